#include "core/frames/frames.h"

#include <assert.h>
#include <stdlib.h>

#include "base/region.h"
#include "base/streaming.h"

enum {
    FRAME_BINS = 192,
    EXACT_BINS = 64,
    BINS_PER_DOUBLING = 4,
    ZONE_FRAMES = 4096,
    ZONES_PER_SEARCH = 16,
};

struct frames {
    struct region memory, core_map, bitmaps;
    unsigned shift;
    uint32_t head_frames; /* an allocation's first run is at least this long */
    uint32_t limit, extent;
    /* No frame from here on has been handed out, so its bits need be neither read nor written. */
    uint32_t high_water;
    uint32_t free;             /* below the limit */
    size_t untrimmed;          /* bytes that frames_trim() has yet to look at */
    uint32_t bins[FRAME_BINS]; /* lists of free runs, by length */
    uint64_t filled_bins[FRAME_BINS / 64];
    /* A bit for each zone of ZONE_FRAMES frames that may hold a mark. A search clears it. */
    struct region marked_zones;
};

/* In the core map, a run's first word is the next run's first frame, and its second word is its
 * length. A run of one frame has no second word, and sets this bit instead. */
#define SINGLE_FRAME ((uint32_t)1 << 31)

enum bitmap {
    USED,
    FIRST, /* starts an allocation */
    MORE,  /* starts one of its other runs */
    MARKED,
    BITMAPS
};

/* A free run keeps this in its first frame, and its length again in its last. */
struct free_run {
    uint32_t prev, next;
    uint32_t length, length_at_end;
};

_Static_assert(sizeof(struct free_run) <= MIN_FRAME_SIZE, "a free frame holds its own links");

struct run {
    uint32_t start, length;
};

unsigned frames_shift(const struct frames *pool) {
    return pool->shift;
}

char *frame_at(const struct frames *pool, uint32_t frame) {
    return pool->memory.base + ((size_t)frame << pool->shift);
}

uint32_t frame_of(const struct frames *pool, const void *address) {
    return (uint32_t)((size_t)((const char *)address - pool->memory.base) >> pool->shift);
}

/* --- Bitmaps, interleaved so that a frame's bits share a cache line --------------------------- */

static uint64_t *word_of(const struct frames *pool, enum bitmap map, uint32_t frame) {
    return (uint64_t *)(void *)pool->bitmaps.base + (size_t)(frame / 64) * BITMAPS + map;
}

static bool bit_is_set(const struct frames *pool, enum bitmap map, uint32_t frame) {
    return *word_of(pool, map, frame) >> frame % 64 & 1;
}

static void set_bits(struct frames *pool, enum bitmap map, struct run run, bool value) {
    while (run.length) {
        uint32_t count = (uint32_t)min_u64(run.length, 64 - run.start % 64);
        uint64_t mask = UINT64_MAX >> (64 - count) << run.start % 64;
        uint64_t *word = word_of(pool, map, run.start);
        *word = value ? *word | mask : *word & ~mask;
        run = (struct run){run.start + count, run.length - count};
    }
}

static void set_bit(struct frames *pool, enum bitmap map, uint32_t frame, bool value) {
    uint64_t *word = word_of(pool, map, frame), bit = (uint64_t)1 << frame % 64;
    *word = value ? *word | bit : *word & ~bit;
}

/* The first frame in [frame, end) whose USED bit is `used`, or `end`. */
static uint32_t next_frame(const struct frames *pool, uint32_t frame, uint32_t end, bool used) {
    for (; frame < end; frame = (frame | 63) + 1) {
        if (frame >= pool->high_water) return used ? end : frame;
        uint64_t word = *word_of(pool, USED, frame);
        word = (used ? word : ~word) >> frame % 64;
        if (word) return (uint32_t)min_u64(frame + (uint32_t)__builtin_ctzll(word), end);
    }
    return end;
}

