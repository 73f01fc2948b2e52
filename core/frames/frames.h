/* The frame pool: equal frames, handed out in as few contiguous runs as are free.
 *
 * Any `count` free frames make an allocation, so the pool cannot fragment. An allocation of one
 * run needs no bookkeeping but a few bits. The runs of a scattered allocation are linked in a ring
 * in the core map, so that the owner of any frame can be found when the pool has to shrink. The
 * core map takes memory only for those links. layout.h describes the bookkeeping.
 *
 * When the limit is lowered, the frames past it are never handed out again. Their memory is
 * released once frames_evacuate() has moved the last allocation off them. */
#pragma once

#include "core/frame_size.h"

#define FRAME_NONE UINT32_MAX

struct frames;

struct allocation {
    uint32_t first, count;
    bool scattered;
};

/* The first `head_bytes` of every allocation will be contiguous. The pool has no frames until it is
 * given a limit. NULL when out of memory. */
struct frames *frames_create(size_t frame_size, size_t head_bytes);
void frames_destroy(struct frames *pool);

/* The base-2 logarithm of the frame size. */
unsigned frames_shift(const struct frames *pool);

/* A frame's address, and the reverse. Addresses change only in frames_set_limit(). */
char *frame_at(const struct frames *pool, uint32_t frame);
uint32_t frame_of(const struct frames *pool, const void *address);

/* --- Allocating ------------------------------------------------------------------------------- */

uint32_t frames_unused(const struct frames *pool);

/* Whether frames_allocate(count) would succeed after freeing `replaced`, which may be NULL. */
bool frames_available(const struct frames *pool, uint32_t count, const struct allocation *replaced);

/* The frames must be available. */
struct allocation frames_allocate(struct frames *pool, uint32_t count);
void frames_free(struct frames *pool, struct allocation allocation);

/* Adds `more` unused frames to the end of an allocation, whose bytes stay where they are. */
void frames_extend(struct frames *pool, struct allocation *allocation, uint32_t more);

/* Whether some allocation starts at this frame, which may be any number. */
bool frames_starts_allocation(const struct frames *pool, uint32_t frame);

/* Frees every allocation. frames_trim() then returns their memory without waiting for ticks. */
void frames_clear(struct frames *pool);

/* --- Returning memory to the kernel ----------------------------------------------------------- */

/* To be called ten times a second. A huge page that has been wholly free for two or three seconds
 * becomes due to be returned, unless the pool is nearly full. */
void frames_tick(struct frames *pool);

/* One bounded step, which returns at most one huge page. True while there are more steps. */
bool frames_trim(struct frames *pool);

/* --- Marks: one bit for each allocation, which the pager sets on dirty objects ---------------- */

/* `first` must start an allocation. */
void frames_mark(struct frames *pool, uint32_t first, bool marked);
bool frames_is_marked(const struct frames *pool, uint32_t first);

enum mark_search { MARK_FOUND, MARK_SEARCHING, MARK_NONE };

/* Moves `*hand`, which starts as FRAME_NONE, down to the next marked allocation. One call does a
 * bounded amount of work however large the pool is, and is SEARCHING if it stopped short. */
enum mark_search frames_next_mark(struct frames *pool, uint32_t *hand);

/* --- Growing and shrinking -------------------------------------------------------------------- */

/* The frames that `bytes` of memory pay for, bookkeeping included, and the reverse. */
uint64_t frames_within(size_t frame_size, uint64_t bytes);
uint64_t frames_cost(size_t frame_size, uint64_t count);

/* The bytes that links take beyond what frames_cost() allows for them. It is zero unless much of
 * the pool is in short scattered runs. The pool's owner must count it, and lower the limit to
 * match. */
size_t frames_extra_memory(const struct frames *pool);

/* The frames that may be handed out, and those that have memory. The second is the larger while the
 * pool is shrinking. */
uint32_t frames_limit(const struct frames *pool);
uint32_t frames_extent(const struct frames *pool);

/* False when out of memory, which lowering the limit never is. */
bool frames_set_limit(struct frames *pool, uint32_t limit);

/* The first frame of an allocation that lies partly past the limit. FRAME_NONE if there is none,
 * in which case the memory past the limit has been released. */
uint32_t frames_find_stray(struct frames *pool);

/* Moves the part of an allocation that is past the limit, bytes and all. False, with nothing
 * changed, if too few frames are free. */
bool frames_evacuate(struct frames *pool, struct allocation *allocation);

/* --- Reading and writing an allocation's bytes ------------------------------------------------ */

/* A place in an allocation's bytes, which moves forward. */
struct frame_cursor {
    const struct frames *pool;
    char *at;
    size_t left; /* bytes in this run */
    uint32_t first, next_run;
    uint32_t next_offset; /* the allocation's frames before the next run */
};

struct frame_cursor frames_cursor(const struct frames *pool, struct allocation allocation);

/* Starts to load what a cursor on the allocation that starts here will need. */
void frames_prefetch(const struct frames *pool, uint32_t first);

/* Steps over the next contiguous stretch of at most `*length` bytes, and sets `*length` to it. */
char *frame_cursor_next(struct frame_cursor *cursor, size_t *length);

/* It follows only a few links, even across thousands of runs. */
void frame_cursor_skip(struct frame_cursor *cursor, size_t length);
void frame_cursor_read(struct frame_cursor *cursor, char *to, size_t length);
void frame_cursor_write(struct frame_cursor *cursor, struct slice bytes);
void frame_cursor_zero(struct frame_cursor *cursor, size_t length);
bool frame_cursor_matches(struct frame_cursor *cursor, struct slice bytes);
