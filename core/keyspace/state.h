/* The keyspace's state. */
#pragma once

#include "base/hash_index.h"
#include "core/keyspace/keyspace.h"

struct change_counts {
    uint64_t evicted, expired, written_bytes;
};

struct expiry_sweep {
    struct table_cursor cursor;
    uint64_t removed;    /* keys, from the part of the table under the cursor */
    uint64_t parts_left; /* that may still be swept before the next tick */
};

struct keyspace {
    struct pager *pager; /* NULL while it is opening */
    struct hash_index watches;
    struct unsynced *unsynced; /* NULL unless durability is always */
    struct change_counts counts;
    struct expiry_sweep expiry;
    uint64_t references_at_last_step;
};

static inline bool is_expired(const struct keyspace *keyspace, const struct entry *entry) {
    return has_expired(entry->expiry, pager_now(keyspace->pager));
}
