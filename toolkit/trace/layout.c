/* Works out a text trace's separator and header from its first lines. */
#include <ctype.h>

#include "toolkit/trace/internal.h"

enum { MOST_TITLE_LINES = 10 };

/* --- The separator ---------------------------------------------------------------------------- */

/* The cells up to the last that is not empty. */
static size_t width_of(const struct cells *cells) {
    size_t width = cells->count;
    while (width && !cells->at[width - 1].length) width--;
    return width;
}

/* The commonest count of cells in a line, with or without the empty ones at its end. */
static size_t commonest_count(const struct sheet *sheet, bool with_empty, size_t *lines) {
    size_t lines_with[MOST_CELLS + 1] = {0}, commonest = 0;
    for (size_t i = 0; i < sheet->sample->count; i++) {
        const struct cells *cells = sheet_row(sheet, i);
        size_t count = with_empty ? cells->count : width_of(cells);
        if (count && ++lines_with[count] >= lines_with[commonest]) commonest = count;
    }
    *lines = lines_with[commonest];
    return commonest;
}

static char guess_separator(const struct sheet *sheet) {
    char best = '\0';
    size_t most = 0, agreeing;
    for (const char *candidate = "\t;,|"; *candidate; candidate++) {
        sheet->trace->layout.separator = *candidate;
        if (commonest_count(sheet, true, &agreeing) < 2 || agreeing <= most) continue;
        best = *candidate;
        most = agreeing;
    }
    return best;
}

