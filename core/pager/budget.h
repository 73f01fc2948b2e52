/* Dividing max_memory. The page table, the policy and the store take what they need, and the pool
 * gets the rest, shrinking and growing as they change. */
#pragma once

#include "core/pager/state.h"

bool budget_init(struct pager *pager);

/* Makes `options` the pager's, unless a lower max_memory would cost keys that have to be kept. */
bool budget_adopt(struct pager *pager, const struct pager_options *options,
                  struct failure *failure);

/* Sizes the pool to what the other users of memory leave, and moves some objects off frames that
 * it has lost. True if there are more to move at once. */
bool budget_fit(struct pager *pager);

/* The same, if the page table has grown since the last time. */
static inline void budget_follow_table(struct pager *pager) {
    if (UNLIKELY(page_table_memory(pager->table) > pager->budgeted_table_bytes))
        (void)budget_fit(pager);
}

uint64_t budget_used(const struct pager *pager);
size_t budget_for_read_around(const struct pager_options *options);

/* The keys that the page table may hold, with a disk. */
uint64_t budget_keys_within(const struct pager *pager, uint64_t max_memory);

/* The max_memory that would give the policy this many frames. With a disk, the page table is taken
 * to have today's keys, and to grow to `keys` as far as its share allows. */
uint64_t budget_needed_for(const struct pager *pager, uint64_t frames, uint64_t keys);
