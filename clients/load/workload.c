#include "clients/load/workload.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/scramble.h"
#include "clients/load/values.h"
#include "protocol/text.h"

/* A scan takes the last quarter of each period. A hot set is a tenth of the keys. */
enum { SCAN_PARTS = 4, HOT_PARTS = 10, HOT_PERCENT = 90 };

static uint64_t draw(struct stream *stream) {
    return scramble(++stream->random);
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

/* Rank k owns the area from k - 1/2 to k + 1/2, of which the last k^-exponent is accepted. For
 * every rank that includes all from k - `zipf_sure` up, which spares most draws the full test. */
static uint64_t draw_zipf(struct stream *stream) {
    const struct workload *workload = stream->workload;
    double exponent = workload->options->zipf_exponent, keys = (double)workload->options->keys;
    for (;;) {
        double area = workload->zipf_low +
                      scramble_fraction(draw(stream)) * (workload->zipf_high - workload->zipf_low);
        double x = x_with_area(area, exponent), rank = fmin(fmax(round(x), 1), keys);
        if (rank - x <= workload->zipf_sure ||
            area >= area_to(rank + 0.5, exponent) - pow(rank, -exponent))
            return (uint64_t)rank - 1;
    }
}

static void prepare_zipf(struct workload *workload) {
    double exponent = workload->options->zipf_exponent;
    workload->zipf_low = area_to(1.5, exponent) - 1;
    workload->zipf_high = area_to((double)workload->options->keys + 0.5, exponent);
    workload->zipf_sure = 2 - x_with_area(area_to(2.5, exponent) - pow(2, -exponent), exponent);
}

/* --- Requests --------------------------------------------------------------------------------- */

static uint64_t draw_key(struct stream *stream) {
    const struct options *options = stream->workload->options;
    uint64_t position = stream->position, keys = options->keys, period = options->period;
    stream->position += options->threads;
    if (options->pattern == PATTERN_LOOP) return position % keys;
    if (options->pattern == PATTERN_SCAN && position % period >= period - period / SCAN_PARTS)
        return keys + position;
    if (options->pattern == PATTERN_SCAN || options->pattern == PATTERN_ZIPF)
        return draw_zipf(stream);
    if (options->pattern == PATTERN_UNIFORM || draw(stream) % 100 >= HOT_PERCENT)
        return draw(stream) % keys;
    uint64_t hot = max_u64(keys / HOT_PARTS, 1);
    return (position / period * hot + draw(stream) % hot) % keys;
}

static void append_number(struct buffer *to, uint64_t number) {
    char *digits = buffer_reserve(to, INTEGER_TEXT_BYTES);
    if (digits) to->end += text_from_integer(digits, (int64_t)number);
}

/* The rest of the key is then appended to `request->keys`, and end_item() is called. */
static void begin_item(const struct workload *workload, struct request *request) {
    request->items[request->count].key_start = request->keys.end;
    buffer_append_text(&request->keys, workload->options->prefix);
    if (workload->options->hash_fields)
        buffer_append_text(&request->keys, workload->prefix_of_hashes);
}

static void end_item(struct workload *workload, struct request *request, uint32_t traced_size) {
    const struct options *options = workload->options;
    if (request->keys.failed) return;
    struct item *item = &request->items[request->count++];
    item->key_length = request->keys.end - item->key_start;
    item->seed = value_seed(request_key(request, item));
    item->missed = false;
    item->value_size = traced_size == TRACE_NO_SIZE
                           ? range_pick(options->value_size, item->seed)
                           : traced_size / max_u64(options->hash_fields, 1);
    if (!item->value_size && !workload->wrote_empty) workload->wrote_empty = true;
}

static void add_numbered(struct workload *workload, struct request *request, uint64_t number) {
    begin_item(workload, request);
    append_number(&request->keys, number);
    end_item(workload, request, TRACE_NO_SIZE);
}

/* A trace is not replayed at its own speed, so its expiries would mean nothing. In cache-aside mode
 * it is this server's misses that call for fills, not the traced one's. */
static bool is_replayed(const struct options *options, const struct trace_request *traced) {
    if (traced->action == TRACE_FILL) return options->mode == MODE_MIX || traced->recreates;
    return traced->action != TRACE_EXPIRE;
}

/* A batch is a run of reads; any other request goes on its own. */
static void add_traced(struct workload *workload, struct request *request) {
    const struct trace_request *traced = &workload->held;
    while (request->action == TRACE_READ && request->count < workload->options->batch &&
           !request->keys.failed &&
           (workload->holding || trace_next(workload->trace, &workload->held))) {
        if (!is_replayed(workload->options, traced)) continue;
        workload->holding = request->count && traced->action != TRACE_READ;
        if (workload->holding) return;
        request->action = traced->action == TRACE_FILL ? TRACE_WRITE : traced->action;
        begin_item(workload, request);
        if (traced->database) {
            append_number(&request->keys, traced->database);
            buffer_append_text(&request->keys, ":");
        }
        buffer_append(&request->keys, traced->key.data, traced->key.length);
        end_item(workload, request, traced->value_size);
    }
}

static bool next_traced(struct workload *workload, struct request *request,
                        struct failure *failure) {
    /* Neither can fail, as the mutex is a plain one and is used in pairs. */
    (void)pthread_mutex_lock(&workload->lock);
    add_traced(workload, request);
    if (!request->count) (void)trace_check(workload->trace, failure);
    (void)pthread_mutex_unlock(&workload->lock);
    for (size_t i = 0; i < request->count; i++)
        if (request->items[i].value_size > LARGEST_VALUE)
            return fail(failure, "the trace has a value of %zu bytes; the most is 512 MiB",
                        request->items[i].value_size);
    return request->count > 0;
}

bool stream_next(struct stream *stream, struct request *request, struct failure *failure) {
    struct workload *workload = stream->workload;
    const struct options *options = workload->options;
    if (!request->items) request->items = calloc(options->batch, sizeof *request->items);
    if (!request->items || !buffer_reserve(&request->keys, 1))
        return fail(failure, "out of memory");
    buffer_rewind(&request->keys, 0);
    request->count = 0;
    request->action = TRACE_READ;
    bool found = true;
    if (workload->trace) {
        found = next_traced(workload, request, failure);
    } else if (options->prefill && stream->prefilled < options->keys) {
        request->action = TRACE_WRITE;
        add_numbered(workload, request, stream->prefilled);
        stream->prefilled += options->threads;
    } else {
        for (size_t i = 0; i < options->batch; i++)
            add_numbered(workload, request, draw_key(stream));
    }
    if (request->action == TRACE_READ &&
        scramble_fraction(draw(stream)) * 100 < options->write_percent)
        request->action = TRACE_WRITE;
    if (options->hash_read == HASH_READ_ONE) request->field = draw(stream) % options->hash_fields;
    return request->keys.failed ? fail(failure, "out of memory") : found;
}

void request_release(struct request *request) {
    free(request->items);
    buffer_release(&request->keys);
}

struct stream stream_of(struct workload *workload, uint64_t thread) {
    /* Each thread has its own stretch of the one sequence, far longer than any run. */
    const unsigned stretch_bits = 52;
    return (struct stream){workload, thread, thread,
                           scramble(workload->options->seed) + (thread << stretch_bits)};
}

bool workload_open(struct workload *workload, const struct options *options, const char *path,
                   struct failure *failure) {
    *workload = (struct workload){options, .lock = PTHREAD_MUTEX_INITIALIZER,
                                  .trace_options = options->trace};
    prepare_zipf(workload);
    /* This keeps hashes apart from the strings, and the other hashes, of earlier runs. */
    (void)snprintf(workload->prefix_of_hashes, sizeof workload->prefix_of_hashes,
                   "hash%" PRIu64 ":", options->hash_fields);
    if (!path) return true;
    workload->trace_options.path = path;
    workload->trace = trace_open(&workload->trace_options, options->compare.count > 0, failure);
    return workload->trace != NULL;
}

void workload_close(struct workload *workload) {
    trace_close(workload->trace);
}

bool workload_rewind(struct workload *workload, struct failure *failure) {
    workload->holding = false;
    return !workload->trace || trace_rewind(workload->trace, failure);
}
