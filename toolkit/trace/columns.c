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
    bool guessed = trace->options->format != TRACE_KEYS;
    do {
        if (!lines_next(&trace->lines, true, &key, &trace->failure)) return false;
    } while (guessed && totals_skips_key(trace, &key));
    if (UNLIKELY(*trace->failure.text)) return false;
    if (guessed && UNLIKELY(is_doubtful(key))) {
        if (*key.data != '"' || cells_split(&trace->cells, key, '\0'))
            return fail_here(trace,
                             "'%.*s' may not be one key. For columns give --separator and "
                             "--key-column; for a title, --skip-lines; to take each whole line as "
                             "a key, --trace-format keys",
                             QUOTE(key));
        key = trace->cells.at[0];
    }
    start_read(request, key);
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

/* "#5" may be a key, but "# 5 more follow" is a remark. */
static bool is_comment(const struct trace *trace, struct slice line) {
    return UNLIKELY(*line.data == '#') && trace->layout.separator != ' ' &&
           (line.length == 1 || line.data[1] == ' ');
}

static bool next_row(struct trace *trace) {
    const struct layout *layout = &trace->layout;
    struct cells *cells = &trace->cells;
    struct slice line;
    do {
        if (!lines_next(&trace->lines, false, &line, &trace->failure)) return false;
        cells->filled = 0;
        const char *flaw =
            is_comment(trace, line) ? NULL : cells_split(cells, line, layout->separator);
        if (flaw) return !ends_in_a_cut(trace) && fail_here(trace, "%s", flaw);
    } while (!cells->filled || totals_skips(trace, &line));
    if (UNLIKELY(*trace->failure.text)) return false;
    while (cells->count > layout->columns && !cells->at[cells->count - 1].length) cells->count--;
    if (layout->format == TRACE_TWITTER && cells->count > TWITTER_COLUMNS && !cells->any_quoted)
        rejoin_key(cells);
    if (cells->count < layout->columns && ends_in_a_cut(trace)) return false;
    return cells->count == layout->columns ||
           fail_here(trace, "'%.*s' has %zu column%s, not %zu%s", QUOTE(line), cells->count,
                     cells->count == 1 ? "" : "s", layout->columns,
                     trace->requests ? "" : "; --skip-lines passes over a title");
}

/* Whether it is the way that a data frame, a database or a log says that it has no value. */
static bool is_missing(struct slice cell) {
    static const char *const words[] = {"-", "na", "n/a", "#n/a", "nan", "null", "none", "\\N"};
    for (size_t i = 0; i < COUNT_OF(words) && cell.length; i++)
        if (text_is(cell, words[i])) return true;
    return !cell.length;
}

/* Where the separator is not a comma, a comma may be the decimal point. */
static bool read_decimal(const struct trace *trace, struct slice cell, double *number) {
    char copy[32];
    if (LIKELY(cell_to_decimal(cell, number))) return true;
    if (trace->layout.separator == ',' || cell.length > sizeof copy) return false;
    char *comma = memchr(memcpy(copy, cell.data, cell.length), ',', cell.length);
    if (comma) *comma = '.';
    return cell_to_decimal((struct slice){copy, cell.length}, number);
}

static bool read_size(struct trace *trace, size_t column, double unit, uint32_t *size) {
    if (column == NO_COLUMN) return true;
    struct slice cell = trace->cells.at[column];
    double amount;
    if (unit > 1 && read_decimal(trace, cell, &amount) && amount * unit < UINT32_MAX - 1) {
        *size = (uint32_t)(amount * unit + 0.5);
        return true;
    }
    return (unit <= 1 && cell_to_size(cell, size)) || is_missing(cell) ||
           fail_here(trace,
                     "the size '%.*s' in column %zu must be %s, in digits, below 4 GiB; "
                     "--size-column chooses another column, or none",
                     QUOTE(cell), column + 1, unit > 1 ? "a number" : "bytes");
}

