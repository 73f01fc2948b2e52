/* A page is named by its value's id and its own number. Its fingerprint is a keyed permutation of
 * those 80 bits, so no two pages collide, and an entry or a summary tells whose page it is. */
#pragma once

#include "base/scramble.h"
#include "core/fingerprint.h"

#define MAX_VALUE_ID (((uint64_t)1 << 48) - 1)

struct page_name {
    uint64_t id;
    uint32_t number;
};

/* Three Feistel rounds. The same rounds in the opposite order undo them. */
static inline struct page_name page_name_permute(const struct secret *secret, struct page_name name,
                                                 bool forward) {
    uint64_t first = load_le(secret->bytes, 8), last = load_le(secret->bytes + 16, 8);
    name.number ^= (uint32_t)scramble(name.id ^ (forward ? first : last));
    name.id ^= scramble(name.number ^ load_le(secret->bytes + 8, 8)) & MAX_VALUE_ID;
    name.number ^= (uint32_t)scramble(name.id ^ (forward ? last : first));
    return name;
}

static inline struct fingerprint page_fingerprint(const struct secret *secret, uint64_t id,
                                                  uint32_t number) {
    struct page_name mixed = page_name_permute(secret, (struct page_name){id, number}, true);
    return (struct fingerprint){mixed.id << 16 | mixed.number >> 16, (uint16_t)mixed.number};
}

static inline struct page_name page_name_of(const struct secret *secret,
                                            struct fingerprint fingerprint) {
    struct page_name mixed = {fingerprint.high >> 16,
                              (uint32_t)fingerprint.high << 16 | fingerprint.low};
    return page_name_permute(secret, mixed, false);
}
