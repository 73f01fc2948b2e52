/* The frame pool: equal frames, handed out in as few contiguous runs as are free.
 *
 * Any `count` free frames make an allocation, so the pool cannot fragment. An allocation of one
 * run needs no bookkeeping but a few bits. One of several runs is chained in the core map, in a
 * ring, so that the owner of any frame can be found when the pool has to give memory back.
 *
 * Frames in [limit, extent) are on their way out: they are never handed out again, and their
 * memory is released once frames_evacuate() has moved the last allocation off them. */
#pragma once

#include "base/bytes.h"
#include "base/region.h"

#define FRAME_NONE UINT32_MAX
#define MAX_FRAMES (((uint32_t)1 << 31) - 64)

enum { MIN_FRAME_SIZE = 16, MAX_FRAME_SIZE = 65536, FRAME_BINS = 192 };

struct allocation {
    uint32_t first, count;
    bool scattered;
};

struct frames {
    struct region memory, core_map, bitmaps;
    unsigned shift;
    uint32_t head_frames; /* an allocation's first run is at least this long */
    uint32_t limit, extent;
    size_t untrimmed;          /* bytes */
    uint32_t free;             /* below the limit */
    uint32_t bins[FRAME_BINS]; /* lists of free runs, by length */
    uint64_t filled_bins[FRAME_BINS / 64];
};

/* The first `head_bytes` of every allocation will be contiguous. */
void frames_init(struct frames *pool, size_t frame_size, size_t head_bytes);
void frames_release(struct frames *pool);

/* The frames that `bytes` of memory pay for, bookkeeping included, and the reverse. */
uint64_t frames_within(size_t frame_size, uint64_t bytes);
uint64_t frames_cost(size_t frame_size, uint64_t count);

/* False when out of memory, which lowering the limit never is. */
bool frames_set_limit(struct frames *pool, uint32_t limit);

/* The first frees every allocation. The second then returns the memory to the kernel, a slice at a
 * time, and is true while there is more. */
void frames_clear(struct frames *pool);
bool frames_trim(struct frames *pool);

static inline char *frame_at(const struct frames *pool, uint32_t frame) {
    return pool->memory.base + ((size_t)frame << pool->shift);
}

/* Whether frames_allocate(count) would succeed after freeing `replaced`, which may be NULL. */
bool frames_available(const struct frames *pool, uint32_t count, const struct allocation *replaced);

/* The frames must be available. */
struct allocation frames_allocate(struct frames *pool, uint32_t count);
void frames_free(struct frames *pool, struct allocation allocation);

/* The first frame of an allocation that lies partly past the limit. FRAME_NONE if there is none,
 * in which case the memory past the limit has been released. */
uint32_t frames_find_stray(struct frames *pool);

/* Moves the part of an allocation that is past the limit, bytes and all. False, with nothing
 * changed, if too few frames are free. */
bool frames_evacuate(struct frames *pool, struct allocation *allocation);

/* One bit for each allocation, named by its first frame. The pager marks dirty objects with it.
 * frames_marked_below() gives the highest marked frame below `frame`, or FRAME_NONE. */
void frames_mark(struct frames *pool, uint32_t first, bool marked);
uint32_t frames_marked_below(const struct frames *pool, uint32_t frame);

/* A place in an allocation's bytes, which moves forward. */
struct frame_cursor {
    const struct frames *pool;
    char *at;
    size_t left; /* in this run */
    uint32_t next_run;
};

struct frame_cursor frames_cursor(const struct frames *pool, struct allocation allocation);

/* Steps over the next contiguous stretch of at most `*length` bytes, and sets `*length` to it. */
char *frame_cursor_next(struct frame_cursor *cursor, size_t *length);

void frame_cursor_skip(struct frame_cursor *cursor, size_t length);
void frame_cursor_read(struct frame_cursor *cursor, char *to, size_t length);
void frame_cursor_write(struct frame_cursor *cursor, struct slice bytes);
void frame_cursor_zero(struct frame_cursor *cursor, size_t length);
bool frame_cursor_matches(struct frame_cursor *cursor, struct slice bytes);
