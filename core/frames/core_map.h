/* The core map: a 32-bit word for any frame that needs one, and no memory for the others.
 *
 * The words of a group of 64 frames share one block, and a frame's word is found by counting the
 * `word` bits below its own. There is address space for a block of every size for every group, so
 * adding a word cannot fail. */
#pragma once

#include "core/frames/layout.h"

void core_map_init(struct frames *pool);

/* The frame must not have a word for the first, and must have one for the second. */
void core_map_add(struct frames *pool, uint32_t frame, uint32_t word);
void core_map_remove(struct frames *pool, uint32_t frame);

/* Unless it may assume the instruction, GCC makes __builtin_popcountll() a call. It recognizes this
 * form and uses the instruction where it may. */
static inline unsigned count_bits(uint64_t bits) {
    bits -= bits >> 1 & 0x5555555555555555U;
    bits = (bits & 0x3333333333333333U) + (bits >> 2 & 0x3333333333333333U);
    return (unsigned)(((bits + (bits >> 4)) & 0x0F0F0F0F0F0F0F0FU) * 0x0101010101010101U >> 56);
}

static inline bool core_map_has(const struct frames *pool, uint32_t frame) {
    return group_of(pool, frame)->word & bit_of(frame);
}

/* The frame must have a word. The pointer is good until a word is added or removed. */
static inline uint32_t *core_map_at(const struct frames *pool, uint32_t frame) {
    const struct frame_group *group = group_of(pool, frame);
    return block_words(&pool->core_map, group->words) +
           count_bits(group->word & (bit_of(frame) - 1));
}

/* --- Rings of runs ---------------------------------------------------------------------------- */

/* Records a run's length, and the run that follows it. Its first frame must have a word. */
static inline void core_map_link(struct frames *pool, struct run run, uint32_t next) {
    *core_map_at(pool, run.start) = next;
    uint32_t next_group = (run.start | (GROUP_FRAMES - 1)) + 1, end = run.start + run.length;
    if (end >= next_group + GROUP_FRAMES) group_of(pool, next_group)->run_end = end;
}

/* The frames that do not continue the run of the frame before them. */
static inline uint64_t run_breaks(const struct frame_group *group) {
    return run_starts(group) | ~used_frames(group);
}

/* The linked run that starts at `*at`, which moves to the next: after the last, the first. */
static inline struct run core_map_follow(const struct frames *pool, uint32_t *at) {
    uint32_t start = *at;
    *at = *core_map_at(pool, start);
    const struct frame_group *group = group_of(pool, start);
    uint64_t breaks = run_breaks(group) >> start % GROUP_FRAMES >> 1;
    if (breaks) return (struct run){start, 1 + (uint32_t)__builtin_ctzll(breaks)};
    breaks = run_breaks(++group);
    if (!breaks) return (struct run){start, group->run_end - start};
    return (struct run){start,
                        GROUP_FRAMES - start % GROUP_FRAMES + (uint32_t)__builtin_ctzll(breaks)};
}

/* The same for any allocation, scattered or not. */
static inline struct run next_run(const struct frames *pool, struct allocation allocation,
                                  uint32_t *at) {
    if (allocation.scattered) return core_map_follow(pool, at);
    return (struct run){allocation.first, allocation.count};
}
