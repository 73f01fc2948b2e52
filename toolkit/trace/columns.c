/* The rows of a file of keys, a CSV file or Twitter's, once their layout is known. */
#include "toolkit/trace/internal.h"

/* Two files that were joined repeat their header. */
static bool refuse_heading(struct trace *trace, struct slice key) {
    const char *heading = trace->layout.key_heading;
    if (LIKELY(!*heading) || !text_is(key, heading) || trace->options->header == TRACE_HEADER_YES)
        return true;
    return fail_here(trace, "the header '%s' comes again; if it is a key here, give --header yes",
                     heading);
}

#define EACH_BYTE(byte) (0x0101010101010101U * (byte))

/* Not 0 if any of the word's bytes is below `limit`, which is at most 128. */
static inline uint64_t any_below(uint64_t word, uint64_t limit) {
    return (word - EACH_BYTE(limit)) & ~word & EACH_BYTE(0x80);
}

static inline uint64_t any_doubt(uint64_t word) {
    return any_below(word, ' ' + 1) | any_below(word ^ EACH_BYTE(','), 1) |
           any_below(word ^ EACH_BYTE(';'), 1);
}

/* Whether it could be several keys, several columns, a remark, or not text at all. Going a byte at
 * a time, this costs more than a policy does. */
static inline bool is_doubtful(struct slice line) {
    const size_t step = sizeof(uint64_t);
    uint64_t doubt = *line.data == '"', last = EACH_BYTE('x');
    for (size_t at = 0; at + step < line.length; at += step)
        doubt |= any_doubt(load_le(line.data + at, step));
    if (line.length >= step)
        last = load_le(line.data + line.length - step, step);
    else
        for (size_t at = 0; at < line.length; at++) last = last << 8 | (unsigned char)line.data[at];
    return doubt | any_doubt(last);
}

bool keys_next(struct trace *trace, struct trace_request *request) {
    struct slice key;
    if (!lines_next(&trace->lines, true, &key, &trace->failure)) return false;
    if (trace->options->format != TRACE_KEYS && UNLIKELY(is_doubtful(key))) {
        if (*key.data != '"' || cells_split(&trace->cells, key, '\0'))
            return fail_here(trace,
                             "'%.*s' may not be one key. For columns give --separator and "
                             "--key-column; for a title, --skip-lines; to take each whole line as "
                             "a key, --trace-format keys",
                             QUOTE(key));
        key = trace->cells.at[0];
    }
    *request = read_of(key);
    return refuse_heading(trace, key);
}

/* Twitter's keys may hold commas, and are not quoted. */
static void rejoin_key(struct cells *cells) {
    size_t extra = cells->count - TWITTER_COLUMNS;
    struct slice *key = &cells->at[TWITTER_KEY], *last = key + extra;
    key->length = (size_t)(last->data + last->length - key->data);
    memmove(key + 1, last + 1, (TWITTER_COLUMNS - TWITTER_KEY - 1) * sizeof *key);
    cells->count = TWITTER_COLUMNS;
}

static bool next_row(struct trace *trace) {
    const struct layout *layout = &trace->layout;
    struct cells *cells = &trace->cells;
    struct slice line;
    do {
        if (!lines_next(&trace->lines, false, &line, &trace->failure)) return false;
        const char *flaw = cells_split(cells, line, layout->separator);
        if (flaw) return !ends_in_a_cut(trace) && fail_here(trace, "%s", flaw);
    } while (!cells->filled);
    while (cells->count > layout->columns && !cells->at[cells->count - 1].length) cells->count--;
    if (layout->format == TRACE_TWITTER && cells->count > TWITTER_COLUMNS && !cells->unquoted.end)
        rejoin_key(cells);
    if (cells->count < layout->columns && ends_in_a_cut(trace)) return false;
    return cells->count == layout->columns ||
           fail_here(trace, "'%.*s' has %zu column%s, not %zu%s", QUOTE(line), cells->count,
                     cells->count == 1 ? "" : "s", layout->columns,
                     trace->requests ? "" : "; --skip-lines passes over a title");
}

static bool read_size(struct trace *trace, size_t column, uint32_t *size) {
    if (column == NO_COLUMN) return true;
    struct slice cell = trace->cells.at[column];
    return !cell.length || cell_to_size(cell, size) ||
           fail_here(trace, "the size '%.*s' in column %zu must be bytes, in digits, below 4 GiB",
                     QUOTE(cell), column + 1);
}

static bool read_action(struct trace *trace, struct trace_request *request) {
    if (trace->layout.op == NO_COLUMN) return true;
    struct slice cell = trace->cells.at[trace->layout.op];
    const struct action *action = action_find(cell);
    if (!action)
        return !ends_in_a_cut(trace) &&
               fail_here(trace,
                         "'%.*s' in column %zu is not an operation such as get, set or delete; "
                         "--op-column none takes every row as a read",
                         QUOTE(cell), trace->layout.op + 1);
    request->action = action->action;
    /* Twitter gives a miss the size 0; and the size of an append is not that of the value. */
    bool missed = trace->layout.format == TRACE_TWITTER && !request->value_size;
    if (action->action == TRACE_READ ? missed : !action->value_at)
        request->value_size = TRACE_NO_SIZE;
    return true;
}

bool columns_next(struct trace *trace, struct trace_request *request) {
    const struct layout *layout = &trace->layout;
    if (!next_row(trace)) return false;
    *request = read_of(trace->cells.at[layout->key]);
    if (!request->key.length)
        return !ends_in_a_cut(trace) && fail_here(trace, "column %zu has no key", layout->key + 1);
    return refuse_heading(trace, request->key) &&
           read_size(trace, layout->key_size, &request->key_size) &&
           read_size(trace, layout->value_size, &request->value_size) &&
           read_action(trace, request);
}