/* The highest frame in [low, end) with a bit set in either map, or FRAME_NONE. */
static uint32_t previous_frame(const struct frames *pool, enum bitmap one, enum bitmap other,
                               uint32_t low, uint32_t end) {
    for (end = (uint32_t)min_u64(end, pool->high_water); end > low; end = (end - 1) & ~63U) {
        uint64_t word = *word_of(pool, one, end - 1) | *word_of(pool, other, end - 1);
        word <<= 63 - (end - 1) % 64;
        if (!word) continue;
        uint32_t frame = end - 1 - (uint32_t)__builtin_clzll(word);
        return frame >= low ? frame : FRAME_NONE;
    }
    return FRAME_NONE;
}

/* --- Free runs -------------------------------------------------------------------------------- */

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

/* Lists a run whose frames are not in use, joining it to its free neighbours. */
static void merge_run(struct frames *pool, struct run run) {
    if (run.start >= pool->limit) return;
    uint32_t start = run.start, end = (uint32_t)min_u64(run.start + run.length, pool->limit);
    if (start > 0 && !bit_is_set(pool, USED, start - 1))
        start = unlist_run_ending_at(pool, start).start;
    if (end < pool->limit && !bit_is_set(pool, USED, end)) end += unlist_run(pool, end).length;
    list_run(pool, (struct run){start, end - start});
}

static void give_run(struct frames *pool, struct run run) {
    set_bits(pool, USED, run, false);
    merge_run(pool, run);
}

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

/* `wanted` frames from the shortest run that has them, or else all of one of the longest. */
static struct run take_run(struct frames *pool, uint32_t wanted) {
    unsigned bin = bin_of(wanted);
    if (pool->bins[bin] == FRAME_NONE || free_run_at(pool, pool->bins[bin])->length < wanted)
        bin = lowest_bin_from(pool, bin + 1);
    struct run run = unlist_run(pool, pool->bins[bin ? bin : highest_bin(pool)]);
    if (run.length > wanted) {
        list_run(pool, (struct run){run.start + wanted, run.length - wanted});
        run.length = wanted;
    }
    set_bits(pool, USED, run, true);
    pool->high_water = (uint32_t)max_u64(pool->high_water, run.start + run.length);
    return run;
}

/* --- Chains of runs --------------------------------------------------------------------------- */

static uint32_t *core_map_at(const struct frames *pool, uint32_t frame) {
    return (uint32_t *)(void *)pool->core_map.base + frame;
}

static struct run chained_run(const struct frames *pool, uint32_t start, uint32_t *next) {
    const uint32_t *map = core_map_at(pool, start);
    *next = map[0] & ~SINGLE_FRAME;
    return (struct run){start, map[0] & SINGLE_FRAME ? 1 : map[1]};
}

/* The run of `allocation` that starts at `*at`, which moves to the next: after the last, the first.
 */
static struct run next_run(const struct frames *pool, struct allocation allocation, uint32_t *at) {
    if (allocation.scattered) return chained_run(pool, *at, at);
    return (struct run){allocation.first, allocation.count};
}

/* An allocation being put together. Zeroed, it is empty. */
struct chain {
    struct allocation allocation;
    struct run last;
};

static void link_last(struct frames *pool, struct chain *chain, uint32_t next) {
    uint32_t *map = core_map_at(pool, chain->last.start);
    map[0] = chain->last.length == 1 ? next | SINGLE_FRAME : next;
    if (chain->last.length > 1) map[1] = chain->last.length;
    chain->allocation.scattered = true;
}

static void chain_append(struct frames *pool, struct chain *chain, struct run run) {
    if (!chain->allocation.count) {
        chain->allocation.first = run.start;
        chain->last = run;
        set_bit(pool, FIRST, run.start, true);
    } else if (run.start == chain->last.start + chain->last.length) {
        chain->last.length += run.length;
    } else {
        link_last(pool, chain, run.start);
        chain->last = run;
        set_bit(pool, MORE, run.start, true);
    }
    chain->allocation.count += run.length;
}

/* Appends `count` free frames, filled from `bytes` unless that is NULL. */
static void chain_extend(struct frames *pool, struct chain *chain, uint32_t count,
                         const char *bytes) {
    while (count) {
        struct run run = take_run(pool, count);
        chain_append(pool, chain, run);
        count -= run.length;
        if (!bytes) continue;
        size_t length = (size_t)run.length << pool->shift;
        memcpy(frame_at(pool, run.start), bytes, length);
        bytes += length;
    }
}

