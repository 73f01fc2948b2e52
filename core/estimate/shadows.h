/* Shadows: small, key-only simulations of other policies at the real cache's size.
 *
 * They see the keys whose hashes fall below a threshold, and have that same share of the frames.
 * If the real policy is auto, they also tell it which policy to follow. */
#pragma once

#include "base/report.h"
#include "core/estimate/report.h"
#include "core/estimate/use.h"
#include "core/policy/policy.h"

#define SHADOWS_LEAST_MEMORY (256 * KIB)
#define SHADOWS_MOST_MEMORY (6 * MIB)

/* Sums since the start. A shadow is measured by how many more reads it missed than the real cache,
 * scaled up from the sample. A hot key hits in both, so sampling it or not changes nothing. */
struct shadow_totals {
    uint64_t reads; /* that were sampled */
    double extra_misses[SHADOWS];
};

/* The start of the whole struct. */
struct shadows {
    uint64_t threshold;
    struct shadow_totals totals;
    uint64_t switches; /* that auto was told to make */
};

const char *shadow_name(unsigned index);

/* NULL when out of memory. They take the real policy's parameters, and it must outlive them.
 * A policy pays for its history with a frame for each
 * `frame_bytes` of it, as it would in the real cache; with 0, all have the same frames. */
struct shadows *shadows_create(struct policy *real, size_t memory, size_t frame_bytes,
                               struct reporter reporter);
void shadows_destroy(struct shadows *shadows);

/* For a new memory limit. If the real policy's parameters have changed, the simulations restart. */
void shadows_configure(struct shadows *shadows, size_t memory, size_t frame_bytes);

/* Forgets which shadow was in the lead, for a real policy that has just become `auto`. */
void shadows_restart_contest(struct shadows *shadows);

/* Follows the real cache's size and the size of its objects. It is cheap; call it often. */
void shadows_fit(struct shadows *shadows);

static inline bool shadows_sample(const struct shadows *shadows, uint64_t key) {
    return key >> 32 < shadows->threshold;
}

static inline double shadows_share(const struct shadows *shadows) {
    return (double)shadows->threshold / 0x1p32;
}

/* These three are for keys in the sample. */
void shadows_note(struct shadows *shadows, const struct use *use, int64_t unix_ms);
void shadows_set_expiry(struct shadows *shadows, uint64_t key, int64_t expiry);
void shadows_forget(struct shadows *shadows, uint64_t key);

void shadows_forget_database(struct shadows *shadows, unsigned database);
void shadows_expire(struct shadows *shadows, int64_t unix_ms);

/* Forgets every key. */
void shadows_clear(struct shadows *shadows);

size_t shadows_memory(const struct shadows *shadows);
