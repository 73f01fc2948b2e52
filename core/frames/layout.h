/* The pool's private state.
 *
 * Three bits describe each frame:
 *
 *   first  word  flag
 *     0     0     0     free
 *     0     0     1     inside a run
 *     0     1     1     starts a later run of a scattered allocation
 *     0     1     0     inside a run; its word names the allocation's landmarks
 *     1     s     m     starts an allocation, which is scattered if s and marked if m
 *
 * A frame with the `word` bit has a word in the core map. At the start of a run, that word is the
 * first frame of the next run, so the runs of an allocation form a ring. A run's length is read
 * from the bits. */
#pragma once

#include "base/region.h"
#include "core/frames/blocks.h"
#include "core/frames/frames.h"

enum { GROUP_FRAMES = 64, FRAME_BINS = 192, ZONE_FRAMES = 4096 };

/* All that is known about 64 frames, in half a cache line. Zeroed, it says that they are free. */
struct frame_group {
    uint64_t first, word, flag;
    block_handle words; /* in the order of their frames; valid if `word` is not zero */
    uint32_t run_end;   /* of a linked run that starts in the group before and covers this one */
};

_Static_assert(sizeof(struct frame_group) == 32, "layout");

struct frames {
    struct region memory, groups;
    unsigned shift;
    uint32_t head_frames; /* an allocation's first run is at least this long */
    uint32_t limit, extent;
    /* No frame from here on has been handed out, so its bits need be neither read nor written. */
    uint32_t high_water;

    uint32_t free;             /* below the limit */
    uint32_t last_free_run;    /* the start of the one that ends at the limit, if one does */
    uint32_t bins[FRAME_BINS]; /* lists of free runs, by length */
    uint64_t filled_bins[FRAME_BINS / 64];

    struct trim {
        struct region states; /* an enum page_state for each huge page */
        uint32_t pages_left;  /* in this pass */
        unsigned ticks;       /* since the last pass began */
        bool wanted;          /* another pass might find something */
    } trim;

    /* A bit for each zone of ZONE_FRAMES frames that may hold a mark. A search clears it. */
    struct region marked_zones;
    struct blocks core_map, landmarks;
};

struct run {
    uint32_t start, length;
};

static inline struct frame_group *group_of(const struct frames *pool, uint32_t frame) {
    return (struct frame_group *)(void *)pool->groups.base + frame / GROUP_FRAMES;
}

static inline uint64_t bit_of(uint32_t frame) {
    return (uint64_t)1 << frame % GROUP_FRAMES;
}

/* Each of these picks out one kind of frame from a group. */
typedef uint64_t (*frame_kind)(const struct frame_group *group);

static inline uint64_t used_frames(const struct frame_group *group) {
    return group->first | group->word | group->flag;
}

static inline uint64_t run_starts(const struct frame_group *group) {
    return group->first | (group->word & group->flag);
}

static inline uint64_t marked_frames(const struct frame_group *group) {
    return group->first & group->flag;
}

static inline bool frame_is(const struct frames *pool, frame_kind kind, uint32_t frame) {
    return kind(group_of(pool, frame)) & bit_of(frame);
}

static inline void set_flags(struct frames *pool, struct run run, bool value) {
    while (run.length) {
        uint32_t count = (uint32_t)min_u64(run.length, GROUP_FRAMES - run.start % GROUP_FRAMES);
        uint64_t mask = UINT64_MAX >> (GROUP_FRAMES - count) << run.start % GROUP_FRAMES;
        uint64_t *flag = &group_of(pool, run.start)->flag;
        *flag = value ? *flag | mask : *flag & ~mask;
        run = (struct run){run.start + count, run.length - count};
    }
}

/* The first frame in [frame, end) that is in use, or that is not; or else `end`. */
static inline uint32_t next_frame(const struct frames *pool, uint32_t frame, uint32_t end,
                                  bool used) {
    for (; frame < end; frame = (frame | (GROUP_FRAMES - 1)) + 1) {
        if (frame >= pool->high_water) return used ? end : frame;
        uint64_t bits = used_frames(group_of(pool, frame));
        bits = (used ? bits : ~bits) >> frame % GROUP_FRAMES;
        if (bits) return (uint32_t)min_u64(frame + (uint32_t)__builtin_ctzll(bits), end);
    }
    return end;
}

/* The highest frame of a kind in [low, end), or FRAME_NONE. */
static inline uint32_t previous_frame(const struct frames *pool, frame_kind kind, uint32_t low,
                                      uint32_t end) {
    end = (uint32_t)min_u64(end, pool->high_water);
    for (; end > low; end = (uint32_t)round_down(end - 1, GROUP_FRAMES)) {
        uint64_t bits = kind(group_of(pool, end - 1)) << (63 - (end - 1) % GROUP_FRAMES);
        if (!bits) continue;
        uint32_t frame = end - 1 - (uint32_t)__builtin_clzll(bits);
        return frame >= low ? frame : FRAME_NONE;
    }
    return FRAME_NONE;
}
