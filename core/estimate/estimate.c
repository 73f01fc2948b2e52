#include <stdlib.h>

#include "core/estimate/internal.h"

enum {
    LEAST_SAMPLES = 2048,
    EXPIRY_EVERY_MS = 250,
    PAGE_SLACK = 4096, /* the array of samples is rounded up to whole pages */
};

#define LEAST_SAMPLE_MEMORY (LEAST_SAMPLES * sizeof(struct interval))
#define MOST_SAMPLE_MEMORY (REUSE_MOST_SAMPLES * sizeof(struct interval))
#define FIXED_MEMORY (working_set_memory() + sizeof(struct estimator) + PAGE_SLACK)

/* --- The window ------------------------------------------------------------------------------- */

static struct totals totals_now(const struct estimator *estimator) {
    struct totals totals = {.clock = estimator->reuse.clock};
    memcpy(totals.uses, estimator->uses, sizeof totals.uses);
    if (estimator->shadows) totals.shadows = *shadows_totals(estimator->shadows);
    return totals;
}

static void begin_epochs(struct estimator *estimator, uint64_t count) {
    for (uint64_t i = 0; i < min_u64(count, WINDOW_EPOCHS); i++)
        estimator->epochs[++estimator->epoch % WINDOW_EPOCHS] = totals_now(estimator);
    reuse_slide(&estimator->reuse, window_start(estimator)->clock);
}

static void restart_window(struct estimator *estimator) {
    begin_epochs(estimator, WINDOW_EPOCHS);
    estimator->resized = (struct totals){0};
    estimator->epoch_ms = estimator->reuse.now_ms;
    distribution_clear(&estimator->victim_ages);
    estimator->latest.reads = 0;
}

static void note_milestone(struct estimator *estimator) {
    struct milestone *newest = estimator->milestones;
    uint64_t clock = estimator->reuse.clock;
    if (!clock) estimator->first_use_ms = estimator->reuse.now_ms;
    if (clock <= newest->clock + newest->clock / MILESTONE_GROWTH) return;
    memmove(newest + 1, newest, (MILESTONES - 1) * sizeof *newest);
    newest->clock = clock;
    memcpy(newest->reads, estimator->uses, sizeof newest->reads);
}

void estimator_advance(struct estimator *estimator, uint64_t steady_ms, int64_t unix_ms) {
    working_set_advance(estimator->working_set, steady_ms);
    estimator->reuse.now_ms = steady_ms;
    estimator->reuse.unix_ms = unix_ms;
    distribution_advance(&estimator->victim_ages, steady_ms);
    if (steady_ms - estimator->expiry_ms >= EXPIRY_EVERY_MS) {
        estimator->expiry_ms = steady_ms;
        reuse_expire(&estimator->reuse);
        if (estimator->shadows) shadows_expire(estimator->shadows, unix_ms);
        if (estimator->shadows) shadows_fit(estimator->shadows);
    }
    uint64_t length = estimator->reuse.window_ms / WINDOW_EPOCHS;
    uint64_t passed = (steady_ms - estimator->epoch_ms) / length;
    estimator->epoch_ms += passed * length;
    if (passed) begin_epochs(estimator, passed);
}

/* --- Life cycle ------------------------------------------------------------------------------- */

size_t estimator_budget(size_t bytes) {
    return clamp_u64(bytes, FIXED_MEMORY + LEAST_SAMPLE_MEMORY + SHADOWS_LEAST_MEMORY,
                     FIXED_MEMORY + MOST_SAMPLE_MEMORY + SHADOWS_MOST_MEMORY);
}

struct estimator *estimator_create(struct policy *policy, struct reporter reporter,
                                   uint64_t steady_ms) {
    struct estimator *estimator = calloc(1, sizeof *estimator);
    if (!estimator) return NULL;
    estimator->policy = policy;
    estimator->reporter = reporter;
    reuse_clear(&estimator->reuse);
    estimator->working_set = working_set_create(steady_ms);
    if (estimator->working_set) return estimator;
    free(estimator);
    return NULL;
}

void estimator_destroy(struct estimator *estimator) {
    if (!estimator) return;
    working_set_destroy(estimator->working_set);
    reuse_release(&estimator->reuse);
    shadows_destroy(estimator->shadows);
    free(estimator);
}

size_t shadows_budget(size_t bytes) {
    size_t memory = estimator_budget(bytes) - FIXED_MEMORY;
    return memory -
           min_u64(LEAST_SAMPLE_MEMORY + (memory - LEAST_SAMPLE_MEMORY - SHADOWS_LEAST_MEMORY) / 3,
                   MOST_SAMPLE_MEMORY);
}

bool estimator_configure(struct estimator *estimator, const struct estimator_options *options) {
    size_t memory = estimator_budget(options->memory) - FIXED_MEMORY;
    size_t for_samples = memory - shadows_budget(options->memory);
    bool resized = estimator->reuse.window_ms != options->seconds * 1000;
    estimator->reuse.window_ms = options->seconds * 1000;
    reuse_set_limit(&estimator->reuse, (uint32_t)(for_samples / sizeof(struct interval)));
    if (resized) restart_window(estimator);
    if (options->shadows && estimator->shadows) {
        shadows_configure(estimator->shadows, memory - for_samples, options->frame_bytes);
        return true;
    }
    shadows_destroy(estimator->shadows);
    estimator->shadows = options->shadows
                             ? shadows_create(estimator->policy, memory - for_samples,
                                              options->frame_bytes, estimator->reporter)
                             : NULL;
    /* A shadow's extra misses are a share of the window's reads, so it must have seen them all. */
    if (estimator->shadows) restart_window(estimator);
    return estimator->shadows || !options->shadows;
}

