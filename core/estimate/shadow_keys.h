/* The keys that some shadow holds. A key's index here is its id in every shadow, and it has a
 * policy node for each. */
#pragma once

#include "base/region.h"
#include "core/estimate/estimate.h"

enum { NO_SHADOW_KEY = UINT16_MAX, SHADOW_KEY_BUCKETS = 1 << 14 };

/* Zeroed, apart from `chain`, while its id is free. */
struct shadow_key {
    uint64_t key;
    int64_t expiry;
    uint16_t chain;  /* in its bucket, or in the free list */
    uint8_t holders; /* a bit for each shadow */
    uint8_t database;
    bool missed; /* its last read missed, so the next write is a fill and not a new reference */
};

#define SHADOW_KEY_BYTES (sizeof(struct shadow_key) + SHADOWS * sizeof(struct policy_node))

/* It must not be moved, because its hosts point to it. */
struct shadow_keys {
    struct policy_host hosts[SHADOWS];
    struct region keys, nodes;
    uint32_t count, extent; /* ids in use, and ever used */
    uint16_t first_free;
    uint16_t buckets[SHADOW_KEY_BUCKETS];
};

/* Empties it and frees its arrays. This comes first for a zeroed struct, and last. */
void shadow_keys_clear(struct shadow_keys *keys);

static inline struct shadow_key *shadow_key_at(const struct shadow_keys *keys, uint32_t id) {
    return (struct shadow_key *)(void *)keys->keys.base + id;
}

/* An id, or NO_SHADOW_KEY if it is absent, or if there is no memory to add it. */
uint32_t shadow_keys_find(struct shadow_keys *keys, uint64_t key);
uint32_t shadow_keys_add(struct shadow_keys *keys, uint64_t key);

void shadow_keys_remove(struct shadow_keys *keys, uint32_t id);