static const struct action *action_in(const struct trace *trace, struct slice cell) {
    const struct legend *legend = &trace->layout.legend;
    const struct action *action = action_find(cell);
    uint32_t code;
    bool coded = !action && cell_to_size(cell, &code) && code < COUNT_OF(legend->actions);
    return coded ? legend->actions[code] : action;
}

/* Sets `replaces` if the row writes a whole value. */
static bool read_action(struct trace *trace, struct trace_request *request, bool *replaces) {
    size_t column = trace->layout.at[ROLE_OP];
    if (column == NO_COLUMN) return true;
    const struct action *action = action_in(trace, trace->cells.at[column]);
    if (!action)
        return !ends_in_a_cut(trace) &&
               fail_here(trace,
                         "'%.*s' in column %zu is not an operation such as get, set or delete; "
                         "--op-column none takes every row as a read",
                         QUOTE(trace->cells.at[column]), column + 1);
    request->action = action->action;
    *replaces = action->value_at > 0;
    /* Twitter gives a miss the size 0; and the size of an append is not that of the value. */
    bool missed = trace->layout.format == TRACE_TWITTER && !request->value_size;
    if (action->action == TRACE_READ ? missed : !*replaces) request->value_size = TRACE_NO_SIZE;
    return true;
}

/* A TTL of 0, of -1 or of nothing means that the key does not expire. One on a read is what the key
 * would be given if the read missed. */
static bool read_expiry(struct trace *trace, struct trace_request *request, bool replaces) {
    const struct layout *layout = &trace->layout;
    if (layout->at[ROLE_TTL] == NO_COLUMN) return true;
    struct slice time = trace->cells.at[layout->at[ROLE_TIME]];
    struct slice ttl = trace->cells.at[layout->at[ROLE_TTL]];
    double when, life;
    uint64_t whole;
    if (read_decimal(trace, time, &when))
        when *= layout->unit[ROLE_TIME];
    else if (!cell_to_date(time, &when))
        return fail_here(trace,
                         "the time '%.*s' in column %zu must be a number, or like 2024-05-31 "
                         "12:00:00; --ignore-expiry does without times",
                         QUOTE(time), layout->at[ROLE_TIME] + 1);
    if (cell_to_count(ttl, &whole))
        life = (double)whole;
    else if (is_missing(ttl) || text_is(ttl, "-1"))
        life = 0;
    else if (!read_decimal(trace, ttl, &life))
        return fail_here(trace,
                         "the TTL '%.*s' in column %zu must be a number; --ignore-expiry does "
                         "without TTLs",
                         QUOTE(ttl), layout->at[ROLE_TTL] + 1);
    request->time_ms = trace->now_ms = max_u64(trace->now_ms, whole_ms(when));
    if (life > 0) request->ttl_ms = max_u64(whole_ms(life * layout->unit[ROLE_TTL]), 1);
    if (replaces || request->action == TRACE_EXPIRE)
        request->ttl_rule = TRACE_TTL_SET;
    else if (request->ttl_ms)
        request->ttl_rule = TRACE_TTL_SET_IF_NONE;
    return true;
}

bool columns_next(struct trace *trace, struct trace_request *request) {
    const struct layout *layout = &trace->layout;
    bool replaces = false;
    if (!next_row(trace)) return false;
    start_read(request, trace->cells.at[layout->at[ROLE_KEY]]);
    if (!request->key.length)
        return !ends_in_a_cut(trace) &&
               fail_here(trace, "column %zu has no key", layout->at[ROLE_KEY] + 1);
    if (!refuse_heading(trace, request->key) ||
        !read_size(trace, layout->key_size, 0, &request->key_size) ||
        !read_size(trace, layout->at[ROLE_SIZE], layout->unit[ROLE_SIZE], &request->value_size))
        return false;
    if (request->value_size && request->value_size != TRACE_NO_SIZE) {
        trace->totals.addends++;
        trace->totals.sum += request->value_size;
    }
    return read_action(trace, request, &replaces) && read_expiry(trace, request, replaces);
}
