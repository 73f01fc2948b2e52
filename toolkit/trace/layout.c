/* Works out a text trace's separator, header and columns from its first lines. */
#include <ctype.h>

#include "toolkit/trace/internal.h"

enum { MOST_TITLE_LINES = 10 };

/* The headings that are recognised, best first. Letter case, spaces, '-' and '_' do not count. */
static const char *const key_headings[] = {"key",   "keys",     "cachekey", "anonymizedkey",
                                           "objid", "objectid", "object",   "id",
                                           "url",   "block",    "page",     NULL};
static const char *const size_headings[] = {"valuesize", "size",  "objsize", "objectsize",
                                            "sizebytes", "bytes", NULL};
static const char *const op_headings[] = {"op", "operation", "command", "cmd", NULL};

/* Splits a sampled line into `trace->cells`. One that cannot be split has no cells. */
static const struct cells *row(struct trace *trace, const struct sample *sample, size_t index) {
    if (cells_split(&trace->cells, sample->lines[index], trace->layout.separator))
        trace->cells.count = trace->cells.filled = 0;
    return &trace->cells;
}

/* --- The separator ---------------------------------------------------------------------------- */

/* Sets `columns` to the commonest count, and returns how many lines have it. */
static size_t count_columns(struct trace *trace, const struct sample *sample) {
    size_t lines_with[MOST_CELLS + 1] = {0}, commonest = 0;
    for (size_t i = 0; i < sample->count; i++) {
        size_t count = row(trace, sample, i)->count;
        if (count && ++lines_with[count] >= lines_with[commonest]) commonest = count;
    }
    trace->layout.columns = commonest;
    return lines_with[commonest];
}

static char guess_separator(struct trace *trace, const struct sample *sample) {
    char best = '\0';
    size_t most = 0;
    for (const char *candidate = "\t;,|"; *candidate; candidate++) {
        trace->layout.separator = *candidate;
        size_t agreeing = count_columns(trace, sample);
        if (trace->layout.columns < 2 || agreeing <= most) continue;
        best = *candidate;
        most = agreeing;
    }
    return best;
}

static bool choose_separator(struct trace *trace, const struct sample *sample) {
    const struct trace_options *options = trace->options;
    const char *given = options->separator;
    char separator = '\0';
    if (!given) {
        if (options->format != TRACE_KEYS) separator = guess_separator(trace, sample);
        if (!separator && (options->key_column || options->format > TRACE_KEYS)) separator = ',';
    } else if (strcmp(given, "tab") == 0 || strcmp(given, "\\t") == 0) {
        separator = '\t';
    } else if (strcmp(given, "space") == 0) {
        separator = ' ';
    } else if (strlen(given) == 1 && *given != '"') {
        separator = *given;
    } else {
        return fail(&trace->failure, "--separator must be one character, tab or space");
    }
    trace->layout.separator = separator;
    (void)count_columns(trace, sample);
    return true;
}

static bool is_twitter(struct trace *trace, const struct sample *sample) {
    size_t matching = 0;
    for (size_t i = 0; i < sample->count; i++) {
        const struct cells *cells = row(trace, sample, i);
        const struct slice *at = cells->at;
        uint32_t number;
        matching += cells->filled == TWITTER_COLUMNS && cell_to_size(at[TWITTER_TIME], &number) &&
                    cell_to_size(at[TWITTER_KEY_SIZE], &number) &&
                    cell_to_size(at[TWITTER_VALUE_SIZE], &number) && action_find(at[TWITTER_OP]);
    }
    return 2 * matching >= sample->count;
}

/* --- The header ------------------------------------------------------------------------------- */

static bool is_heading(struct slice cell, const char *name) {
    for (size_t at = 0;; at++, name++) {
        while (at < cell.length && strchr(" _-#()", cell.data[at])) at++;
        name += strspn(name, " _-#()");
        if (at == cell.length || !*name) return at == cell.length && !*name;
        if (tolower((unsigned char)cell.data[at]) != tolower((unsigned char)*name)) return false;
    }
}

