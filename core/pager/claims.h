/* A set of claims, in the order that they were made. Zeroed, it is empty. */
#pragma once

#include "core/pager/reservation.h"

struct claims {
    struct claim *items;
    uint32_t count, capacity;
    uint32_t *index; /* a hash table of item numbers plus one; NULL while a search is as quick */
};

/* NULL if there is none. */
struct claim *claims_find(const struct claims *claims, unsigned database,
                          struct fingerprint fingerprint);

/* Adds a claim that names the key and is otherwise zero. Others may move. NULL if there is no
 * memory, or if the set would take more than `most_bytes`. */
struct claim *claims_add(struct claims *claims, unsigned database, struct fingerprint fingerprint,
                         size_t most_bytes);

/* The first keeps a little memory for the next use. */
void claims_clear(struct claims *claims);
void claims_release(struct claims *claims);

static inline struct fingerprint claim_fingerprint(const struct claim *claim) {
    return (struct fingerprint){claim->fingerprint_high, claim->fingerprint_low};
}
