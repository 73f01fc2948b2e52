#include "core/estimate/forecast.h"

#include <stdlib.h>

#include "core/estimate/curve.h"

enum {
    LEAST_SAMPLES = 2048,
    LEAST_READS = 1000, /* for any estimate; its standard error is then 0.016 at worst */
    LEAST_SHADOW_READS = 200,
    EXPIRY_EVERY_MS = 250,
    FRESH_MS = 1000,
    FRESH_SHARE = 32,
    PAGE_SLACK = 4096,
};

#define LEAST_SAMPLE_MEMORY (LEAST_SAMPLES * sizeof(struct interval))
#define MOST_SAMPLE_MEMORY (REUSE_MOST_SAMPLES * sizeof(struct interval))
#define FIXED_MEMORY (sizeof(struct forecast) + PAGE_SLACK)

size_t forecast_budget(size_t bytes) {
    return clamp_u64(bytes, FIXED_MEMORY + LEAST_SAMPLE_MEMORY + SHADOWS_LEAST_MEMORY,
                     FIXED_MEMORY + MOST_SAMPLE_MEMORY + SHADOWS_MOST_MEMORY);
}

struct forecast *forecast_create(struct reporter reporter) {
    struct forecast *forecast = calloc(1, sizeof *forecast);
    if (!forecast) return NULL;
    forecast->reporter = reporter;
    reuse_clear(&forecast->reuse);
    return forecast;
}

void forecast_destroy(struct forecast *forecast) {
    if (!forecast) return;
    reuse_release(&forecast->reuse);
    shadows_destroy(forecast->shadows);
    free(forecast);
}

bool forecast_configure(struct forecast *forecast, const struct forecast_options *options,
                        struct policy *policy) {
    size_t memory = forecast_budget(options->memory) - FIXED_MEMORY;
    size_t for_samples =
        min_u64(LEAST_SAMPLE_MEMORY + (memory - LEAST_SAMPLE_MEMORY - SHADOWS_LEAST_MEMORY) / 3,
                MOST_SAMPLE_MEMORY);
    forecast->policy = policy;
    bool resized = forecast->reuse.window_ms != options->seconds * 1000;
    forecast->reuse.window_ms = options->seconds * 1000;
    reuse_set_limit(&forecast->reuse, (uint32_t)(for_samples / sizeof(struct interval)));
    if (resized) forecast_restart(forecast);
    if (options->shadows && forecast->shadows) {
        shadows_configure(forecast->shadows, memory - for_samples, options->frame_bytes);
        return true;
    }
    shadows_destroy(forecast->shadows);
    forecast->shadows = options->shadows ? shadows_create(policy, memory - for_samples,
                                                          options->frame_bytes, forecast->reporter)
                                         : NULL;
    /* A shadow's extra misses are a share of the window's reads, so it must have seen them all. */
    if (forecast->shadows) forecast_restart(forecast);
    return forecast->shadows || !options->shadows;
}

void forecast_note_new_policy(struct forecast *forecast) {
    if (forecast->shadows) shadows_restart_contest(forecast->shadows);
}

size_t forecast_memory(const struct forecast *forecast) {
    return sizeof *forecast + forecast->reuse.intervals.size +
           (forecast->shadows ? shadows_memory(forecast->shadows) : 0);
}

/* --- The window ------------------------------------------------------------------------------- */

static struct forecast_totals totals_now(const struct forecast *forecast) {
    struct forecast_totals totals = {.clock = forecast->reuse.clock};
    memcpy(totals.uses, forecast->uses, sizeof totals.uses);
    if (forecast->shadows) totals.shadows = forecast->shadows->totals;
    return totals;
}

static const struct forecast_totals *window_start(const struct forecast *forecast) {
    return &forecast->epochs[(forecast->epoch + 1) % FORECAST_EPOCHS];
}

static void begin_epochs(struct forecast *forecast, uint64_t count) {
    for (uint64_t i = 0; i < min_u64(count, FORECAST_EPOCHS); i++)
        forecast->epochs[++forecast->epoch % FORECAST_EPOCHS] = totals_now(forecast);
    reuse_slide(&forecast->reuse, window_start(forecast)->clock);
}

void forecast_restart(struct forecast *forecast) {
    begin_epochs(forecast, FORECAST_EPOCHS);
    forecast->epoch_ms = forecast->reuse.now_ms;
    distribution_clear(&forecast->victim_ages);
    forecast->latest.reads = 0;
}

void forecast_advance(struct forecast *forecast, uint64_t steady_ms, int64_t unix_ms) {
    forecast->reuse.now_ms = steady_ms;
    forecast->reuse.unix_ms = unix_ms;
    distribution_advance(&forecast->victim_ages, steady_ms);
    if (steady_ms - forecast->expiry_ms >= EXPIRY_EVERY_MS) {
        forecast->expiry_ms = steady_ms;
        reuse_expire(&forecast->reuse);
        if (forecast->shadows) shadows_expire(forecast->shadows, unix_ms);
        if (forecast->shadows) shadows_fit(forecast->shadows);
    }
    uint64_t length = forecast->reuse.window_ms / FORECAST_EPOCHS;
    uint64_t passed = (steady_ms - forecast->epoch_ms) / length;
    forecast->epoch_ms += passed * length;
    if (passed) begin_epochs(forecast, passed);
}

