/* Chooses the source: the segment that compaction drains next.
 *
 * A store may have 262,144 segments, so one call weighs a sample of at most STEP_SEGMENTS, spread
 * evenly over the log. The next call takes their neighbours, until a cycle has covered them all. */
#pragma once

#include "core/store/segments.h"

struct source_search {
    uint32_t stride, phase; /* the next sample is every `stride`th segment, from number `phase` */
    uint32_t fruitless;     /* samples in this cycle that had no segment worth draining */
    uint64_t visits;        /* segments looked at so far */
};

struct choice {
    struct segment *source; /* or NULL */
    bool unfinished;        /* there is none yet, but the next call may find one */
};

/* A segment that has to be drained because of damage. */
struct choice source_for_damage(struct store *store, struct source_search *search);

/* The sealed segment in the next sample of which the smallest share must be copied. Unless the
 * store is `pressed` for space, it takes only a nearly dead one, and does not insist on a whole
 * cycle. */
struct choice source_for_space(struct store *store, struct source_search *search, bool pressed);

/* Whether sealing the open segment and draining it would gain space. */
bool source_can_be_open_segment(const struct store *store);
