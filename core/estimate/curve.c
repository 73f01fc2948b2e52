/* Under lru a key leaves once it has been idle for some time T, which depends on the cache's size.
 * So a read hits if its reuse time is at most T, and the size is the mean footprint of T
 * references: the frames of the keys that they touch (Denning and Schwartz, 1972; the AET model of
 * Hu et al., 2016). An interval adds its frames to the footprint from its start until T later, or
 * until it ends if that is sooner, which is how deleted and expired keys come to need no memory.
 *
 * The relation holds for steady traffic, so it is applied to each of several phases of the window.
 * The mean is taken over the moments of a phase that have T references behind them. An interval's
 * part in it is piecewise linear in T, so one pass gives the footprint for every T. */
#include "core/estimate/curve.h"

#include "base/scale.h"

enum { LEAST_SAMPLED_READS = 100, SAMPLES_PER_PHASE = 1000 };

/* A sum of terms slope * max(0, T - x), filed by x. */
struct ramps {
    double slope, offset;
};

struct bucket {
    struct ramps recent;     /* for T up to the phase's start */
    struct ramps whole;      /* for longer T, which only its later moments have behind them */
    double reads, read_time; /* with a reuse time in this bucket, and the sum of those times */
    double footprint;        /* at its floor */
};

struct phase {
    uint64_t start, end;
    unsigned bucket_count;
    double drawn; /* its references, by the sample */
    double live;  /* the frames of every key at its end, which is the footprint of all time */
    struct bucket buckets[SCALE_BUCKETS + 1];
};

/* The reads that would hit, by the size that they need. */
struct gains {
    double by_point[CURVE_POINTS];
    struct {
        double reads;
        uint64_t frames; /* the most that any of them needs */
    } by_size[SCALE_BUCKETS];
};

/* --- One phase -------------------------------------------------------------------------------- */

static void add_ramp(struct ramps *ramps, uint64_t x, double slope) {
    ramps->slope += slope;
    ramps->offset += slope * (double)x;
}

static void add_footprint(struct phase *phase, uint64_t start, uint64_t end, double frames) {
    struct bucket *buckets = phase->buckets;
    uint64_t length = end - start, unseen = excess_u64(phase->start, start);
    add_ramp(&buckets[scale_bucket(unseen)].recent, unseen, frames);
    add_ramp(&buckets[scale_bucket(length)].recent, length, -frames);
    uint64_t most = min_u64(length, start);
    add_ramp(&buckets[0].whole, 0, frames);
    add_ramp(&buckets[scale_bucket(most)].whole, most, -frames);
    add_ramp(&buckets[scale_bucket(end - most)].whole, end - most, -frames);
    add_ramp(&buckets[scale_bucket(end)].whole, end, frames);
}

static void add_interval(struct phase *phase, const struct interval *interval,
                         const double *read_weights) {
    uint64_t start = interval->start;
    uint64_t end = interval->state == INTERVAL_OPEN ? UINT64_MAX : interval->end;
    if (end <= phase->start) return;
    double weight = interval_weight(interval), frames = weight * interval->frames;
    if (start >= phase->start && !interval->inherited) phase->drawn += weight;
    add_footprint(phase, start, min_u64(end, phase->end), frames);
    if (end > phase->end) {
        phase->live += frames;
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

/* The size at which a bucket's reads hit. They are all taken to have its mean reuse time, which
 * puts the cliff of a loop exactly where it belongs. */
static uint64_t frames_for(const struct phase *phase, unsigned index) {
    const struct bucket *bucket = &phase->buckets[index];
    double from = (double)scale_floor(index), to = (double)scale_floor(index + 1);
    double along = (bucket->read_time / bucket->reads - from) / (to - from);
    return (uint64_t)(bucket->footprint + along * (bucket[1].footprint - bucket->footprint) + 0.5);
}

static void add_gains(const struct phase *phase, const struct forecast_report *report,
                      struct gains *gains) {
    unsigned point = 0;
    for (unsigned i = 0; i < phase->bucket_count; i++) {
        if (phase->buckets[i].reads <= 0) continue;
        uint64_t frames = frames_for(phase, i);
        unsigned size = scale_bucket(frames);
        gains->by_size[size].reads += phase->buckets[i].reads;
        gains->by_size[size].frames = max_u64(gains->by_size[size].frames, frames);
        while (point < CURVE_POINTS && report->curve[point].frames < frames) point++;
        if (point < CURVE_POINTS) gains->by_point[point] += phase->buckets[i].reads;
    }
}

/* --- The whole window ------------------------------------------------------------------------- */

/* What a sampled read of each kind stands for. A real hit always ends an interval, so their true
 * number can be used, and the other kinds cannot have ended more than there were. */
static void weigh_reads(const struct reuse *reuse, const uint64_t *reads, double *read_weights) {
    double sampled[READ_KINDS] = {0};
    for (const struct interval *at = reuse_intervals(reuse);
         at < reuse_intervals(reuse) + reuse->count; at++)
        if (at->state < READ_KINDS && at->end > reuse->window_start)
            sampled[at->state] += interval_weight(at);
    for (unsigned kind = 0; kind < READ_KINDS; kind++) {
        double exact = sampled[kind] > 0 ? (double)reads[kind] / sampled[kind] : 0;
        read_weights[kind] = kind == USE_HIT || exact < 1 ? exact : 1;
    }
}

static double miss_ratio(double hits, double reads) {
    return reads - hits > 0.5 ? 1 - hits / reads : 0;
}

static void sum_up(const struct gains *gains, double reads, struct forecast_report *report) {
    double hits = 0;
    for (unsigned i = 0; i < CURVE_POINTS; i++)
        report->curve[i].miss_ratio = miss_ratio(hits += gains->by_point[i], reads);
    struct curve_target *target = report->targets;
    hits = 0;
    for (unsigned i = 0; i < SCALE_BUCKETS; i++) {
        hits += gains->by_size[i].reads;
        for (; target < report->targets + CURVE_TARGETS && hits * 100 >= reads * target->percent;
             target++) {
            target->reachable = true;
            target->frames = max_u64(gains->by_size[i].frames, 1);
        }
    }
    report->least_miss_ratio = miss_ratio(hits, reads);
}

bool curve_estimate(const struct reuse *reuse, const uint64_t reads[READ_KINDS],
                    struct forecast_report *report) {
    uint64_t all = reads[USE_HIT] + reads[USE_FAULT] + reads[USE_MISS];
    if (all >> reuse->level < LEAST_SAMPLED_READS) return false;
    double read_weights[READ_KINDS];
    weigh_reads(reuse, reads, read_weights);

    struct gains gains = {0};
    uint64_t length = reuse->clock - reuse->window_start;
    uint64_t phases = min_u64(length >> reuse->level, reuse->count) / SAMPLES_PER_PHASE + 1;
    const struct interval *first = reuse_intervals(reuse), *last = first + reuse->count;
    for (uint64_t i = 0; i < phases; i++) {
        struct phase phase = {.start = reuse->window_start + length * i / phases,
                              .end = reuse->window_start + length * (i + 1) / phases};
        phase.bucket_count = scale_bucket(phase.end) + 1;
        /* Intervals are in the order of their starts. */
        for (const struct interval *at = first; at < last && at->start <= phase.end; at++)
            add_interval(&phase, at, read_weights);
        find_footprints(&phase);
        add_gains(&phase, report, &gains);
    }
    sum_up(&gains, (double)all, report);
    return true;
}
