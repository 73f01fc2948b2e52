/* A cache of small freed blocks, in front of malloc(). Lua's collector frees hundreds at a time,
 * which is more than the C library keeps at hand. */
#pragma once

#include <stdlib.h>

#include "base/bytes.h"

enum { BLOCK_UNIT = 16, LARGEST_SMALL_BLOCK = 128, MOST_CACHED_BLOCKS = 4096 };

/* Zeroed, it is empty. */
struct small_blocks {
    void *free[LARGEST_SMALL_BLOCK / BLOCK_UNIT]; /* each block starts with a link to the next */
    size_t count;
};

/* What must be asked of malloc() or realloc() for a block that may come to be cached. */
static inline size_t block_capacity(size_t size) {
    return (size + BLOCK_UNIT - 1) / BLOCK_UNIT * BLOCK_UNIT;
}

/* `size` is never 0. NULL when out of memory. */
static inline void *block_allocate(struct small_blocks *blocks, size_t size) {
    void **first = size <= LARGEST_SMALL_BLOCK ? &blocks->free[(size - 1) / BLOCK_UNIT] : NULL;
    void *block = first ? *first : NULL;
    if (!block) return malloc(block_capacity(size));
    *first = *(void **)block;
    __builtin_prefetch(*first, 1);
    blocks->count--;
    return block;
}

static inline void block_free(struct small_blocks *blocks, void *block, size_t size) {
    if (!size || size > LARGEST_SMALL_BLOCK || blocks->count == MOST_CACHED_BLOCKS) {
        free(block);
        return;
    }
    void **first = &blocks->free[(size - 1) / BLOCK_UNIT];
    *(void **)block = *first;
    *first = block;
    blocks->count++;
}

static inline void small_blocks_release(struct small_blocks *blocks) {
    for (size_t i = 0; i < COUNT_OF(blocks->free); i++) {
        for (void *block; (block = blocks->free[i]); free(block)) blocks->free[i] = *(void **)block;
    }
    blocks->count = 0;
}