void estimator_note_new_policy(struct estimator *estimator) {
    if (estimator->shadows) shadows_restart_contest(estimator->shadows);
}

void estimator_note_new_size(struct estimator *estimator) {
    estimator->resized = totals_now(estimator);
    estimator->latest.reads = 0;
}

/* --- References ------------------------------------------------------------------------------- */

/* Every request passes through the small functions here, which link-time optimisation inlines. */

void estimator_touch(struct estimator *estimator, uint64_t key, uint64_t size,
                     uint64_t previous_size) {
    working_set_touch(estimator->working_set, key, size, previous_size);
}

bool estimator_may_follow(const struct estimator *estimator, uint64_t key) {
    return reuse_may_watch(&estimator->reuse, key);
}

bool estimator_follows(const struct estimator *estimator, uint64_t key) {
    return reuse_find(&estimator->reuse, key) != NULL;
}

void estimator_prefetch(const struct estimator *estimator, uint64_t key) {
    prefetch(&estimator->reuse.filters[key % REUSE_BUCKETS]);
}

static bool is_simulated(const struct estimator *estimator, uint64_t key) {
    return estimator->shadows && shadows_sample(estimator->shadows, key);
}

bool estimator_wants(const struct estimator *estimator, uint64_t key, bool followed) {
    return followed || reuse_draws(&estimator->reuse) || is_simulated(estimator, key);
}

NOINLINE bool estimator_note(struct estimator *estimator, const struct use *use) {
    if (reuse_draws(&estimator->reuse)) note_milestone(estimator);
    estimator->uses[use->kind]++;
    /* The shadows are refitted on a timer too, but that is too slow for a pool that is filling. */
    if (estimator->shadows && reuse_draws(&estimator->reuse) &&
        estimator->fitted_used != estimator->policy->used) {
        estimator->fitted_used = estimator->policy->used;
        shadows_fit(estimator->shadows);
    }
    reuse_note(&estimator->reuse, use);
    if (is_simulated(estimator, use->key))
        shadows_note(estimator->shadows, use, estimator->reuse.unix_ms);
    return estimator_follows(estimator, use->key);
}

void estimator_skip(struct estimator *estimator, enum use_kind kind) {
    estimator->uses[kind]++;
    reuse_skip(&estimator->reuse, kind);
}

uint64_t estimator_uses(const struct estimator *estimator) {
    uint64_t uses = 0;
    for (size_t kind = 0; kind < COUNT_OF(estimator->uses); kind++) uses += estimator->uses[kind];
    return uses;
}

/* --- Other events ----------------------------------------------------------------------------- */

void estimator_set_expiry(struct estimator *estimator, uint64_t key, int64_t expiry) {
    reuse_set_expiry(&estimator->reuse, key, expiry);
    if (is_simulated(estimator, key)) shadows_set_expiry(estimator->shadows, key, expiry);
}

void estimator_lose(struct estimator *estimator, uint64_t key, uint64_t size) {
    working_set_lose(estimator->working_set, key, size);
}

void estimator_forget(struct estimator *estimator, uint64_t key) {
    reuse_forget(&estimator->reuse, key);
    if (is_simulated(estimator, key)) shadows_forget(estimator->shadows, key);
}

void estimator_forget_database(struct estimator *estimator, unsigned database) {
    reuse_forget_database(&estimator->reuse, database);
    if (estimator->shadows) shadows_forget_database(estimator->shadows, database);
}

void estimator_clear(struct estimator *estimator) {
    working_set_lose_all(estimator->working_set);
    reuse_clear(&estimator->reuse);
    memset(estimator->milestones, 0, sizeof estimator->milestones);
    if (estimator->shadows) shadows_clear(estimator->shadows);
    restart_window(estimator);
}

void estimator_note_victim(struct estimator *estimator, uint64_t key) {
    const struct interval *interval = reuse_find(&estimator->reuse, key);
    if (!interval || interval->state != INTERVAL_OPEN) return;
    uint32_t idle_ms = (uint32_t)estimator->reuse.now_ms - interval->start_ms;
    distribution_add(&estimator->victim_ages, (uint64_t)idle_ms * 1000000,
                     interval_weight(interval));
}

/* --- Reports ---------------------------------------------------------------------------------- */

struct estimator_stats estimator_stats(const struct estimator *estimator) {
    const struct shadows *shadows = estimator->shadows;
    return (struct estimator_stats){
        .memory = working_set_memory() + sizeof *estimator + estimator->reuse.intervals.size +
                  (shadows ? shadows_memory(shadows) : 0),
        .policy_switches = shadows ? shadows_switches(shadows) : 0,
        .victim_age = distribution_measure(&estimator->victim_ages),
    };
}

void estimator_reset_stats(struct estimator *estimator) {
    if (estimator->shadows) shadows_reset_switches(estimator->shadows);
    restart_window(estimator);
}

void estimator_working_set(const struct estimator *estimator,
                           struct working_set_window windows[WORKING_SET_WINDOWS]) {
    working_set_measure(estimator->working_set, windows);
}
