#include "clients/load/workload.h"

#include <math.h>

#include "base/scramble.h"
#include "clients/load/values.h"
#include "protocol/text.h"

/* A scan takes the last quarter of each period. A hot set is a tenth of the keys. */
enum { SCAN_PARTS = 4, HOT_PARTS = 10, HOT_PERCENT = 90 };

static uint64_t draw(struct workload *workload) {
    return scramble(++workload->random);
}

/* --- Zipf, by rejection-inversion (Hörmann and Derflinger, 1996): no table, for any exponent ---
 */

/* The area under x^-exponent from 1 to x, and its inverse. */
static double area_to(double x, double exponent) {
    double power = 1 - exponent;
    return power == 0 ? log(x) : expm1(power * log(x)) / power;
}

static double x_with_area(double area, double exponent) {
    double power = 1 - exponent;
    return exp(power == 0 ? area : log1p(fmax(power * area, -1)) / power);
}

/* Rank k owns the area from k - 1/2 to k + 1/2, of which the last k^-exponent is accepted. */
static uint64_t draw_zipf(struct workload *workload) {
    double exponent = workload->options->zipf_exponent, keys = (double)workload->options->keys;
    for (;;) {
        double area = workload->zipf_low + scramble_fraction(draw(workload)) *
                                               (workload->zipf_high - workload->zipf_low);
        double rank = fmin(fmax(round(x_with_area(area, exponent)), 1), keys);
        if (area >= area_to(rank + 0.5, exponent) - pow(rank, -exponent)) return (uint64_t)rank - 1;
    }
}

/* --- Requests --------------------------------------------------------------------------------- */

static uint64_t draw_key(struct workload *workload) {
    const struct options *options = workload->options;
    uint64_t position = workload->position++, keys = options->keys, period = options->period;
    if (options->pattern == PATTERN_LOOP) return position % keys;
    if (options->pattern == PATTERN_SCAN && position % period >= period - period / SCAN_PARTS)
        return keys + position;
    if (options->pattern == PATTERN_SCAN || options->pattern == PATTERN_ZIPF)
        return draw_zipf(workload);
    if (options->pattern == PATTERN_UNIFORM || draw(workload) % 100 >= HOT_PERCENT)
        return draw(workload) % keys;
    uint64_t hot = max_u64(keys / HOT_PARTS, 1);
    return (position / period * hot + draw(workload) % hot) % keys;
}

static void append_number(struct buffer *to, uint64_t number) {
    char digits[INTEGER_TEXT_BYTES];
    buffer_append(to, digits, text_from_integer(digits, (int64_t)number));
}

/* A trace is not replayed at its own speed, so its expiries would mean nothing. In cache-aside mode
 * it is this server's misses that call for fills, not the traced one's. */
static bool is_replayed(const struct options *options, const struct trace_request *traced) {
    if (traced->action == TRACE_FILL) return options->mode == MODE_MIX || traced->recreates;
    return traced->action != TRACE_EXPIRE;
}

static bool next_traced(struct workload *workload, struct request *request) {
    struct trace_request traced;
    do {
        if (!trace_next(workload->trace, &traced)) return false;
    } while (!is_replayed(workload->options, &traced));
    if (traced.database) {
        append_number(&request->key, traced.database);
        buffer_append_text(&request->key, ":");
    }
    buffer_append(&request->key, traced.key.data, traced.key.length);
    request->action = traced.action == TRACE_FILL ? TRACE_WRITE : traced.action;
    request->value_size = traced.value_size;
    return true;
}

bool workload_next(struct workload *workload, struct request *request) {
    const struct options *options = workload->options;
    bool prefilling = options->prefill && workload->prefilled < options->keys;
    buffer_rewind(&request->key, 0);
    buffer_append_text(&request->key, options->prefix);
    request->action = prefilling ? TRACE_WRITE : TRACE_READ;
    request->value_size = TRACE_NO_SIZE;
    if (!workload->trace)
        append_number(&request->key, prefilling ? workload->prefilled++ : draw_key(workload));
    else if (!next_traced(workload, request))
        return false;

    if (request->action == TRACE_READ &&
        scramble_fraction(draw(workload)) * 100 < options->write_percent)
        request->action = TRACE_WRITE;
    request->seed = value_seed(buffer_bytes(&request->key));
    if (request->value_size == TRACE_NO_SIZE)
        request->value_size =
            options->least_value + request->seed % (options->most_value - options->least_value + 1);
    workload->wrote_empty |= !request->value_size;
    request->may_be_empty = workload->wrote_empty;
    return true;
}

static void restart(struct workload *workload) {
    const struct options *options = workload->options;
    double exponent = options->zipf_exponent;
    *workload = (struct workload){options, workload->trace, .random = scramble(options->seed),
                                  .zipf_low = area_to(1.5, exponent) - 1,
                                  .zipf_high = area_to((double)options->keys + 0.5, exponent)};
}

bool workload_open(struct workload *workload, const struct options *options,
                   struct failure *failure) {
    *workload = (struct workload){.options = options};
    restart(workload);
    if (!options->trace.path) return true;
    workload->trace = trace_open(&options->trace, options->compare.count > 0, failure);
    return workload->trace != NULL;
}

void workload_close(struct workload *workload) {
    trace_close(workload->trace);
}

bool workload_rewind(struct workload *workload, struct failure *failure) {
    restart(workload);
    return !workload->trace || trace_rewind(workload->trace, failure);
}

bool workload_check(const struct workload *workload, struct failure *failure) {
    return !workload->trace || trace_check(workload->trace, failure);
}
