/* What another size or another policy would do with the recent traffic: the miss-ratio curve and
 * the shadows, over one sliding window and within one memory budget.
 *
 * Most references concern neither. For each, the host calls forecast_wants(), and then either
 * forecast_skip() or forecast_note(). Eviction is not an event here, because a cache of another
 * size would evict other keys; deletion is, even of a key that the real cache has already lost. */
#pragma once

#include "core/estimate/distribution.h"
#include "core/estimate/reuse.h"
#include "core/estimate/shadows.h"

enum { FORECAST_EPOCHS = 32 };

struct forecast_options {
    uint64_t seconds; /* the window */
    bool shadows;
    size_t frame_bytes; /* see shadows_create() */
    size_t memory;      /* see forecast_budget() */
};

struct forecast_totals {
    uint64_t clock, uses[USE_REWRITE + 1];
    struct shadow_totals shadows;
};

struct forecast {
    struct shadows *shadows; /* NULL if they are off */
    uint64_t uses[USE_REWRITE + 1];
    struct reuse reuse;
    struct policy *policy;
    struct reporter reporter;
    uint64_t epoch, epoch_ms, expiry_ms;
    struct forecast_totals epochs[FORECAST_EPOCHS]; /* at the start of each */
    struct distribution victim_ages;
    struct forecast_report latest; /* the curve takes a millisecond or two, so it is kept */
    uint64_t latest_ms;
};

/* What it may use if it is offered `bytes`: there is a least and a most. */
size_t forecast_budget(size_t bytes);

/* NULL when out of memory. It must be configured before anything else. */
struct forecast *forecast_create(struct reporter reporter);
void forecast_destroy(struct forecast *forecast);

/* `policy` is the real one. False, with the shadows off, if there is no memory for them. */
bool forecast_configure(struct forecast *forecast, const struct forecast_options *options,
                        struct policy *policy);

/* The host has chosen another policy, so what `auto` has learnt no longer applies. */
void forecast_note_new_policy(struct forecast *forecast);

void forecast_advance(struct forecast *forecast, uint64_t steady_ms, int64_t unix_ms);

static inline void forecast_prefetch(const struct forecast *forecast, uint64_t key) {
    prefetch(&forecast->reuse.filters[key % REUSE_BUCKETS]);
}

static inline bool forecast_simulates(const struct forecast *forecast, uint64_t key) {
    return forecast->shadows && shadows_sample(forecast->shadows, key);
}

/* Once false for a key, it stays right until forecast_note() is given that key. */
static inline bool forecast_may_follow(const struct forecast *forecast, uint64_t key) {
    return reuse_may_watch(&forecast->reuse, key);
}

/* `followed` is the latest answer to that. */
static inline bool forecast_wants(const struct forecast *forecast, uint64_t key, bool followed) {
    return followed || reuse_draws(&forecast->reuse) || forecast_simulates(forecast, key);
}

static inline void forecast_skip(struct forecast *forecast, enum use_kind kind) {
    forecast->uses[kind]++;
    reuse_skip(&forecast->reuse, kind);
}

/* How many it has been told of, either way. */
static inline uint64_t forecast_uses(const struct forecast *forecast) {
    uint64_t uses = 0;
    for (size_t kind = 0; kind < COUNT_OF(forecast->uses); kind++) uses += forecast->uses[kind];
    return uses;
}

void forecast_note(struct forecast *forecast, const struct use *use);

void forecast_set_expiry(struct forecast *forecast, uint64_t key, int64_t expiry);
void forecast_forget(struct forecast *forecast, uint64_t key);
void forecast_forget_database(struct forecast *forecast, unsigned database);

/* Every key was deleted. The window starts again. */
void forecast_clear(struct forecast *forecast);

/* Starts the window again, but goes on following the keys. */
void forecast_restart(struct forecast *forecast);

/* The key has lost its frames to the policy. This only measures how long it had been idle. */
void forecast_note_victim(struct forecast *forecast, uint64_t key);

/* Fills in all but the targets' max_memory. */
void forecast_measure(struct forecast *forecast, struct forecast_report *report);

size_t forecast_memory(const struct forecast *forecast);
