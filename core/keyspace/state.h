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

enum plan_stage { PLAN_EMPTY, PLAN_ONE_SET, PLAN_ONE_PATCH, PLAN_IN_PAGER };

/* Most plans are one small write, for which there is plainly room. So a plan's first write is kept
 * here, and is given to the pager's reservation only if that turns out not to be so. */
struct first_write {
    enum plan_stage stage;
    enum plan_condition condition;
    struct pager_key key;
    uint64_t length;
};

/* A key as it was before a write. */
struct prior_key {
    bool existed;
    uint64_t size;
};

struct keyspace {
    struct pager *pager; /* NULL while it is opening */
    struct first_write first_write;
    size_t most_plan_bytes; /* passed to pager_plan_begin() if the shortcut is not taken */
    struct prior_key before_edit;
    struct hash_index watches;
    struct link listeners;
    struct unsynced *unsynced; /* NULL unless durability is always */
    struct change_counts counts;
    struct expiry_sweep expiry;
    uint64_t references_at_last_step;
};

/* 0 if there is no entry. */
static inline int64_t expiry_of(const struct keyspace *keyspace, const struct entry *entry) {
    return entry ? page_table_expiry(pager_table(keyspace->pager), entry) : 0;
}

static inline bool is_expired(const struct keyspace *keyspace, const struct entry *entry) {
    return has_expired(expiry_of(keyspace, entry), pager_now(keyspace->pager));
}