static bool choose_separator(const struct sheet *sheet) {
    struct trace *trace = sheet->trace;
    const struct trace_options *options = trace->options;
    const char *given = options->separator;
    char separator = '\0';
    if (!given) {
        if (options->format != TRACE_KEYS) separator = guess_separator(sheet);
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
    size_t agreeing;
    trace->layout.columns = commonest_count(sheet, true, &agreeing);
    return true;
}

static bool is_twitter(const struct sheet *sheet) {
    const struct sample *sample = sheet->sample;
    size_t matching = 0;
    for (size_t i = 0; i < sample->count; i++) {
        const struct cells *cells = sheet_row(sheet, i);
        const struct slice *at = cells->at;
        uint32_t number;
        matching += cells->filled == TWITTER_COLUMNS && cell_to_size(at[TWITTER_TIME], &number) &&
                    cell_to_size(at[TWITTER_KEY_SIZE], &number) &&
                    cell_to_size(at[TWITTER_VALUE_SIZE], &number) && action_find(at[TWITTER_OP]);
    }
    return 2 * matching >= sample->count;
}

/* --- The header ------------------------------------------------------------------------------- */

/* A heading such as "op [get:0, set:1]" holds the separator, and is seldom quoted. */
static void rejoin_brackets(struct cells *cells) {
    size_t kept = 0, open = 0;
    for (size_t column = 0; column < cells->count; column++) {
        struct slice cell = cells->at[column];
        if (open)
            cells->at[kept - 1].length =
                (size_t)(cell.data + cell.length - cells->at[kept - 1].data);
        else
            cells->at[kept++] = cell;
        for (size_t i = 0; i < cell.length; i++) {
            if (strchr("[({", cell.data[i])) open++;
            if (strchr("])}", cell.data[i]) && open) open--;
        }
    }
    cells->count = kept;
}

static void take_header(struct sheet *sheet, size_t index) {
    const struct layout *layout = &sheet->trace->layout;
    struct cells *header = &sheet->header;
    if (cells_split(header, sheet->sample->lines[index], layout->separator)) header->count = 0;
    if (header->count > layout->columns && !header->any_quoted) rejoin_brackets(header);
    sheet->top = index;
    sheet->first_row = index + 1;
}

static bool names_the_keys(const struct sheet *sheet) {
    const char *given = sheet->trace->options->key_column;
    for (size_t column = 0; column < sheet->header.count; column++) {
        struct slice heading = sheet->header.at[column];
        if (roles_is_name(given) ? heading_is(heading, given) : heading_fit(heading, ROLE_KEY) > 0)
            return true;
    }
    return false;
}

/* Takes the sampled line that names the keys' column and has only titles above it, if any does. */
static bool find_named_header(struct sheet *sheet) {
    const struct sample *sample = sheet->sample;
    size_t agreeing, fullest = 0, narrowest = commonest_count(sheet, false, &agreeing);
    bool prose = true;
    for (size_t i = 0; i < sample->count && i <= MOST_TITLE_LINES; i++) {
        const struct cells *cells = sheet_row(sheet, i);
        take_header(sheet, i);
        if ((prose || cells->filled > fullest) && sheet->header.count >= narrowest &&
            names_the_keys(sheet))
            return true;
        if (*sample->lines[i].data == '#') continue;
        fullest = max_u64(fullest, cells->filled);
        prose &= cells->filled <= 1 && memchr(sample->lines[i].data, ' ', sample->lines[i].length);
    }
    sheet->header.count = sheet->top = sheet->first_row = 0;
    return false;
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
static bool first_stands_out(const struct sheet *sheet) {
    const struct sample *sample = sheet->sample;
    for (size_t column = 0; column < sheet->trace->layout.columns && sample->count > 2; column++) {
        const struct cells *cells = sheet_row(sheet, 0);
        if (column >= cells->count || !cells->at[column].length) continue;
        enum shape first = shape_of(cells->at[column]);
        bool stands_out = first != SHAPE_NUMBER;
        for (size_t i = 1; i < sample->count && stands_out; i++) {
            cells = sheet_row(sheet, i);
            if (cells->filled && column < cells->count && !totals_has_label(cells, column))
                stands_out = shape_of(cells->at[column]) > first;
        }
        if (stands_out) return true;
    }
    return false;
}

static bool find_header(struct sheet *sheet) {
    const struct trace *trace = sheet->trace;
    uint64_t told = trace->options->header;
    if (told == TRACE_HEADER_NO || find_named_header(sheet)) return true;
    if (told == TRACE_HEADER_YES || roles_is_name(trace->options->key_column)) {
        take_header(sheet, 0);
        return true;
    }
    return !first_stands_out(sheet) ||
           fail_in_header(sheet,
                          "'%.*s' is unlike the lines below it. For a header give --header yes%s; "
                          "for a title, --skip-lines; for a request, --header no",
                          QUOTE(sheet->sample->lines[0]),
                          trace->layout.separator ? " and --key-column" : "");
}

/* Headings cannot be matched with columns if there are more of them than the rows have cells. */
static bool check_header_width(const struct sheet *sheet) {
    struct layout *layout = &sheet->trace->layout;
    size_t agreeing, headings = width_of(&sheet->header);
    if (headings > layout->columns && sheet->first_row + 1 < sheet->sample->count)
        return fail_in_header(
            sheet,
            "the header has %zu columns, and most rows have %zu. Mend it, or give "
            "--skip-lines %" PRIu64 " and the columns by number",
            headings, layout->columns, sheet->sample->numbers[sheet->top]);
    /* A spreadsheet may end each row with a separator that it leaves off the header. */
    if (headings && sheet->header.count < layout->columns &&
        headings >= commonest_count(sheet, false, &agreeing))
        layout->columns = sheet->header.count;
    return true;
}

/* --- The whole layout ------------------------------------------------------------------------- */

/* A spreadsheet saves the key 123456789012 as 1.23457E+11, and so merges it with its neighbours. */
static bool is_rounded(struct slice cell) {
    const char *exponent = memmem(cell.data, cell.length, "E+", 2);
    double number;
    return exponent && exponent > cell.data + 2 && strchr(".,", cell.data[1]) &&
           cell_to_decimal((struct slice){cell.data + 2, (size_t)(exponent - cell.data) - 2},
                           &number);
}

static bool check_keys_are_whole(const struct sheet *sheet) {
    const struct trace_options *options = sheet->trace->options;
    const struct layout *layout = &sheet->trace->layout;
    if (options->key_column || options->format == TRACE_KEYS) return true;
    for (size_t i = sheet->first_row, key = layout->at[ROLE_KEY]; i < sheet->sample->count; i++) {
        const struct cells *cells = sheet_row(sheet, i);
        if (key < cells->count && is_rounded(cells->at[key]))
            return fail_at(
                sheet->trace, sheet->sample->numbers[i],
                "the key '%.*s' looks like a number that a spreadsheet has rounded. Save "
                "the keys as text, or give %s to take them as they are",
                QUOTE(cells->at[key]), layout->separator ? "--key-column" : "--trace-format keys");
    }
    return true;
}

static void describe(const struct sheet *sheet) {
    struct trace *trace = sheet->trace;
    struct buffer text = {0};
    if (trace->layout.format == TRACE_CSV)
        roles_describe(sheet, &text);
    else
        buffer_append_text(&text, trace->layout.separator ? "Twitter's CSV" : "one key per line");
    (void)snprintf(trace->description, sizeof trace->description, "%.*s", (int)buffer_length(&text),
                   buffer_bytes(&text).data);
    buffer_release(&text);
}

static enum trace_format choose_format(const struct sheet *sheet) {
    const struct trace_options *options = sheet->trace->options;
    if (!sheet->trace->layout.separator) return TRACE_KEYS;
    bool guess = options->format == TRACE_AUTO && !roles_any_given(options);
    return options->format == TRACE_TWITTER || (guess && is_twitter(sheet)) ? TRACE_TWITTER
                                                                            : TRACE_CSV;
}

static struct layout twitter_layout(char separator, bool with_expiry) {
    return (struct layout){TRACE_TWITTER,
                           separator,
                           TWITTER_COLUMNS,
                           {TWITTER_KEY, TWITTER_VALUE_SIZE, TWITTER_OP,
                            with_expiry ? TWITTER_TIME : NO_COLUMN,
                            with_expiry ? TWITTER_TTL : NO_COLUMN},
                           TWITTER_KEY_SIZE,
                           .unit = {[ROLE_TIME] = 1000, [ROLE_TTL] = 1000}};
}

static bool read_sheet(struct sheet *sheet) {
    struct trace *trace = sheet->trace;
    struct layout *layout = &trace->layout;
    if (!choose_separator(sheet) || !find_header(sheet)) return false;
    layout->format = choose_format(sheet);
    if (layout->format == TRACE_TWITTER)
        *layout = twitter_layout(layout->separator, !trace->options->ignore_expiry);
    else if (!check_header_width(sheet) || !roles_choose(sheet) || !check_keys_are_whole(sheet))
        return false;
    if (layout->at[ROLE_KEY] < sheet->header.count)
        (void)snprintf(layout->key_heading, sizeof layout->key_heading, "%.*s",
                       QUOTE(sheet->header.at[layout->at[ROLE_KEY]]));
    describe(sheet);
    return !sheet->first_row ||
           lines_skip(&trace->lines, sheet->sample->numbers[sheet->top], &trace->failure);
}

bool layout_find(struct trace *trace, const struct sample *sample) {
    struct sheet sheet = {trace, .sample = sample};
    trace->layout = (struct layout){.key_size = NO_COLUMN};
    for (enum role role = 0; role < ROLES; role++) trace->layout.at[role] = NO_COLUMN;
    bool found = read_sheet(&sheet);
    buffer_release(&sheet.header.unquoted);
    return found;
}
