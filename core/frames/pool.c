/* Making the pool, and changing its size. */
#include <stdlib.h>

#include "core/frames/core_map.h"
#include "core/frames/free_runs.h"
#include "core/frames/landmarks.h"
#include "core/frames/trim.h"

/* Each frame costs this much besides itself. The second pays in advance for links and landmarks. */
enum { GROUP_BITS = 8 * sizeof(struct frame_group) / GROUP_FRAMES, LINK_BITS = 2 };

/* The spare ends of the arrays of blocks, which would take too much out of a very small pool. */
#define UNCOUNTED_LINK_BYTES (256 * KIB)

struct frames *frames_create(size_t frame_size, size_t head_bytes) {
    struct frames *pool = malloc(sizeof *pool);
    if (!pool) return NULL;
    *pool = (struct frames){.memory.huge = true,
                            .shift = floor_log2(frame_size),
                            .head_frames = (uint32_t)((head_bytes + frame_size - 1) / frame_size)};
    core_map_init(pool);
    landmarks_init(pool);
    free_runs_reset(pool);
    return pool;
}

void frames_destroy(struct frames *pool) {
    if (!pool) return;
    region_free(&pool->memory);
    region_free(&pool->groups);
    region_free(&pool->marked_zones);
    region_free(&pool->trim.states);
    blocks_destroy(&pool->core_map);
    blocks_destroy(&pool->landmarks);
    free(pool);
}

unsigned frames_shift(const struct frames *pool) {
    return pool->shift;
}

/* --- Costs ------------------------------------------------------------------------------------ */

static uint64_t bits_per_frame(size_t frame_size) {
    return 8 * frame_size + GROUP_BITS + LINK_BITS;
}

uint64_t frames_within(size_t frame_size, uint64_t bytes) {
    return bytes * 8 / bits_per_frame(frame_size);
}

uint64_t frames_cost(size_t frame_size, uint64_t count) {
    return (count * bits_per_frame(frame_size) + 7) / 8;
}

size_t frames_extra_memory(const struct frames *pool) {
    return excess_u64(pool->core_map.memory + pool->landmarks.memory,
                      (uint64_t)pool->limit * LINK_BITS / 8 + UNCOUNTED_LINK_BYTES);
}

/* --- Growing and shrinking -------------------------------------------------------------------- */

static bool set_extent(struct frames *pool, uint32_t extent) {
    /* The frame just past the last has bits and a page state too, so that no edge is a special
     * case. */
    uint32_t groups = extent / GROUP_FRAMES + 1;
    if (!region_resize(&pool->memory, (size_t)extent << pool->shift) ||
        !region_resize(&pool->groups, groups * sizeof(struct frame_group)) ||
        !region_resize(&pool->marked_zones, round_up(extent / ZONE_FRAMES + 1, 64) / 8) ||
        !region_resize(&pool->trim.states, page_of(pool, extent) + 1) ||
        !blocks_reserve(&pool->core_map, groups))
        return false;
    pool->extent = extent;
    pool->high_water = (uint32_t)min_u64(pool->high_water, extent);
    return true;
}

void frames_clear(struct frames *pool) {
    region_discard(&pool->groups, 0, pool->groups.size);
    blocks_clear(&pool->core_map);
    blocks_clear(&pool->landmarks);
    (void)set_extent(pool, pool->limit); /* only shrinks */
    pool->high_water = 0;
    free_runs_reset(pool);
    trim_everything(pool);
}

uint32_t frames_limit(const struct frames *pool) {
    return pool->limit;
}

uint32_t frames_extent(const struct frames *pool) {
    return pool->extent;
}

bool frames_set_limit(struct frames *pool, uint32_t limit) {
    if (limit > pool->extent && !set_extent(pool, limit)) return false;
    free_runs_set_limit(pool, limit);
    return true;
}

uint32_t frames_find_stray(struct frames *pool) {
    uint32_t frame = previous_frame(pool, used_frames, pool->limit, pool->extent);
    (void)set_extent(pool, frame == FRAME_NONE ? pool->limit : frame + 1); /* only shrinks */
    if (frame == FRAME_NONE) return frame;
    frame = previous_frame(pool, run_starts, 0, frame + 1);
    while (!frames_starts_allocation(pool, frame)) frame = *core_map_at(pool, frame);
    return frame;
}
