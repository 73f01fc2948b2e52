/* Returning free huge pages to the kernel.
 *
 * A pass over the huge pages starts once a second. A page that three passes in a row find free,
 * with no allocation from it in between, is discarded together with its frames' bits. */
#include "core/frames/trim.h"

#include <unistd.h>

enum {
    TICKS_PER_PASS = 10,
    GROUPS_PER_STEP = 4096, /* that one call of frames_trim() may read */
    GROUPS_PER_PAGE = 8,    /* what looking at a page counts for, as it misses the cache */
    /* A full pool keeps up to a thirty-second of its frames, or 16 MiB, free for new objects. With
     * less than twice that free, every page will soon be used again. */
    FULL_POOL_SHARE = 16,
};

#define FULL_POOL_BYTES (32 * MIB)

static uint32_t page_count(const struct frames *pool) {
    return (uint32_t)(round_up((size_t)pool->limit << pool->shift, HUGE_PAGE) / HUGE_PAGE);
}

static bool is_full(const struct frames *pool) {
    return pool->free <= min_u64(pool->limit / FULL_POOL_SHARE, FULL_POOL_BYTES >> pool->shift);
}

void frames_tick(struct frames *pool) {
    struct trim *trim = &pool->trim;
    if (trim->pages_left || ++trim->ticks < TICKS_PER_PASS) return;
    trim->ticks = 0;
    blocks_trim(&pool->core_map);
    blocks_trim(&pool->landmarks);
    if (!trim->wanted || is_full(pool)) return;
    trim->wanted = false;
    trim->pages_left = page_count(pool);
}

void trim_everything(struct frames *pool) {
    uint8_t *states = page_states(pool);
    pool->trim.pages_left = page_count(pool);
    for (uint32_t page = 0; page < pool->trim.pages_left; page++)
        if (states[page] != PAGE_DISCARDED) states[page] = PAGE_STILL_FREE;
}

static void discard(struct frames *pool, uint32_t first, uint32_t end) {
    region_discard(&pool->memory, (size_t)first << pool->shift, HUGE_PAGE);
    size_t small_page = (size_t)getpagesize(), group_bytes = sizeof(struct frame_group);
    size_t from = round_up(round_up(first, GROUP_FRAMES) / GROUP_FRAMES * group_bytes, small_page);
    size_t to = round_down(end / GROUP_FRAMES * group_bytes, small_page);
    if (from < to) region_discard(&pool->groups, from, to - from);
}

/* Returns the work done, in groups read. */
static uint32_t visit_page(struct frames *pool, uint32_t page) {
    uint8_t *state = &page_states(pool)[page];
    uint32_t frames = (uint32_t)(HUGE_PAGE >> pool->shift), first = page * frames;
    /* The frames at either end of a free run hold its links, so the page must be well inside one.
     * A run that ends at the limit has no links there. */
    if (*state == PAGE_DISCARDED || !first || first >= pool->limit) return 1;
    uint32_t end = (uint32_t)min_u64(first + frames, pool->extent);
    uint32_t beyond = (uint32_t)min_u64(end + 1, pool->extent);
    uint32_t used = next_frame(pool, first - 1, beyond, true);
    if (used < beyond) {
        *state = PAGE_USED;
    } else if (*state < PAGE_STILL_FREE) {
        ++*state;
        pool->trim.wanted = true;
    } else {
        *state = PAGE_DISCARDED;
        discard(pool, first, end);
        return GROUPS_PER_STEP;
    }
    return GROUPS_PER_PAGE + (used + 1 - first) / GROUP_FRAMES;
}

bool frames_trim(struct frames *pool) {
    for (uint32_t work = 0; UNLIKELY(pool->trim.pages_left) && work < GROUPS_PER_STEP;)
        work += visit_page(pool, --pool->trim.pages_left);
    return pool->trim.pages_left > 0;
}
