/* An interval adds its size to the footprint from its start until T later, or until it ends if that
 * is sooner, which is how deleted and expired keys come to need no room. The mean is taken over the
 * moments of the phase that have T references behind them. An interval's part in it is piecewise
 * linear in T, so one pass gives the footprint for every T. */
#include "core/estimate/phase.h"

#include <math.h>

#include "core/size_code.h"

enum { LEAST_SAMPLED_READS = 100 };

/* About how many of a span's reads found a key that no cache would have had. In steady traffic,
 * keys arrive as fast as others expire, are deleted or fall out of use. */
static double expected_first_reads(const struct reuse *reuse, uint64_t start) {
    double gone = 0, idle = 0;
    for (uint32_t i = 0; i < reuse->count; i++) {
        const struct interval *at = &reuse_intervals(reuse)[i];
        if (at->state == INTERVAL_OPEN) {
            if (at->start < start) idle += interval_weight(at);
        } else if (at->state >= READ_KINDS && at->end > start && !at->inherited) {
            gone += interval_weight(at);
        }
    }
    return start ? gone + idle * (double)(reuse->clock - start) / (double)start : INFINITY;
}

/* The sample shows how many reads of each kind ended an interval, but only roughly, so better
 * figures replace it where it agrees with them. A real hit always ends an interval. So does a
 * fault, unless its key was last used before a restart. So does a miss, unless it is a first read.
 */
bool span_init(struct span *span, const struct reuse *reuse, uint64_t start,
               const uint64_t reads[READ_KINDS]) {
    static const double standard_errors[READ_KINDS] = {[USE_FAULT] = 3, [USE_MISS] = 2};
    uint64_t all = reads[USE_HIT] + reads[USE_FAULT] + reads[USE_MISS];
    *span = (struct span){.start = start, .reads = (double)all};
    double sampled[READ_KINDS] = {0}, variance[READ_KINDS] = {0};
    for (uint32_t i = 0; i < reuse->count; i++) {
        const struct interval *at = &reuse_intervals(reuse)[i];
        if (at->state >= READ_KINDS || at->end <= start) continue;
        sampled[at->state] += interval_weight(at);
        variance[at->state] += interval_weight(at) * (interval_weight(at) - 1);
    }
    for (unsigned kind = 0; kind < READ_KINDS; kind++) {
        double most = (double)reads[kind], count = fmin(sampled[kind], most);
        double first_reads = kind == USE_MISS ? expected_first_reads(reuse, start) : 0;
        double unexplained = most - first_reads - count;
        /* Many first reads are as rough a figure as the sample's, and would only bias it. */
        if (kind == USE_HIT || (unexplained > first_reads &&
                                unexplained < standard_errors[kind] * sqrt(variance[kind])))
            count += unexplained;
        span->read_weights[kind] = sampled[kind] > 0 ? count / sampled[kind] : 0;
    }
    return all >> reuse->level >= LEAST_SAMPLED_READS;
}

double span_miss_ratio(const struct span *span, double hits) {
    return span->reads - hits > 0.5 ? 1 - hits / span->reads : 0;
}

static double size_of(const struct interval *interval, enum measure measure) {
    if (measure == IN_DISK_BYTES) return (double)size_code_decode(interval->footprint_code);
    return measure == IN_FRAMES ? interval->frames : 1;
}

static void add_ramp(struct ramps *ramps, uint64_t x, double slope) {
    ramps->slope += slope;
    ramps->offset += slope * (double)x;
}

static void add_footprint(struct phase *phase, uint64_t start, uint64_t end, double size) {
    struct bucket *buckets = phase->buckets;
    uint64_t length = end - start, unseen = excess_u64(phase->start, start);
    add_ramp(&buckets[scale_bucket(unseen)].recent, unseen, size);
    add_ramp(&buckets[scale_bucket(length)].recent, length, -size);
    uint64_t most = min_u64(length, start);
    add_ramp(&buckets[0].whole, 0, size);
    add_ramp(&buckets[scale_bucket(most)].whole, most, -size);
    add_ramp(&buckets[scale_bucket(end - most)].whole, end - most, -size);
    add_ramp(&buckets[scale_bucket(end)].whole, end, size);
}

static void add_interval(struct phase *phase, const struct interval *interval,
                         const double *read_weights, enum measure measure) {
    uint64_t start = interval->start;
    uint64_t end = interval->state == INTERVAL_OPEN ? UINT64_MAX : interval->end;
    if (end <= phase->start) return;
    double weight = interval_weight(interval), size = weight * size_of(interval, measure);
    if (start >= phase->start && !interval->inherited) phase->drawn += weight;
    add_footprint(phase, start, min_u64(end, phase->end), size);
    if (end > phase->end) {
        phase->live += size;
    } else if (interval->state < READ_KINDS) {
        struct bucket *bucket = &phase->buckets[scale_bucket(end - start)];
        bucket->reads += weight * read_weights[interval->state];
        bucket->read_time += weight * read_weights[interval->state] * (double)(end - start);
    }
}

static void find_footprints(struct phase *phase) {
    /* The true number of references takes much of the noise out of the sample. */
    double correction = phase->drawn > 0 ? (double)(phase->end - phase->start) / phase->drawn : 1;
    struct ramps recent = {0}, whole = {0};
    double footprint = 0;
    for (unsigned i = 0; i <= phase->bucket_count; i++) {
        struct bucket *bucket = &phase->buckets[i];
        uint64_t time = scale_floor(i),
                 moments = excess_u64(phase->end, max_u64(time, phase->start));
        const struct ramps *sum = time <= phase->start ? &recent : &whole;
        double mean =
            moments ? (sum->slope * (double)time - sum->offset) / (double)moments : phase->live;
        if (mean * correction > footprint) footprint = mean * correction;
        bucket->footprint = footprint;
        recent = (struct ramps){recent.slope + bucket->recent.slope,
                                recent.offset + bucket->recent.offset};
        whole =
            (struct ramps){whole.slope + bucket->whole.slope, whole.offset + bucket->whole.offset};
    }
}

void phase_measure(struct phase *phase, const struct reuse *reuse, const struct span *span,
                   uint64_t start, uint64_t end, enum measure measure) {
    *phase = (struct phase){.start = start, .end = end, .bucket_count = scale_bucket(end) + 1};
    const struct interval *intervals = reuse_intervals(reuse); /* in the order of their starts */
    for (uint32_t i = 0; i < reuse->count && intervals[i].start <= end; i++)
        add_interval(phase, &intervals[i], span->read_weights, measure);
    find_footprints(phase);
}

double phase_footprint(const struct phase *phase, double time) {
    unsigned index = scale_bucket((uint64_t)time);
    if (index >= phase->bucket_count) return phase->buckets[phase->bucket_count].footprint;
    const struct bucket *bucket = &phase->buckets[index];
    double from = (double)scale_floor(index), to = (double)scale_floor(index + 1);
    return bucket->footprint +
           (time - from) / (to - from) * (bucket[1].footprint - bucket->footprint);
}

double phase_time_to_fill(const struct phase *phase, double size) {
    for (unsigned i = 0; i < phase->bucket_count; i++) {
        const struct bucket *bucket = &phase->buckets[i];
        if (bucket[1].footprint <= size) continue;
        double along = (size - bucket->footprint) / (bucket[1].footprint - bucket->footprint);
        return (double)scale_floor(i) + along * (double)(scale_floor(i + 1) - scale_floor(i));
    }
    return (double)scale_floor(phase->bucket_count);
}
