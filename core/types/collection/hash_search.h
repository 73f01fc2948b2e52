/* Searching a node that is ordered by hash. Hashes are spread evenly, so a guess from the range
 * that the node covers is only a few cells off, and touches less memory than a binary search. */
#pragma once

#include "core/fingerprint.h"
#include "core/types/collection/node.h"

/* It is keyed, so that clients cannot choose names that collide. */
static inline uint32_t hash_of_name(const struct secret *secret, struct slice name) {
    return (uint32_t)XXH3_64bits_withSecret(name.data, name.length, secret->bytes, SECRET_BYTES);
}

struct hash_search {
    int64_t hash;
    int64_t low, high; /* the hashes that the node may have */
    unsigned index;
};

static inline struct hash_search hash_search_begin(int64_t hash) {
    return (struct hash_search){.hash = hash, .high = UINT32_MAX};
}

/* The first cell of an inner node has no hash to compare. */
static inline unsigned first_searched(const char *node) {
    return node_level(node) != 0;
}

/* Sets `index` to the guess, and starts to load the cells around it. */
static inline void hash_search_guess(struct hash_search *search, const char *node) {
    enum { CACHE_LINE = 64 };
    ptrdiff_t lines =
        node_level(node) ? 1 : 3; /* a leaf has longer cells, and is less often cached */
    float share = (float)(search->hash - search->low) / (float)(search->high - search->low + 1);
    int64_t guess = (int64_t)(share * (float)node_count(node) + 0.5F);
    search->index = (unsigned)clamp_u64((uint64_t)guess, first_searched(node), node_count(node));
    const char *cell = node_cells(node) + node_offset(node, search->index);
    for (ptrdiff_t line = -lines; line <= lines; line++) prefetch(cell + line * CACHE_LINE);
}

/* Moves `index` to the first cell whose hash is not lower, and narrows the range to the gap there.
 */
static inline void hash_search_settle(struct hash_search *search, const char *node) {
    unsigned index = search->index, first = first_searched(node), count = node_count(node);
    while (index < count && node_hash(node, index) < search->hash) index++;
    while (index > first && node_hash(node, index - 1) >= search->hash) index--;
    if (index > first) search->low = node_hash(node, index - 1);
    if (index < count) search->high = node_hash(node, index);
    search->index = index;
}
