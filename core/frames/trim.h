/* What the rest of the pool tells trim.c, which returns free huge pages to the kernel. */
#pragma once

#include "core/frames/layout.h"

/* A huge page that is wholly free moves on by one state in each pass, and from the last is
 * discarded. Any allocation from it makes it PAGE_USED again. */
enum page_state { PAGE_DISCARDED, PAGE_USED, PAGE_SEEN_FREE, PAGE_STILL_FREE };

static inline uint8_t *page_states(const struct frames *pool) {
    return (uint8_t *)pool->trim.states.base;
}

static inline size_t page_of(const struct frames *pool, uint32_t frame) {
    return ((size_t)frame << pool->shift) / HUGE_PAGE;
}

/* The frames from `first` to `last` inclusive may be written to. */
static inline void trim_note_use(struct frames *pool, uint32_t first, uint32_t last) {
    uint8_t *states = page_states(pool);
    size_t page = page_of(pool, first), last_page = page_of(pool, last);
    states[page] = PAGE_USED;
    if (UNLIKELY(last_page > page)) memset(states + page, PAGE_USED, last_page - page + 1);
}

/* Starts a pass that discards every free page without waiting. */
void trim_everything(struct frames *pool);
