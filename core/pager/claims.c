#include "core/pager/claims.h"

#include <stdlib.h>

enum { UNINDEXED_CLAIMS = 16, INDEX_PER_CLAIM = 2 };

static bool claim_is_for(const struct claim *claim, unsigned database,
                         struct fingerprint fingerprint) {
    return fingerprints_equal(claim_fingerprint(claim), fingerprint) && claim->database == database;
}

/* The place in the index that names the key's claim, or else the free one where it belongs. */
static uint32_t *index_place(const struct claims *claims, unsigned database,
                             struct fingerprint fingerprint) {
    size_t mask = (size_t)claims->capacity * INDEX_PER_CLAIM - 1;
    for (size_t at = key_identity(database, fingerprint);; at++) {
        uint32_t *place = &claims->index[at & mask];
        if (!*place || claim_is_for(&claims->items[*place - 1], database, fingerprint))
            return place;
    }
}

struct claim *claims_find(const struct claims *claims, unsigned database,
                          struct fingerprint fingerprint) {
    if (UNLIKELY(claims->index)) {
        uint32_t number = *index_place(claims, database, fingerprint);
        return number ? &claims->items[number - 1] : NULL;
    }
    for (uint32_t i = 0; i < claims->count; i++)
        if (claim_is_for(&claims->items[i], database, fingerprint)) return &claims->items[i];
    return NULL;
}

static NOINLINE bool grow(struct claims *claims, size_t most_bytes) {
    size_t capacity = max_u64(2 * (size_t)claims->capacity, UNINDEXED_CLAIMS);
    size_t index_bytes = capacity * INDEX_PER_CLAIM * sizeof(uint32_t);
    if (capacity > UINT32_MAX || claims->count * sizeof(struct claim) + index_bytes > most_bytes)
        return false;
    struct claim *items = realloc(claims->items, capacity * sizeof *items);
    if (!items) return false;
    claims->items = items;
    uint32_t *index = claims->count ? calloc(1, index_bytes) : NULL;
    if (claims->count && !index) return false;
    free(claims->index);
    claims->index = index;
    claims->capacity = (uint32_t)capacity;
    for (uint32_t i = 0; i < claims->count; i++)
        *index_place(claims, items[i].database, claim_fingerprint(&items[i])) = i + 1;
    return true;
}

struct claim *claims_add(struct claims *claims, unsigned database, struct fingerprint fingerprint,
                         size_t most_bytes) {
    if (UNLIKELY(claims->count == claims->capacity) && !grow(claims, most_bytes)) return NULL;
    if (UNLIKELY(claims->index)) *index_place(claims, database, fingerprint) = claims->count + 1;
    struct claim *claim = &claims->items[claims->count++];
    *claim = (struct claim){.fingerprint_high = fingerprint.high,
                            .fingerprint_low = fingerprint.low,
                            .database = (uint8_t)database};
    return claim;
}

void claims_release(struct claims *claims) {
    free(claims->items);
    free(claims->index);
    *claims = (struct claims){0};
}

void claims_clear(struct claims *claims) {
    if (UNLIKELY(claims->index)) claims_release(claims);
    claims->count = 0;
}