/* --- Events ----------------------------------------------------------------------------------- */

void forecast_note(struct forecast *forecast, const struct use *use) {
    forecast->uses[use->kind]++;
    if (forecast->shadows && reuse_draws(&forecast->reuse)) shadows_fit(forecast->shadows);
    reuse_note(&forecast->reuse, use);
    if (forecast_simulates(forecast, use->key))
        shadows_note(forecast->shadows, use, forecast->reuse.unix_ms);
}

void forecast_set_expiry(struct forecast *forecast, uint64_t key, int64_t expiry) {
    reuse_set_expiry(&forecast->reuse, key, expiry);
    if (forecast_simulates(forecast, key)) shadows_set_expiry(forecast->shadows, key, expiry);
}

void forecast_forget(struct forecast *forecast, uint64_t key) {
    reuse_forget(&forecast->reuse, key);
    if (forecast_simulates(forecast, key)) shadows_forget(forecast->shadows, key);
}

void forecast_forget_database(struct forecast *forecast, unsigned database) {
    reuse_forget_database(&forecast->reuse, database);
    if (forecast->shadows) shadows_forget_database(forecast->shadows, database);
}

void forecast_clear(struct forecast *forecast) {
    reuse_clear(&forecast->reuse);
    if (forecast->shadows) shadows_clear(forecast->shadows);
    forecast_restart(forecast);
}

void forecast_note_victim(struct forecast *forecast, uint64_t key) {
    const struct interval *interval = reuse_find(&forecast->reuse, key);
    if (!interval) return;
    uint32_t idle_ms = (uint32_t)forecast->reuse.now_ms - interval->start_ms;
    distribution_add(&forecast->victim_ages, (uint64_t)idle_ms * 1000000,
                     interval_weight(interval));
}

/* --- Reporting -------------------------------------------------------------------------------- */

static void lay_out(struct forecast_report *report, uint64_t capacity) {
    static const double quarters[] = {1, 1.189207115, 1.414213562, 1.681792831};
    static const unsigned percents[CURVE_TARGETS] = {90, 95, 99};
    for (unsigned i = 0; i < CURVE_POINTS; i++) {
        double frames = (double)(capacity << i / 4) * quarters[i % 4] / 16;
        report->curve[i].frames = max_u64((uint64_t)frames, 1);
    }
    for (unsigned i = 0; i < CURVE_TARGETS; i++) report->targets[i].percent = percents[i];
    for (unsigned i = 0; i < SHADOWS; i++) report->shadows[i].policy = shadow_name(i);
}

static void measure_shadows(const struct forecast *forecast, uint64_t real_misses,
                            struct forecast_report *report) {
    const struct shadow_totals *now = &forecast->shadows->totals;
    const struct shadow_totals *then = &window_start(forecast)->shadows;
    report->shadow_sample = shadows_share(forecast->shadows);
    /* While the pool has room, every policy does the same, and it takes no sample to know that. */
    bool full = forecast->policy->used > forecast->policy->capacity / 2;
    if (report->reads < LEAST_READS || (full && now->reads - then->reads < LEAST_SHADOW_READS))
        return;
    report->shadow_status = ESTIMATE_READY;
    for (unsigned i = 0; i < SHADOWS; i++) {
        double misses = (double)real_misses + now->extra_misses[i] - then->extra_misses[i];
        double ratio = misses / (double)report->reads;
        report->shadows[i].miss_ratio = ratio < 0 ? 0 : ratio > 1 ? 1 : ratio;
    }
}

/* Whether a curve made now would be much the same as the latest. */
static bool latest_will_do(const struct forecast *forecast, const struct forecast_report *report) {
    const struct forecast_report *latest = &forecast->latest;
    uint64_t slack = report->reads / FRESH_SHARE;
    return forecast->reuse.now_ms - forecast->latest_ms < FRESH_MS &&
           latest->curve[CURVE_TODAY].frames == report->curve[CURVE_TODAY].frames &&
           latest->reads + slack >= report->reads && latest->reads <= report->reads + slack;
}

static void measure_curve(struct forecast *forecast, const uint64_t *reads,
                          struct forecast_report *report) {
    struct forecast_report *latest = &forecast->latest;
    if (!latest_will_do(forecast, report)) {
        *latest = *report;
        forecast->latest_ms = forecast->reuse.now_ms;
        if (curve_estimate(&forecast->reuse, reads, latest)) latest->curve_status = ESTIMATE_READY;
    }
    uint64_t count = report->reads;
    *report = *latest;
    report->reads = count;
}

void forecast_measure(struct forecast *forecast, struct forecast_report *report) {
    uint64_t reads[READ_KINDS];
    *report = (struct forecast_report){.curve_status = ESTIMATE_TOO_LITTLE_DATA};
    lay_out(report, forecast->policy->capacity);
    for (unsigned kind = 0; kind < READ_KINDS; kind++)
        report->reads += reads[kind] = forecast->uses[kind] - window_start(forecast)->uses[kind];
    if (report->reads >= LEAST_READS) measure_curve(forecast, reads, report);
    report->shadow_status = forecast->shadows ? ESTIMATE_TOO_LITTLE_DATA : ESTIMATE_OFF;
    if (forecast->shadows) measure_shadows(forecast, report->reads - reads[USE_HIT], report);
}
