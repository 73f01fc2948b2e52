/* Approximate counts for many keys in little memory: a count-min sketch of four-bit counters.
 * Keys that share counters can make an estimate too high, but never too low. */
#pragma once

#include <stdint.h>

#include "base/region.h"

enum { SKETCH_BITS = 4, SKETCH_MAX = (1 << SKETCH_BITS) - 1 };

/* A zeroed struct is an empty sketch, which keeps nothing until it has grown. */
struct sketch {
    struct region blocks; /* linear hashing: one block is split or merged at a time */
    uint32_t block_count;
    uint32_t unhalved; /* blocks that the halving under way has yet to reach */
};

void sketch_release(struct sketch *sketch);

unsigned sketch_estimate(const struct sketch *sketch, uint64_t key);

/* Makes the estimate for `key` at least `count`, which is at most SKETCH_MAX. */
void sketch_raise(struct sketch *sketch, uint64_t key, unsigned count);

/* Starts to halve every count. */
void sketch_halve(struct sketch *sketch);

/* Does a little of the halving, and grows or shrinks by one block towards the size that suits a
 * cache of `objects`. Out of memory it stays as it is, which costs accuracy and no more. */
void sketch_work(struct sketch *sketch, uint64_t objects);

size_t sketch_memory(const struct sketch *sketch);
