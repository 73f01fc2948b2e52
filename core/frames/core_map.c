#include "core/frames/core_map.h"

void core_map_init(struct frames *pool) {
    pool->core_map = (struct blocks){.capacities = {1, 3, 5, 7, 11, 19, 35, GROUP_FRAMES}};
}

static void give_block(struct frames *pool, block_handle handle) {
    uint32_t moved = blocks_give(&pool->core_map, handle);
    if (moved != BLOCK_NONE) group_of(pool, moved)->words = handle;
}

/* Moves the `count` words of a frame's group to a block that holds `capacity`. */
static void change_block(struct frames *pool, uint32_t frame, unsigned count, unsigned capacity) {
    struct frame_group *group = group_of(pool, frame);
    block_handle old = group->words;
    group->words = blocks_take(&pool->core_map, capacity, frame);
    if (!count) return;
    memcpy(block_words(&pool->core_map, group->words), block_words(&pool->core_map, old),
           count * sizeof(uint32_t));
    give_block(pool, old);
}

void core_map_add(struct frames *pool, uint32_t frame, uint32_t word) {
    struct frame_group *group = group_of(pool, frame);
    unsigned count = count_bits(group->word), rank = count_bits(group->word & (bit_of(frame) - 1));
    if (!count || count == block_capacity(&pool->core_map, group->words))
        change_block(pool, frame, count, count + 1);
    uint32_t *words = block_words(&pool->core_map, group->words);
    memmove(words + rank + 1, words + rank, (count - rank) * sizeof *words);
    words[rank] = word;
    group->word |= bit_of(frame);
}

void core_map_remove(struct frames *pool, uint32_t frame) {
    struct frame_group *group = group_of(pool, frame);
    group->word &= ~bit_of(frame);
    if (!group->word) {
        give_block(pool, group->words);
        return;
    }
    unsigned count = count_bits(group->word), rank = count_bits(group->word & (bit_of(frame) - 1));
    uint32_t *words = block_words(&pool->core_map, group->words);
    memmove(words + rank, words + rank + 1, (count - rank) * sizeof *words);
    if (block_is_too_large(&pool->core_map, group->words, count))
        change_block(pool, frame, count, count);
}
