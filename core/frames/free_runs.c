#include "core/frames/free_runs.h"

#include "core/frames/trim.h"

enum { EXACT_BINS = 64, BINS_PER_DOUBLING = 4 };

/* A free run keeps this in its first frame, and its length again in its last. The run that ends at
 * the limit leaves its last frame alone, which would make a huge page resident for four bytes. */
struct free_run {
    uint32_t prev, next;
    uint32_t length, length_at_end;
};

_Static_assert(sizeof(struct free_run) <= MIN_FRAME_SIZE, "a free frame holds its own links");

static struct free_run *free_run_at(const struct frames *pool, uint32_t frame) {
    return (struct free_run *)(void *)frame_at(pool, frame);
}

static unsigned bin_of(uint32_t length) {
    if (length < EXACT_BINS) return length;
    unsigned log = floor_log2(length);
    return EXACT_BINS + (log - 6) * BINS_PER_DOUBLING + (length >> (log - 2) & 3);
}

static void list_run(struct frames *pool, struct run run) {
    unsigned bin = bin_of(run.length);
    uint32_t next = pool->bins[bin];
    *free_run_at(pool, run.start) = (struct free_run){FRAME_NONE, next, run.length, run.length};
    if (run.start + run.length == pool->limit)
        pool->last_free_run = run.start;
    else
        free_run_at(pool, run.start + run.length - 1)->length_at_end = run.length;
    if (next != FRAME_NONE) free_run_at(pool, next)->prev = run.start;
    pool->bins[bin] = run.start;
    pool->filled_bins[bin / 64] |= (uint64_t)1 << bin % 64;
    pool->free += run.length;
}

static struct run unlist_run(struct frames *pool, uint32_t start) {
    struct free_run run = *free_run_at(pool, start);
    unsigned bin = bin_of(run.length);
    *(run.prev == FRAME_NONE ? &pool->bins[bin] : &free_run_at(pool, run.prev)->next) = run.next;
    if (run.next != FRAME_NONE) free_run_at(pool, run.next)->prev = run.prev;
    if (pool->bins[bin] == FRAME_NONE) pool->filled_bins[bin / 64] &= ~((uint64_t)1 << bin % 64);
    pool->free -= run.length;
    return (struct run){start, run.length};
}

static struct run unlist_run_ending_at(struct frames *pool, uint32_t end) {
    return unlist_run(pool, end - free_run_at(pool, end - 1)->length_at_end);
}

void free_runs_reset(struct frames *pool) {
    memset(pool->bins, 0xFF, sizeof pool->bins);
    memset(pool->filled_bins, 0, sizeof pool->filled_bins);
    pool->free = 0;
    if (pool->limit) list_run(pool, (struct run){0, pool->limit});
}

/* --- Taking and giving ------------------------------------------------------------------------ */

/* 0 stands for none, as no run is of length 0. */
static unsigned lowest_bin_from(const struct frames *pool, unsigned bin) {
    for (; bin < FRAME_BINS; bin = (bin | 63) + 1) {
        uint64_t word = pool->filled_bins[bin / 64] >> bin % 64;
        if (word) return bin + (unsigned)__builtin_ctzll(word);
    }
    return 0;
}

static unsigned highest_bin(const struct frames *pool) {
    for (unsigned word = FRAME_BINS / 64; word-- > 0;)
        if (pool->filled_bins[word]) return word * 64 + floor_log2(pool->filled_bins[word]);
    return 0;
}

bool free_runs_have_head(const struct frames *pool) {
    return highest_bin(pool) >= pool->head_frames;
}

/* 0 if no run is found that has `wanted` frames. */
static unsigned bin_that_fits(const struct frames *pool, uint32_t wanted) {
    unsigned bin = bin_of(wanted);
    if (pool->bins[bin] != FRAME_NONE && free_run_at(pool, pool->bins[bin])->length >= wanted)
        return bin;
    /* A remainder that would hold another such allocation is more use than a sliver. Long runs are
     * not cut for this, or a pool with room to spare would spread over more memory. */
    unsigned roomy = wanted < EXACT_BINS / 2 ? lowest_bin_from(pool, 2 * wanted) : 0;
    return roomy && roomy < EXACT_BINS ? roomy : lowest_bin_from(pool, bin + 1);
}

struct run free_runs_take(struct frames *pool, uint32_t wanted) {
    unsigned bin = bin_that_fits(pool, wanted);
    struct run run = unlist_run(pool, pool->bins[bin ? bin : highest_bin(pool)]);
    if (run.length > wanted) {
        list_run(pool, (struct run){run.start + wanted, run.length - wanted});
        run.length = wanted;
    }
    set_flags(pool, run, true);
    trim_note_use(pool, run.start, run.start + run.length); /* with the remainder's links */
    pool->high_water = (uint32_t)max_u64(pool->high_water, run.start + run.length);
    return run;
}

void free_runs_give(struct frames *pool, struct run run) {
    set_flags(pool, run, false);
    pool->trim.wanted = true;
    if (run.start >= pool->limit) return;
    uint32_t start = run.start, end = (uint32_t)min_u64(run.start + run.length, pool->limit);
    if (start > 0 && !frame_is(pool, used_frames, start - 1))
        start = unlist_run_ending_at(pool, start).start;
    if (end < pool->limit && !frame_is(pool, used_frames, end)) end += unlist_run(pool, end).length;
    list_run(pool, (struct run){start, end - start});
}

/* --- Moving the limit ------------------------------------------------------------------------- */

/* Unlists every run that has frames from `low` on. Returns the start of the one that has `low`
 * itself, or `low` if that is in use. */
static uint32_t unlist_from(struct frames *pool, uint32_t low) {
    uint32_t lowest = low, limit = pool->limit;
    for (uint32_t at = low; (at = next_frame(pool, at, limit, false)) < limit;) {
        at = next_frame(pool, at, limit, true);
        struct run run =
            at == limit ? unlist_run(pool, pool->last_free_run) : unlist_run_ending_at(pool, at);
        lowest = (uint32_t)min_u64(lowest, run.start);
    }
    return lowest;
}

void free_runs_set_limit(struct frames *pool, uint32_t limit) {
    /* The last frame below both limits is included, as its run may start or stop being the last. */
    uint32_t low = (uint32_t)excess_u64(min_u64(limit, pool->limit), 1);
    uint32_t lowest = unlist_from(pool, low);
    pool->limit = limit;
    for (uint32_t at = low; (at = next_frame(pool, at, limit, false)) < limit;) {
        uint32_t start = at == low ? lowest : at;
        at = next_frame(pool, at, limit, true);
        list_run(pool, (struct run){start, at - start});
        trim_note_use(pool, start, start);
        if (at < limit) trim_note_use(pool, at - 1, at - 1);
    }
    pool->trim.wanted = true;
}
