#include "core/frames/landmarks.h"

#include "core/frames/core_map.h"

enum { LEAST_RUNS = 12, RUNS_PER_LANDMARK = 2, MOST_LANDMARKS = 1023 };

/* What a block holds. */
struct landmarks {
    uint32_t count;
    struct landmark at[];
};

void landmarks_init(struct frames *pool) {
    pool->landmarks =
        (struct blocks){.capacities = {7, 15, 31, 63, 127, 255, 511, 2 * MOST_LANDMARKS + 1}};
}

static struct landmarks *landmarks_at(const struct frames *pool, block_handle handle) {
    return (struct landmarks *)(void *)block_words(&pool->landmarks, handle);
}

/* The frames whose words are handles of landmarks. */
static uint64_t handle_frames(const struct frame_group *group) {
    return group->word & ~run_starts(group);
}

/* The rest of an allocation's first run, as opposed to the start of some other allocation or run.
 */
static bool has_second_frame(const struct frames *pool, uint32_t first) {
    return !frame_is(pool, run_breaks, first + 1);
}

void landmarks_add(struct frames *pool, uint32_t first, uint32_t runs) {
    if (runs < LEAST_RUNS || !has_second_frame(pool, first)) return;
    uint32_t stride = (uint32_t)max_u64(RUNS_PER_LANDMARK, runs / MOST_LANDMARKS + 1);
    uint32_t count = (runs - 1) / stride;
    block_handle handle = blocks_take(&pool->landmarks, 2 * count + 1, first);
    if (handle == BLOCK_NONE) return;
    struct landmarks *landmarks = landmarks_at(pool, handle);
    landmarks->count = count;
    struct landmark here = {0, first};
    for (uint32_t i = 0; i < count; i++) {
        for (uint32_t step = 0; step < stride; step++)
            here.offset += core_map_follow(pool, &here.start).length;
        landmarks->at[i] = here;
    }
    core_map_add(pool, first + 1, handle);
    set_flags(pool, (struct run){first + 1, 1}, false);
}

void landmarks_remove(struct frames *pool, uint32_t first) {
    if (!frame_is(pool, handle_frames, first + 1)) return;
    block_handle handle = *core_map_at(pool, first + 1);
    core_map_remove(pool, first + 1);
    set_flags(pool, (struct run){first + 1, 1}, true);
    uint32_t moved = blocks_give(&pool->landmarks, handle);
    if (moved != BLOCK_NONE) *core_map_at(pool, moved + 1) = handle;
}

struct landmark landmarks_find(const struct frames *pool, uint32_t first, uint32_t offset) {
    const struct landmark start = {0, first};
    if (!frame_is(pool, handle_frames, first + 1)) return start;
    const struct landmarks *landmarks = landmarks_at(pool, *core_map_at(pool, first + 1));
    const struct landmark *found = landmarks->at;
    for (uint32_t count = landmarks->count; count > 1; count -= count / 2)
        found += found[count / 2].offset <= offset ? count / 2 : 0;
    return found->offset <= offset ? *found : start;
}
