/* Shadows: small, key-only simulations of other policies at the real cache's size. estimate.h
 * declares the functions that a simulator needs too.
 *
 * They see the keys whose hashes fall below a threshold, and have that same share of the frames.
 * If the real policy is auto, they also tell it which policy to follow. */
#pragma once

#include "core/estimate/estimate.h"

#define SHADOWS_LEAST_MEMORY (256 * KIB)

/* Sums since the start. A shadow is measured by how many more reads it missed than the real cache,
 * scaled up from the sample. A hot key hits in both, so sampling it or not changes nothing. */
struct shadow_totals {
    uint64_t reads; /* that were sampled */
    double extra_misses[SHADOWS];
};

const char *shadow_name(unsigned index);

/* For a new memory limit. If the real policy's parameters have changed, the simulations restart. */
void shadows_configure(struct shadows *shadows, size_t memory, size_t frame_bytes);

/* Forgets which shadow was in the lead, for a real policy that has just become `auto`. */
void shadows_restart_contest(struct shadows *shadows);

/* Only for a key that they simulate. */
void shadows_set_expiry(struct shadows *shadows, uint64_t key, int64_t expiry);

void shadows_forget_database(struct shadows *shadows, unsigned database);
void shadows_expire(struct shadows *shadows, int64_t unix_ms);

/* Forgets every key. */
void shadows_clear(struct shadows *shadows);

const struct shadow_totals *shadows_totals(const struct shadows *shadows);

/* The fraction of all keys that they simulate. */
double shadows_share(const struct shadows *shadows);

/* How often they have had `auto` switch. */
uint64_t shadows_switches(const struct shadows *shadows);
void shadows_reset_switches(struct shadows *shadows);

size_t shadows_memory(const struct shadows *shadows);
