/* The 80 bits that stand for a key wherever the key itself is not kept. */
#pragma once

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "base/bytes.h"

enum {
    DATABASE_COUNT = 16,
    PAGE_DATABASE = DATABASE_COUNT, /* a hidden one, for the pages of all large values */
    TABLE_DATABASES = DATABASE_COUNT + 1,
    SECRET_BYTES = 192,
    FINGERPRINT_BYTES = 10,
};

struct fingerprint {
    uint64_t high;
    uint16_t low;
};

/* Random bytes, drawn once for each store, so that clients cannot choose colliding keys. */
struct secret {
    unsigned char bytes[SECRET_BYTES];
};

static inline struct fingerprint fingerprint_from(XXH128_hash_t hash) {
    return (struct fingerprint){hash.high64, (uint16_t)hash.low64};
}

static inline struct fingerprint fingerprint_of(const struct secret *secret, struct slice key) {
    return fingerprint_from(
        XXH3_128bits_withSecret(key.data, key.length, secret->bytes, SECRET_BYTES));
}

/* The same for a key of any database. A page's key is its fingerprint's own bytes. */
static inline struct fingerprint fingerprint_in(const struct secret *secret, unsigned database,
                                                struct slice key) {
    if (UNLIKELY(database == PAGE_DATABASE) && key.length == FINGERPRINT_BYTES)
        return (struct fingerprint){load_le(key.data, 8), (uint16_t)load_le(key.data + 8, 2)};
    return fingerprint_of(secret, key);
}

static inline bool fingerprints_equal(struct fingerprint a, struct fingerprint b) {
    return a.high == b.high && a.low == b.low;
}
