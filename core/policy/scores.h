/* The state and hooks shared by policies that give each object a score of one byte.
 *
 * There is a queue for each score, so halving every score joins queues and visits no object. Of two
 * objects with the same score, the one that had less before a halving comes first, and otherwise
 * the one that reached the score first. */
#pragma once

#include "core/policy/internal.h"
#include "core/policy/queue.h"

enum { SCORE_MAX = UINT8_MAX, SCORE_QUEUES = SCORE_MAX + 2 };

struct scores {
    struct policy policy;
    struct queue queues[SCORE_QUEUES];
    uint64_t occupied[SCORE_QUEUES / 64 + 1]; /* a clear bit means an empty queue */
    uint64_t references;                      /* since the last halving */
    uint8_t halvings;
};

unsigned scores_get(const struct policy *policy, uint32_t id);

/* Scores are from 1 to SCORE_MAX. Only halving makes them 0. */
void scores_add(struct policy *policy, uint32_t id, unsigned score);
void scores_set(struct policy *policy, uint32_t id, unsigned score);

/* Adds one, up to SCORE_MAX. */
void scores_increment(struct policy *policy, uint32_t id);

/* Counts a reference. Halves all scores when references reach `percent` of the objects held. */
void scores_tick(struct policy *policy, uint64_t percent);

void scores_init(struct policy *policy);
uint32_t scores_evict_lowest(struct policy *policy);
uint32_t scores_evict_highest(struct policy *policy);
void scores_remove(struct policy *policy, uint32_t id);
void scores_moved(struct policy *policy, uint32_t from, uint32_t to);
size_t scores_memory(const struct policy *policy);
