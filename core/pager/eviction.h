/* Evicting keys from the cache altogether, when the disk or the page table is full. */
#pragma once

#include "core/pager/state.h"

/* Eviction starts this far into a limit, so that writers of small values seldom have to wait. */
static inline uint64_t eviction_point(uint64_t limit) {
    return limit - limit / 128;
}

/* One bounded step. True if there is more to do at once. */
bool eviction_work(struct pager *pager);

/* Brings a store that was just recovered within limits that have been lowered since. Blocks. */
bool eviction_fit_recovered(struct pager *pager, struct failure *failure);