static struct allocation chain_close(struct frames *pool, struct chain *chain) {
    if (chain->allocation.scattered) link_last(pool, chain, chain->allocation.first);
    return chain->allocation;
}

static void clear_run_start(struct frames *pool, struct allocation allocation, struct run run) {
    set_bit(pool, run.start == allocation.first ? FIRST : MORE, run.start, false);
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
    return highest_bin(pool) >= pool->head_frames ||
           (replaced && head_is_below_limit(pool, *replaced));
}

struct allocation frames_allocate(struct frames *pool, uint32_t count) {
    assert(frames_available(pool, count, NULL));
    struct chain chain = {0};
    chain_extend(pool, &chain, count, NULL);
    return chain_close(pool, &chain);
}

void frames_free(struct frames *pool, struct allocation allocation) {
    uint32_t at = allocation.first;
    set_bit(pool, MARKED, at, false);
    do {
        struct run run = next_run(pool, allocation, &at);
        clear_run_start(pool, allocation, run);
        give_run(pool, run);
    } while (at != allocation.first);
}

void frames_extend(struct frames *pool, struct allocation *allocation, uint32_t more) {
    assert(pool->free >= more);
    struct chain chain = {.allocation = *allocation};
    uint32_t at = allocation->first;
    do chain.last = next_run(pool, *allocation, &at);
    while (at != allocation->first);
    chain_extend(pool, &chain, more, NULL);
    *allocation = chain_close(pool, &chain);
}

bool frames_starts_allocation(const struct frames *pool, uint32_t frame) {
    return frame < pool->high_water && bit_is_set(pool, FIRST, frame);
}

/* --- Marks ------------------------------------------------------------------------------------ */

static uint64_t *zone_word(const struct frames *pool, uint32_t zone) {
    return (uint64_t *)(void *)pool->marked_zones.base + zone / 64;
}

void frames_mark(struct frames *pool, uint32_t first, bool marked) {
    set_bit(pool, MARKED, first, marked);
    if (marked) *zone_word(pool, first / ZONE_FRAMES) |= (uint64_t)1 << first / ZONE_FRAMES % 64;
}

bool frames_is_marked(const struct frames *pool, uint32_t first) {
    uint32_t zone = first / ZONE_FRAMES;
    return bit_is_set(pool, MARKED, first) && *zone_word(pool, zone) >> zone % 64 & 1;
}

/* Lowers `*end` until the frame below it is in a zone that may hold a mark. False if none does. */
static bool skip_unmarked_zones(const struct frames *pool, uint32_t *end) {
    for (uint32_t zones = (*end + ZONE_FRAMES - 1) / ZONE_FRAMES; zones;
         zones = (zones - 1) & ~63U) {
        uint64_t word = *zone_word(pool, zones - 1) << (63 - (zones - 1) % 64);
        if (!word) continue;
        *end = (uint32_t)min_u64(*end, (zones - (uint64_t)__builtin_clzll(word)) * ZONE_FRAMES);
        return true;
    }
    return false;
}

enum mark_search frames_next_mark(struct frames *pool, uint32_t *hand) {
    *hand = (uint32_t)min_u64(*hand, pool->high_water);
    for (unsigned searched = 0; searched < ZONES_PER_SEARCH; searched++) {
        if (!skip_unmarked_zones(pool, hand)) return MARK_NONE;
        uint32_t zone = (*hand - 1) / ZONE_FRAMES, start = zone * ZONE_FRAMES;
        uint32_t found = previous_frame(pool, MARKED, MARKED, start, *hand);
        if (found != FRAME_NONE) {
            *hand = found;
            return MARK_FOUND;
        }
        if (previous_frame(pool, MARKED, MARKED, *hand, start + ZONE_FRAMES) == FRAME_NONE)
            *zone_word(pool, zone) &= ~((uint64_t)1 << zone % 64);
        *hand = start;
    }
    return MARK_SEARCHING;
}

