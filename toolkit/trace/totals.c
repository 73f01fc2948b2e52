/* Spreadsheets and reports add rows such as "Total,52300" to a table. Those are not requests. But
 * "total" is also a fair key, so a row is skipped only where its place or its size gives it away.
 */
#include <ctype.h>

#include "toolkit/trace/internal.h"

/* With fewer sizes than this, one could equal the sum of the others by chance. */
enum { FEWEST_ADDENDS = 8 };

static bool is_label(struct slice cell) {
    static const char *const labels[] = {"total", "totals",  "grandtotal", "subtotal",   "sum",
                                         "count", "average", "mean",       "totalresult"};
    if (cell.length && cell.data[cell.length - 1] == ':') cell.length--;
    for (size_t i = 0; i < COUNT_OF(labels); i++)
        if (heading_is(cell, labels[i])) return true;
    return false;
}

/* The quick part of the test, as it runs for every row. */
static inline bool may_be_label(struct slice cell) {
    return cell.length >= 3 && cell.length <= 13 && (*cell.data | 0x20) >= 'a' &&
           ((cell.data[cell.length - 1] | 0x20) >= 'a' || cell.data[cell.length - 1] == ':');
}

/* The label is in the first cell or in place of the key. It is empty if there is none. */
static struct slice label_of(const struct cells *cells, size_t key_column) {
    if (may_be_label(cells->at[0]) && is_label(cells->at[0])) return cells->at[0];
    bool in_key = key_column && key_column < cells->count && may_be_label(cells->at[key_column]) &&
                  is_label(cells->at[key_column]);
    return in_key ? cells->at[key_column] : slice_of("");
}

bool totals_has_label(const struct cells *cells, size_t key_column) {
    return label_of(cells, key_column).length > 0;
}

/* Whether the file holds nothing after `line` but other labelled rows. To see that, it must put the
 * line back and take it again, which moves it. */
static bool is_in_footer(struct trace *trace, struct slice *line) {
    const struct layout *layout = &trace->layout;
    struct sample rest;
    lines_put_back(&trace->lines, *line);
    if (!lines_sample(&trace->lines, &rest, &trace->failure)) return false;
    bool footer = trace->lines.ended && rest.count < SAMPLE_LINES;
    for (size_t i = 1; i < rest.count && footer; i++)
        footer = !cells_split(&trace->cells, rest.lines[i], layout->separator) &&
                 (!trace->cells.filled || totals_has_label(&trace->cells, layout->at[ROLE_KEY]));
    return lines_next(&trace->lines, !layout->separator, line, &trace->failure) &&
           !cells_split(&trace->cells, *line, layout->separator) && footer;
}

/* Whether the row's size is the sum of all those above it, or of those since the last total. */
static bool is_sum(const struct trace *trace, uint64_t fewest) {
    const struct totals *totals = &trace->totals;
    size_t column = trace->layout.at[ROLE_SIZE];
    uint64_t size;
    return column < trace->cells.count && totals->addends >= fewest &&
           cell_to_count(trace->cells.at[column], &size) && size &&
           (size == totals->sum || size == totals->sum - totals->sum_at_last);
}

/* A quick test for is_sum(): the sum of many sizes has more digits than nearly any one size. */
static bool is_long_enough(const struct trace *trace) {
    size_t column = trace->layout.at[ROLE_SIZE];
    return column < trace->cells.count &&
           4 * trace->cells.at[column].length > floor_log2(trace->totals.sum | 1);
}

static bool is_total(struct trace *trace, struct slice *line) {
    struct totals *totals = &trace->totals;
    size_t key_column = trace->layout.at[ROLE_KEY];
    struct slice label = label_of(&trace->cells, key_column);
    /* This finds a total under any label, such as one in another language. */
    if (LIKELY(!label.length))
        return !totals->count && UNLIKELY(is_long_enough(trace)) && is_sum(trace, FEWEST_ADDENDS) &&
               is_in_footer(trace, line);
    if (trace->options->totals == TRACE_TOTALS_SKIP || is_sum(trace, 2)) return true;
    if (totals->labels_are_keys) return false;
    bool capital = isupper((unsigned char)*label.data);
    if (trace->requests && is_in_footer(trace, line)) return true;
    totals->labels_are_keys = !capital || !trace->layout.separator;
    return !totals->labels_are_keys && !*trace->failure.text &&
           fail_here(trace,
                     "'%.*s' may be a total and not a request; give --totals skip or "
                     "--totals keep",
                     QUOTE(*line));
}

bool totals_skips(struct trace *trace, struct slice *line) {
    struct totals *totals = &trace->totals;
    if (trace->options->totals == TRACE_TOTALS_KEEP || LIKELY(!is_total(trace, line))) return false;
    if (!totals->count++) totals->first_line = trace->lines.number;
    totals->sum_at_last = totals->sum;
    return true;
}

bool totals_skips_key(struct trace *trace, struct slice *line) {
    if (LIKELY(!may_be_label(*line)) || trace->totals.labels_are_keys) return false;
    trace->cells.at[0] = *line;
    trace->cells.count = 1;
    return totals_skips(trace, line);
}
