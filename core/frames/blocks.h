/* Small blocks of 32-bit words, in a few sizes.
 *
 * The blocks of each size are a dense array, so their memory follows their number however they come
 * and go. Freeing one moves another into its place. Each block therefore records an owner, a number
 * that lets the caller find the handle that must then change. */
#pragma once

#include "base/bytes.h"
#include "base/region.h"

enum { BLOCK_SIZES = 8, BLOCK_NUMBER_BITS = 29 };

/* The index of the block's size, and then its number among those of that size. */
typedef uint32_t block_handle;

#define BLOCK_NONE UINT32_MAX

/* Zeroed but for `capacities`, it holds no blocks. */
struct blocks {
    uint16_t capacities[BLOCK_SIZES]; /* in words, rising, without the owner's */
    uint32_t counts[BLOCK_SIZES];
    struct region arrays[BLOCK_SIZES];
    size_t memory; /* bytes that may be resident */
};

/* Promises that blocks_take() will succeed while there are fewer than `count` blocks of each size.
 * It takes only address space. False when out of memory. */
bool blocks_reserve(struct blocks *blocks, uint32_t count);

/* The smallest block of at least `words`, which the largest size must hold. Other blocks' addresses
 * may change. BLOCK_NONE when out of memory. */
block_handle blocks_take(struct blocks *blocks, unsigned words, uint32_t owner);

/* Returns the owner of the block that has this handle from now on, or BLOCK_NONE if none has. */
uint32_t blocks_give(struct blocks *blocks, block_handle handle);

/* Returns memory to the kernel if much of it is unused. */
void blocks_trim(struct blocks *blocks);

/* Both free every block, but the first keeps the address space. */
void blocks_clear(struct blocks *blocks);
void blocks_destroy(struct blocks *blocks);

static inline unsigned block_size_index(block_handle handle) {
    return handle >> BLOCK_NUMBER_BITS;
}

static inline unsigned block_capacity(const struct blocks *blocks, block_handle handle) {
    return blocks->capacities[block_size_index(handle)];
}

/* Whether a block of `words` would be of a smaller size than this one. */
static inline bool block_is_too_large(const struct blocks *blocks, block_handle handle,
                                      unsigned words) {
    return block_size_index(handle) && words <= blocks->capacities[block_size_index(handle) - 1];
}

/* The owner lies just before the words. */
static inline uint32_t *block_words(const struct blocks *blocks, block_handle handle) {
    size_t number = handle & ((1U << BLOCK_NUMBER_BITS) - 1);
    return (uint32_t *)(void *)blocks->arrays[block_size_index(handle)].base +
           number * (block_capacity(blocks, handle) + 1) + 1;
}