/* --- Growing and shrinking -------------------------------------------------------------------- */

/* In bits: the frame, its word in the core map, and its bit in each bitmap. */
static uint64_t bits_per_frame(size_t frame_size) {
    return 8 * (frame_size + sizeof(uint32_t)) + BITMAPS;
}

uint64_t frames_within(size_t frame_size, uint64_t bytes) {
    return bytes * 8 / bits_per_frame(frame_size);
}

uint64_t frames_cost(size_t frame_size, uint64_t count) {
    return (count * bits_per_frame(frame_size) + 7) / 8;
}

static bool set_extent(struct frames *pool, uint32_t extent) {
    if (!region_resize(&pool->memory, (size_t)extent << pool->shift) ||
        !region_resize(&pool->core_map, extent * sizeof(uint32_t)) ||
        !region_resize(&pool->bitmaps, round_up(extent, 64) / 8 * BITMAPS) ||
        !region_resize(&pool->marked_zones, round_up(extent / ZONE_FRAMES + 1, 64) / 8))
        return false;
    pool->extent = extent;
    pool->high_water = (uint32_t)min_u64(pool->high_water, extent);
    return true;
}

static void empty_bins(struct frames *pool) {
    memset(pool->bins, 0xFF, sizeof pool->bins);
    memset(pool->filled_bins, 0, sizeof pool->filled_bins);
    pool->free = 0;
}

struct frames *frames_create(size_t frame_size, size_t head_bytes) {
    struct frames *pool = malloc(sizeof *pool);
    if (!pool) return NULL;
    *pool = (struct frames){.memory.huge = true,
                            .shift = floor_log2(frame_size),
                            .head_frames = (uint32_t)((head_bytes + frame_size - 1) / frame_size)};
    empty_bins(pool);
    return pool;
}

void frames_destroy(struct frames *pool) {
    if (!pool) return;
    region_free(&pool->memory);
    region_free(&pool->core_map);
    region_free(&pool->bitmaps);
    region_free(&pool->marked_zones);
    free(pool);
}

void frames_clear(struct frames *pool) {
    region_discard(&pool->bitmaps, 0, pool->bitmaps.size);
    region_discard(&pool->core_map, 0, pool->core_map.size);
    (void)set_extent(pool, pool->limit); /* only shrinks */
    uint64_t touched = round_up((uint64_t)pool->high_water << pool->shift, HUGE_PAGE);
    pool->untrimmed = min_u64(max_u64(pool->untrimmed, touched), pool->memory.size);
    pool->high_water = 0;
    empty_bins(pool);
    list_run(pool, (struct run){0, pool->limit});
}

bool frames_trim(struct frames *pool) {
    if (LIKELY(!pool->untrimmed)) return false;
    pool->untrimmed -= HUGE_PAGE;
    /* The frames at either end of a free run hold its links, so a page must be well inside one. */
    uint32_t first = (uint32_t)(pool->untrimmed >> pool->shift);
    uint64_t end = first + (HUGE_PAGE >> pool->shift) + 1;
    if (first && end <= pool->limit && next_frame(pool, first - 1, (uint32_t)end, true) == end)
        region_discard(&pool->memory, pool->untrimmed, HUGE_PAGE);
    return pool->untrimmed > 0;
}

uint32_t frames_limit(const struct frames *pool) {
    return pool->limit;
}

uint32_t frames_extent(const struct frames *pool) {
    return pool->extent;
}

bool frames_set_limit(struct frames *pool, uint32_t limit) {
    if (limit > pool->extent && !set_extent(pool, limit)) return false;
    uint32_t low = (uint32_t)min_u64(limit, pool->limit);
    uint32_t high = (uint32_t)max_u64(limit, pool->limit);
    bool growing = limit > pool->limit;
    pool->limit = limit;
    for (uint32_t start = low; (start = next_frame(pool, start, high, false)) < high;) {
        uint32_t end = next_frame(pool, start, high, true);
        if (growing) {
            merge_run(pool, (struct run){start, end - start});
        } else {
            struct run run = unlist_run_ending_at(pool, end);
            if (run.start < limit) list_run(pool, (struct run){run.start, limit - run.start});
        }
        start = end;
    }
    return true;
}

