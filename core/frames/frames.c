/* Making allocations out of runs, and taking them apart. */
#include <assert.h>

#include "core/frames/core_map.h"
#include "core/frames/free_runs.h"
#include "core/frames/landmarks.h"

/* --- Chains of runs --------------------------------------------------------------------------- */

/* An allocation being put together. Zeroed, it is empty. */
struct chain {
    struct allocation allocation;
    struct run last;
    uint32_t runs;
};

static void start_allocation(struct frames *pool, uint32_t frame) {
    struct frame_group *group = group_of(pool, frame);
    group->first |= bit_of(frame);
    group->flag &= ~bit_of(frame);
}

/* The run's bits must say that it is inside a run. */
static void chain_append(struct frames *pool, struct chain *chain, struct run run) {
    if (!chain->runs) {
        start_allocation(pool, run.start);
        *chain = (struct chain){{run.start, run.length, false}, run, 1};
        return;
    }
    chain->allocation.count += run.length;
    if (run.start == chain->last.start + chain->last.length) {
        chain->last.length += run.length;
        return;
    }
    if (!chain->allocation.scattered) core_map_add(pool, chain->last.start, FRAME_NONE);
    chain->allocation.scattered = true;
    core_map_link(pool, chain->last, run.start);
    core_map_add(pool, run.start, FRAME_NONE);
    chain->last = run;
    chain->runs++;
}

/* Appends `count` free frames, filled from `bytes` unless that is NULL. */
static void chain_extend(struct frames *pool, struct chain *chain, uint32_t count,
                         const char *bytes) {
    while (count) {
        struct run run = free_runs_take(pool, count);
        chain_append(pool, chain, run);
        count -= run.length;
        if (!bytes) continue;
        size_t length = (size_t)run.length << pool->shift;
        memcpy(frame_at(pool, run.start), bytes, length);
        bytes += length;
    }
}

static struct allocation chain_close(struct frames *pool, struct chain *chain) {
    if (chain->allocation.scattered) {
        core_map_link(pool, chain->last, chain->allocation.first);
        landmarks_add(pool, chain->allocation.first, chain->runs);
    }
    return chain->allocation;
}

/* As next_run(), but it leaves the run's bits as free_runs_take() does. */
static struct run unchain_run(struct frames *pool, struct allocation allocation, uint32_t *at) {
    struct run run = next_run(pool, allocation, at);
    if (allocation.scattered) core_map_remove(pool, run.start);
    struct frame_group *group = group_of(pool, run.start);
    group->first &= ~bit_of(run.start);
    group->flag |= bit_of(run.start);
    return run;
}

/* --- Allocating ------------------------------------------------------------------------------- */

static uint32_t frames_below_limit(const struct frames *pool, struct allocation allocation) {
    if (pool->extent == pool->limit) return allocation.count;
    uint32_t count = 0, at = allocation.first;
    do {
        struct run run = next_run(pool, allocation, &at);
        count += (uint32_t)min_u64(run.length, excess_u64(pool->limit, run.start));
    } while (at != allocation.first);
    return count;
}

static bool head_is_below_limit(const struct frames *pool, struct allocation allocation) {
    return allocation.first + pool->head_frames <= pool->limit;
}

uint32_t frames_unused(const struct frames *pool) {
    return pool->free;
}

bool frames_available(const struct frames *pool, uint32_t count,
                      const struct allocation *replaced) {
    if (pool->free + (replaced ? frames_below_limit(pool, *replaced) : 0) < count) return false;
    return free_runs_have_head(pool) || (replaced && head_is_below_limit(pool, *replaced));
}

static NOINLINE struct allocation allocate_scattered(struct frames *pool, struct run first,
                                                     uint32_t count) {
    struct chain chain = {0};
    chain_append(pool, &chain, first);
    chain_extend(pool, &chain, count - first.length, NULL);
    return chain_close(pool, &chain);
}

struct allocation frames_allocate(struct frames *pool, uint32_t count) {
    assert(frames_available(pool, count, NULL));
    struct run run = free_runs_take(pool, count);
    if (UNLIKELY(run.length < count)) return allocate_scattered(pool, run, count);
    start_allocation(pool, run.start);
    return (struct allocation){run.start, count, false};
}

static NOINLINE void free_scattered(struct frames *pool, struct allocation allocation) {
    landmarks_remove(pool, allocation.first);
    uint32_t at = allocation.first;
    do free_runs_give(pool, unchain_run(pool, allocation, &at));
    while (at != allocation.first);
}

void frames_free(struct frames *pool, struct allocation allocation) {
    if (UNLIKELY(allocation.scattered)) {
        free_scattered(pool, allocation);
        return;
    }
    group_of(pool, allocation.first)->first &= ~bit_of(allocation.first);
    free_runs_give(pool, (struct run){allocation.first, allocation.count});
}

void frames_extend(struct frames *pool, struct allocation *allocation, uint32_t more) {
    assert(pool->free >= more);
    if (allocation->scattered) landmarks_remove(pool, allocation->first);
    struct chain chain = {.allocation = *allocation};
    uint32_t at = allocation->first;
    do {
        chain.last = next_run(pool, *allocation, &at);
        chain.runs++;
    } while (at != allocation->first);
    chain_extend(pool, &chain, more, NULL);
    *allocation = chain_close(pool, &chain);
}

bool frames_starts_allocation(const struct frames *pool, uint32_t frame) {
    return frame < pool->high_water && group_of(pool, frame)->first & bit_of(frame);
}

bool frames_evacuate(struct frames *pool, struct allocation *allocation) {
    const struct allocation old = *allocation;
    bool head_moves = !head_is_below_limit(pool, old);
    uint32_t needed = old.count - frames_below_limit(pool, old);
    if (head_moves) needed += (uint32_t)excess_u64(pool->limit, old.first);
    if (head_moves ? !frames_available(pool, needed, NULL) : pool->free < needed) return false;

    bool marked = frame_is(pool, marked_frames, old.first);
    if (old.scattered) landmarks_remove(pool, old.first);
    struct chain chain = {0};
    uint32_t at = old.first;
    do {
        struct run run = unchain_run(pool, old, &at);
        uint32_t kept = (uint32_t)min_u64(run.length, excess_u64(pool->limit, run.start));
        if (head_moves && run.start == old.first) kept = 0;
        if (kept) chain_append(pool, &chain, (struct run){run.start, kept});
        if (kept == run.length) continue;
        struct run moved = {run.start + kept, run.length - kept};
        chain_extend(pool, &chain, moved.length, frame_at(pool, moved.start));
        free_runs_give(pool, moved);
    } while (at != old.first);
    *allocation = chain_close(pool, &chain);
    frames_mark(pool, allocation->first, marked);
    return true;
}
