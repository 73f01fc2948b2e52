/* Makes the forecast's report from the samples and totals of the window. */
#include "core/estimate/curve.h"
#include "core/estimate/steady.h"

enum {
    LEAST_READS = 1000, /* for any estimate; its standard error is then 0.016 at worst */
    LEAST_SHADOW_READS = 200,
    /* A curve is reused for this long, unless the window's reads change by one part in so many. */
    FRESH_MS = 1000,
    FRESH_SHARE = 32,
};

uint64_t curve_size_at(uint64_t today, unsigned point) {
    static const double quarters[] = {1, 1.189207115, 1.414213562, 1.681792831};
    return max_u64((uint64_t)((double)(today << point / 4) * quarters[point % 4] / 16), 1);
}

/* Fills in the sizes, percentages and names, which do not depend on the traffic. */
static void lay_out(struct forecast_report *report, uint64_t capacity) {
    static const unsigned percents[CURVE_TARGETS] = {90, 95, 99};
    for (unsigned i = 0; i < CURVE_POINTS; i++)
        report->curve[i].frames = curve_size_at(capacity, i);
    for (unsigned i = 0; i < CURVE_TARGETS; i++) report->targets[i].percent = percents[i];
    for (unsigned i = 0; i < SHADOWS; i++) report->shadows[i].policy = shadow_name(i);
}

static uint64_t reads_since(const struct estimator *estimator, const struct totals *then,
                            uint64_t reads[READ_KINDS]) {
    uint64_t all = 0;
    for (unsigned kind = 0; kind < READ_KINDS; kind++)
        all += reads[kind] = estimator->uses[kind] - then->uses[kind];
    return all;
}

static void measure_shadows(const struct estimator *estimator, struct forecast_report *report) {
    const struct totals *start = window_start(estimator);
    if (estimator->resized.clock > start->clock) start = &estimator->resized;
    const struct shadow_totals *now = shadows_totals(estimator->shadows), *then = &start->shadows;
    uint64_t by_kind[READ_KINDS], reads = reads_since(estimator, start, by_kind);
    uint64_t real_misses = reads - by_kind[USE_HIT];
    report->shadow_sample = shadows_share(estimator->shadows);
    /* While the pool has room, every policy does the same, and it takes no sample to know that. */
    bool full = estimator->policy->used > estimator->policy->capacity / 2;
    if (reads < LEAST_READS || (full && now->reads - then->reads < LEAST_SHADOW_READS)) return;
    report->shadow_status = ESTIMATE_READY;
    for (unsigned i = 0; i < SHADOWS; i++) {
        double misses = (double)real_misses + now->extra_misses[i] - then->extra_misses[i];
        double ratio = misses / (double)reads;
        report->shadows[i].miss_ratio = ratio < 0 ? 0 : ratio > 1 ? 1 : ratio;
    }
}

/* Whether a curve made now would be much the same as the latest. */
static bool latest_will_do(const struct estimator *estimator,
                           const struct forecast_report *report) {
    const struct forecast_report *latest = &estimator->latest;
    uint64_t slack = report->reads / FRESH_SHARE;
    return estimator->reuse.now_ms - estimator->latest_ms < FRESH_MS &&
           latest->curve[CURVE_TODAY].frames == report->curve[CURVE_TODAY].frames &&
           latest->reads + slack >= report->reads && latest->reads <= report->reads + slack;
}

static void measure_curve(struct estimator *estimator, const uint64_t *reads,
                          struct forecast_report *report) {
    struct forecast_report *latest = &estimator->latest;
    if (!latest_will_do(estimator, report)) {
        *latest = *report;
        estimator->latest_ms = estimator->reuse.now_ms;
        struct span window;
        if (span_init(&window, &estimator->reuse, estimator->reuse.window_start, reads)) {
            latest->curve_status = ESTIMATE_READY;
            curve_estimate(&estimator->reuse, &window, latest);
            steady_estimate(estimator, &window, reads, latest);
        }
    }
    uint64_t count = report->reads;
    *report = *latest;
    report->reads = count;
}

void estimator_forecast(struct estimator *estimator, struct forecast_report *report) {
    uint64_t reads[READ_KINDS];
    report->curve_status = ESTIMATE_TOO_LITTLE_DATA;
    lay_out(report, estimator->policy->capacity);
    report->reads = reads_since(estimator, window_start(estimator), reads);
    if (report->reads >= LEAST_READS) measure_curve(estimator, reads, report);
    report->shadow_status = estimator->shadows ? ESTIMATE_TOO_LITTLE_DATA : ESTIMATE_OFF;
    if (estimator->shadows) measure_shadows(estimator, report);
}