uint32_t frames_find_stray(struct frames *pool) {
    uint32_t frame = previous_frame(pool, USED, USED, pool->limit, pool->extent);
    (void)set_extent(pool, frame == FRAME_NONE ? pool->limit : frame + 1); /* only shrinks */
    if (frame == FRAME_NONE) return frame;
    frame = previous_frame(pool, FIRST, MORE, 0, frame + 1);
    while (!bit_is_set(pool, FIRST, frame)) (void)chained_run(pool, frame, &frame);
    return frame;
}

bool frames_evacuate(struct frames *pool, struct allocation *allocation) {
    const struct allocation old = *allocation;
    bool head_moves = !head_is_below_limit(pool, old);
    uint32_t needed = old.count - frames_below_limit(pool, old);
    if (head_moves) needed += (uint32_t)excess_u64(pool->limit, old.first);
    if (head_moves ? !frames_available(pool, needed, NULL) : pool->free < needed) return false;

    bool marked = bit_is_set(pool, MARKED, old.first);
    set_bit(pool, MARKED, old.first, false);
    struct chain chain = {0};
    uint32_t at = old.first;
    do {
        struct run run = next_run(pool, old, &at);
        clear_run_start(pool, old, run);
        uint32_t kept = (uint32_t)min_u64(run.length, excess_u64(pool->limit, run.start));
        if (head_moves && run.start == old.first) kept = 0;
        if (kept) chain_append(pool, &chain, (struct run){run.start, kept});
        if (kept == run.length) continue;
        struct run moved = {run.start + kept, run.length - kept};
        chain_extend(pool, &chain, moved.length, frame_at(pool, moved.start));
        give_run(pool, moved);
    } while (at != old.first);
    *allocation = chain_close(pool, &chain);
    frames_mark(pool, allocation->first, marked);
    return true;
}

/* --- Cursors ---------------------------------------------------------------------------------- */

struct frame_cursor frames_cursor(const struct frames *pool, struct allocation allocation) {
    uint32_t next = allocation.first;
    struct run run = next_run(pool, allocation, &next);
    return (struct frame_cursor){pool, frame_at(pool, run.start), (size_t)run.length << pool->shift,
                                 next};
}

char *frame_cursor_next(struct frame_cursor *cursor, size_t *length) {
    if (!cursor->left) {
        struct run run = chained_run(cursor->pool, cursor->next_run, &cursor->next_run);
        cursor->at = frame_at(cursor->pool, run.start);
        cursor->left = (size_t)run.length << cursor->pool->shift;
    }
    char *at = cursor->at;
    *length = min_u64(*length, cursor->left);
    cursor->at += *length;
    cursor->left -= *length;
    return at;
}

void frame_cursor_skip(struct frame_cursor *cursor, size_t length) {
    for (size_t part; (part = length); length -= part) (void)frame_cursor_next(cursor, &part);
}

void frame_cursor_read(struct frame_cursor *cursor, char *to, size_t length) {
    for (size_t part; (part = length); length -= part, to += part) {
        const char *from = frame_cursor_next(cursor, &part);
        memcpy(to, from, part);
    }
}

void frame_cursor_write(struct frame_cursor *cursor, struct slice bytes) {
    for (size_t part; (part = bytes.length); bytes.length -= part, bytes.data += part) {
        char *to = frame_cursor_next(cursor, &part);
        copy_streaming(to, bytes.data, part);
    }
}

void frame_cursor_zero(struct frame_cursor *cursor, size_t length) {
    for (size_t part; (part = length); length -= part) {
        char *to = frame_cursor_next(cursor, &part);
        memset(to, 0, part);
    }
}

bool frame_cursor_matches(struct frame_cursor *cursor, struct slice bytes) {
    for (size_t part; (part = bytes.length); bytes.length -= part, bytes.data += part) {
        const char *held = frame_cursor_next(cursor, &part);
        if (memcmp(held, bytes.data, part) != 0) return false;
    }
    return true;
}