static size_t column_named(const struct cells *header, const char *const *names) {
    for (; *names; names++)
        for (size_t column = 0; column < header->count; column++)
            if (is_heading(header->at[column], *names)) return column;
    return NO_COLUMN;
}

/* Two headings such as "id" and "url" leave the keys in doubt, unless one is "key" itself. */
static bool keys_in_doubt(const struct cells *header) {
    size_t candidates = 0;
    for (const char *const *name = key_headings; *name; name++)
        for (size_t column = 0; column < header->count; column++)
            candidates += is_heading(header->at[column], *name);
    return candidates > 1 && column_named(header, (const char *const[]){"key", NULL}) == NO_COLUMN;
}

static bool is_name(const char *given) {
    uint32_t number;
    return given && strcmp(given, "none") != 0 && !cell_to_size(slice_of(given), &number);
}

/* The sampled line that names the keys' column and has only titles above it, or `count`. */
static size_t find_named_header(struct trace *trace, const struct sample *sample) {
    const char *const given[] = {trace->options->key_column, NULL};
    size_t fullest = 0;
    bool prose = true;
    for (size_t i = 0; i < sample->count && i <= MOST_TITLE_LINES; i++) {
        const struct cells *cells = row(trace, sample, i);
        if ((prose || cells->filled > fullest) && cells->count >= trace->layout.columns &&
            column_named(cells, is_name(*given) ? given : key_headings) != NO_COLUMN)
            return i;
        fullest = max_u64(fullest, cells->filled);
        prose &= cells->filled <= 1 && memchr(sample->lines[i].data, ' ', sample->lines[i].length);
    }
    return sample->count;
}

enum shape { SHAPE_PROSE, SHAPE_WORD, SHAPE_WORD_WITH_DIGITS, SHAPE_NUMBER };

static enum shape shape_of(struct slice cell) {
    size_t digits = 0, signs = 0;
    for (size_t i = 0; i < cell.length; i++) {
        if (cell.data[i] == ' ') return SHAPE_PROSE;
        digits += isdigit((unsigned char)cell.data[i]) != 0;
        signs += cell.data[i] == '.' || cell.data[i] == '-';
    }
    if (!digits) return SHAPE_WORD;
    return digits + signs == cell.length ? SHAPE_NUMBER : SHAPE_WORD_WITH_DIGITS;
}

/* Whether the first line has a cell that is more like words than all those below it. */
static bool first_stands_out(struct trace *trace, const struct sample *sample) {
    for (size_t column = 0; column < trace->layout.columns && sample->count > 2; column++) {
        const struct cells *cells = row(trace, sample, 0);
        if (column >= cells->count || !cells->at[column].length) continue;
        enum shape first = shape_of(cells->at[column]);
        bool stands_out = first != SHAPE_NUMBER;
        for (size_t i = 1; i < sample->count && stands_out; i++) {
            cells = row(trace, sample, i);
            if (cells->filled && column < cells->count)
                stands_out = shape_of(cells->at[column]) > first;
        }
        if (stands_out) return true;
    }
    return false;
}

/* Sets `header` to its place in the sample, or to `count` if there is none. */
static bool find_header(struct trace *trace, const struct sample *sample, size_t *header) {
    uint64_t told = trace->options->header;
    *header = told == TRACE_HEADER_NO ? sample->count : find_named_header(trace, sample);
    if (told == TRACE_HEADER_NO || *header < sample->count) return true;
    if (told == TRACE_HEADER_YES || is_name(trace->options->key_column)) {
        *header = 0;
        return true;
    }
    return !first_stands_out(trace, sample) ||
           fail_at(trace, sample->numbers[0],
                   "'%.*s' is unlike the lines below it. For a header give --header yes%s; for a "
                   "title, --skip-lines; for a request, --header no",
                   QUOTE(sample->lines[0]), trace->layout.separator ? " and --key-column" : "");
}

/* --- The columns ------------------------------------------------------------------------------ */

