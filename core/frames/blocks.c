#include "core/frames/blocks.h"

/* An array is trimmed once it has this much unused, and an eighth of what it uses. The numbers of
 * blocks waver under steady traffic, which must not free and fault the same pages. */
#define SPARE_BYTES (32 * KIB)

static size_t bytes_for(const struct blocks *blocks, unsigned size, size_t count) {
    return count * (blocks->capacities[size] + 1U) * sizeof(uint32_t);
}

static bool resize(struct blocks *blocks, unsigned size, size_t bytes) {
    struct region *array = &blocks->arrays[size];
    size_t before = array->size;
    if (!region_resize(array, bytes)) return false;
    blocks->memory = blocks->memory - before + array->size;
    return true;
}

bool blocks_reserve(struct blocks *blocks, uint32_t count) {
    for (unsigned size = 0; size < BLOCK_SIZES; size++)
        if (!region_reserve(&blocks->arrays[size], bytes_for(blocks, size, count))) return false;
    return true;
}

block_handle blocks_take(struct blocks *blocks, unsigned words, uint32_t owner) {
    unsigned size = 0;
    while (blocks->capacities[size] < words) size++;
    size_t bytes = bytes_for(blocks, size, blocks->counts[size] + 1);
    if (UNLIKELY(bytes > blocks->arrays[size].size) && !resize(blocks, size, bytes))
        return BLOCK_NONE;
    block_handle handle = size << BLOCK_NUMBER_BITS | blocks->counts[size]++;
    block_words(blocks, handle)[-1] = owner;
    return handle;
}

uint32_t blocks_give(struct blocks *blocks, block_handle handle) {
    unsigned size = block_size_index(handle);
    block_handle last = size << BLOCK_NUMBER_BITS | --blocks->counts[size];
    if (last == handle) return BLOCK_NONE;
    uint32_t *hole = block_words(blocks, handle) - 1;
    memcpy(hole, block_words(blocks, last) - 1, bytes_for(blocks, size, 1));
    return *hole;
}

void blocks_trim(struct blocks *blocks) {
    for (unsigned size = 0; size < BLOCK_SIZES; size++) {
        size_t bytes = bytes_for(blocks, size, blocks->counts[size]);
        if (blocks->arrays[size].size > bytes + bytes / 8 + SPARE_BYTES)
            (void)resize(blocks, size, bytes); /* only shrinks */
    }
}

void blocks_clear(struct blocks *blocks) {
    for (unsigned size = 0; size < BLOCK_SIZES; size++) {
        blocks->counts[size] = 0;
        (void)resize(blocks, size, 0); /* only shrinks */
    }
}

void blocks_destroy(struct blocks *blocks) {
    for (unsigned size = 0; size < BLOCK_SIZES; size++) region_free(&blocks->arrays[size]);
}
