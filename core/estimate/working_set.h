/* The working set: how many distinct keys, and how many of their bytes, were referenced within each
 * of several sliding windows, whether or not those keys are resident or still exist.
 *
 * It keeps a sample of keys with the time of their latest reference. A key's hash gives it a
 * chance u in (0, 1] and two priorities: 1/u for counting keys, and size/u for counting bytes, so
 * that a few large values cannot hide. Each window keeps its keys of highest priority, and a key
 * that had probability p of being kept stands for 1/p keys. Up to 5,000 keys in a window the count
 * is exact; beyond, its standard error is about 1.3%. Memory is fixed. */
#pragma once

#include "core/estimate/estimate.h"

struct working_set;

/* NULL when out of memory. Times are from a clock that never goes back. */
struct working_set *working_set_create(uint64_t now_ms);
void working_set_destroy(struct working_set *set);

void working_set_advance(struct working_set *set, uint64_t now_ms);

/* `hash` is uniformly distributed. `previous_size` is the key's size before this reference, or 0;
 * it lets the sample learn that a key has shrunk. */
void working_set_touch(struct working_set *set, uint64_t hash, uint64_t size,
                       uint64_t previous_size);

/* One key has ceased to exist, or all have. */
void working_set_lose(struct working_set *set, uint64_t hash, uint64_t size);
void working_set_lose_all(struct working_set *set);

void working_set_measure(const struct working_set *set,
                         struct working_set_window windows[WORKING_SET_WINDOWS]);

size_t working_set_memory(void);
