#include "core/estimate/steady.h"

#include "core/estimate/curve.h"
#include "core/estimate/store_curve.h"

/* Shares of the reads. With fewer first reads than this, warming up could change little. */
#define FEW_FIRST_READS 0.02
#define FEW_LATE_READS 0.01
/* The share of the keys that come back which may do so late. */
#define FEW_LATE_RETURNS 0.2

/* Leaves out the first half of all references, if any of them are in the window and enough reads
 * remain. */
static bool skip_cold_start(const struct estimator *estimator, struct span *span,
                            uint64_t reads[READ_KINDS]) {
    const struct milestone *at = estimator->milestones;
    while (at < estimator->milestones + MILESTONES - 1 && at->clock > estimator->reuse.clock / 2)
        at++;
    if (at->clock <= estimator->reuse.window_start) return false;
    for (unsigned kind = 0; kind < READ_KINDS; kind++)
        reads[kind] = estimator->uses[kind] - at->reads[kind];
    return span_init(span, &estimator->reuse, at->clock, reads);
}

static double expired_ratio(const struct reuse *reuse, const struct span *span) {
    double reads = 0;
    for (uint32_t i = 0; i < reuse->count; i++) {
        const struct interval *interval = &reuse_intervals(reuse)[i];
        if (interval->state == INTERVAL_MISSED && interval->end > span->start)
            reads += interval_weight(interval);
    }
    return reads / span->reads;
}

/* A first read may be of a key that is read only once, or of one that has not had time to come
 * back. The sign of the second is that other keys come back late: after more than a third of all
 * the traffic so far. Without that sign, the traffic must have lasted for a window, or have brought
 * enough keys to fill the pool twice. */
static bool is_warming(const struct estimator *estimator, const struct phase *frames,
                       const struct span *span, const struct steady_span *steady) {
    if (steady->least_miss_ratio - steady->expired_ratio < FEW_FIRST_READS) return false;
    double late = 0, returns = span->reads * (1 - steady->least_miss_ratio);
    for (unsigned i = scale_bucket(frames->end / 3); i < frames->bucket_count; i++)
        late += frames->buckets[i].reads;
    if (late > span->reads * FEW_LATE_READS || late > returns * FEW_LATE_RETURNS) return true;
    return estimator->reuse.now_ms - estimator->first_use_ms < estimator->reuse.window_ms &&
           steady->expired_ratio < steady->least_miss_ratio / 2 &&
           frames->live < 2 * (double)estimator->policy->capacity;
}

static uint64_t footprint_in(const struct phase *frames, const struct phase *bytes, uint64_t pool) {
    return (uint64_t)phase_footprint(bytes, phase_time_to_fill(frames, (double)pool));
}

static void estimate_limits(const struct reuse *reuse, const struct span *span,
                            const struct phase *frames, struct forecast_report *report) {
    double resident_time = phase_time_to_fill(frames, (double)report->curve[CURVE_TODAY].frames);
    struct phase phase;
    phase_measure(&phase, reuse, span, span->start, reuse->clock, IN_KEYS);
    store_curve_estimate(&phase, span, resident_time, &report->limits[LIMIT_TABLE]);
    phase_measure(&phase, reuse, span, span->start, reuse->clock, IN_DISK_BYTES);
    store_curve_estimate(&phase, span, resident_time, &report->limits[LIMIT_DISK]);
    for (struct curve_point *at = report->curve; at < report->curve + CURVE_POINTS; at++)
        at->footprint = footprint_in(frames, &phase, at->frames);
    for (struct curve_target *at = report->targets; at < report->targets + CURVE_TARGETS; at++)
        at->footprint = footprint_in(frames, &phase, at->frames);
}

void steady_estimate(const struct estimator *estimator, const struct span *window,
                     const uint64_t reads[READ_KINDS], struct forecast_report *report) {
    const struct reuse *reuse = &estimator->reuse;
    struct forecast_report later = *report;
    struct span span;
    uint64_t later_reads[READ_KINDS];
    if (skip_cold_start(estimator, &span, later_reads)) {
        reads = later_reads;
        curve_estimate(reuse, &span, &later);
    } else {
        span = *window;
    }
    for (unsigned i = 0; i < CURVE_POINTS; i++)
        report->curve[i].steady_miss_ratio = later.curve[i].miss_ratio;
    memcpy(report->targets, later.targets, sizeof later.targets);

    struct phase frames;
    phase_measure(&frames, reuse, &span, span.start, reuse->clock, IN_FRAMES);
    report->steady = (struct steady_span){
        .reads = (uint64_t)span.reads,
        .ram_miss_ratio = 1 - (double)reads[USE_HIT] / span.reads,
        .miss_ratio = (double)reads[USE_MISS] / span.reads,
        .least_miss_ratio = later.least_miss_ratio,
        .expired_ratio = expired_ratio(reuse, &span),
        .known_frames = (uint64_t)phase_footprint(&frames, (double)span.start),
    };
    report->steady.warming = is_warming(estimator, &frames, &span, &report->steady);
    if (report->limits[LIMIT_DISK].points[CURVE_TODAY].setting)
        estimate_limits(reuse, &span, &frames, report);
}
