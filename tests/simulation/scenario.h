/* A short history for the sweeps, which run it once for each request or allocation that could fail.
 * It pages, compacts, stops cleanly and is killed. */
#pragma once

#include "tests/simulation/world.h"

/* Collections have a history of their own, with fewer keys, as each makes many requests. */
enum scenario_values { SCENARIO_STRINGS, SCENARIO_COLLECTIONS, SCENARIO_VALUE_CHOICES };

/* A sweep tries one point in so many: every point if FRAMECACHE_SEEDS is set, as in a soak. */
uint64_t sweep_stride(enum scenario_values values);

enum scenario_kind {
    SCENARIO_WRITEBACK = DURABILITY_WRITEBACK,
    SCENARIO_EVERYSEC = DURABILITY_EVERYSEC,
    SCENARIO_ALWAYS = DURABILITY_ALWAYS,
    SCENARIO_NO_DISK,
};

/* It is not started. No key may be lost in it. */
struct world *scenario_create(uint64_t seed, enum scenario_kind kind, enum scenario_values values);

/* Returns the number of compactions. */
uint64_t scenario_run(struct world *world);

/* With the faults over, requires the engine to get well by itself, and to have kept every key. */
void scenario_require_recovery(struct world *world);
