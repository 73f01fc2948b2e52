/* Shortcuts into an allocation of many runs.
 *
 * Each step along a ring of runs may miss the processor's cache, and 32 KiB in the holes left by
 * small objects is over 200 runs. So such an allocation has a table that says where about every
 * second run starts. The table is optional: without it, a cursor follows the ring. */
#pragma once

#include "core/frames/layout.h"

struct landmark {
    uint32_t offset; /* the allocation's frames before this run */
    uint32_t start;
};

void landmarks_init(struct frames *pool);

/* For a scattered allocation that has just been linked. It does nothing if the runs are few, if the
 * first has only one frame, or when out of memory. */
void landmarks_add(struct frames *pool, uint32_t first, uint32_t runs);

/* Must come before any change to the runs of a scattered allocation. */
void landmarks_remove(struct frames *pool, uint32_t first);

/* The last landmark at or before a frame of a scattered allocation, which may be its start. */
struct landmark landmarks_find(const struct frames *pool, uint32_t first, uint32_t offset);