/* Without a header, `trace->cells` is empty. */
static bool choose_column(struct trace *trace, const struct sample *sample, size_t line,
                          const char *given, const char *const *usual, size_t *column) {
    uint32_t number;
    if (!given) {
        *column = column_named(&trace->cells, usual);
    } else if (is_name(given)) {
        *column = column_named(&trace->cells, (const char *const[]){given, NULL});
        if (*column == NO_COLUMN)
            return fail_at(trace, sample->numbers[line], "no column is named '%s' in '%.*s'", given,
                           QUOTE(sample->lines[line]));
    } else if (cell_to_size(slice_of(given), &number)) {
        if (!number || number > trace->layout.columns)
            return fail_at(trace, sample->numbers[line],
                           "there is no column %s; they are numbered from 1 to %zu", given,
                           trace->layout.columns);
        *column = number - 1;
    }
    return true;
}

static bool choose_columns(struct trace *trace, const struct sample *sample, size_t line) {
    const struct trace_options *options = trace->options;
    struct layout *layout = &trace->layout;
    if (!choose_column(trace, sample, line, options->key_column, key_headings, &layout->key) ||
        !choose_column(trace, sample, line, options->size_column, size_headings,
                       &layout->value_size) ||
        !choose_column(trace, sample, line, options->op_column, op_headings, &layout->op))
        return false;
    if (!options->key_column && keys_in_doubt(&trace->cells)) layout->key = NO_COLUMN;
    if (layout->columns <= 1) layout->key = 0;
    return layout->key != NO_COLUMN ||
           fail_at(trace, sample->numbers[line],
                   "which column of '%.*s' has the keys? Give --key-column, or --trace-format keys "
                   "to take each whole line as a key",
                   QUOTE(sample->lines[line]));
}

static void describe(struct trace *trace) {
    const struct layout *layout = &trace->layout;
    struct buffer text = {0};
    if (layout->format == TRACE_CSV) {
        buffer_printf(&text, "CSV with keys in column %zu", layout->key + 1);
        if (layout->value_size != NO_COLUMN)
            buffer_printf(&text, ", sizes in %zu", layout->value_size + 1);
        if (layout->op != NO_COLUMN) buffer_printf(&text, ", operations in %zu", layout->op + 1);
    } else {
        buffer_append_text(&text, layout->separator ? "Twitter's CSV" : "one key per line");
    }
    (void)snprintf(trace->description, sizeof trace->description, "%.*s", (int)buffer_length(&text),
                   buffer_bytes(&text).data);
    buffer_release(&text);
}

static enum trace_format choose_format(struct trace *trace, const struct sample *sample) {
    const struct trace_options *options = trace->options;
    if (!trace->layout.separator) return TRACE_KEYS;
    bool guess = options->format == TRACE_AUTO && !options->key_column && !options->size_column &&
                 !options->op_column;
    return options->format == TRACE_TWITTER || (guess && is_twitter(trace, sample)) ? TRACE_TWITTER
                                                                                    : TRACE_CSV;
}

bool layout_find(struct trace *trace, const struct sample *sample) {
    struct layout *layout = &trace->layout;
    *layout = (struct layout){
        .key = NO_COLUMN, .key_size = NO_COLUMN, .value_size = NO_COLUMN, .op = NO_COLUMN};
    size_t header;
    if (!choose_separator(trace, sample) || !find_header(trace, sample, &header)) return false;
    layout->format = choose_format(trace, sample);
    bool headed = header < sample->count;
    trace->cells.count = headed ? row(trace, sample, header)->count : 0;
    if (layout->format == TRACE_TWITTER)
        *layout =
            (struct layout){TRACE_TWITTER,    layout->separator,  TWITTER_COLUMNS, TWITTER_KEY,
                            TWITTER_KEY_SIZE, TWITTER_VALUE_SIZE, .op = TWITTER_OP};
    else if (!choose_columns(trace, sample, headed ? header : 0))
        return false;
    if (layout->key < trace->cells.count)
        (void)snprintf(layout->key_heading, sizeof layout->key_heading, "%.*s",
                       QUOTE(trace->cells.at[layout->key]));
    describe(trace);
    return !headed || lines_skip(&trace->lines, sample->numbers[header], &trace->failure);
}
