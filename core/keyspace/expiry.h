/* Removing keys whose time has come: when they are looked up, and by a background sweep. */
#pragma once

#include "core/keyspace/state.h"

/* Removes an expired key, unless its tombstone would have to wait. False if it stays. `key` is the
 * entry's, or NULL. */
bool expiry_try_to_remove(struct keyspace *keyspace, struct entry *entry, struct pager_key *key);

void expiry_tick(struct keyspace *keyspace);

/* One step of the sweep, which removes at most `effort` keys. True if there is more to do. */
bool expiry_work(struct keyspace *keyspace, unsigned effort);

/* The key's entry, or NULL if it has none or has expired. */
static inline struct entry *live_entry(struct keyspace *keyspace, struct pager_key *key) {
    struct entry *entry = pager_find(keyspace->pager, key);
    if (LIKELY(!entry || !is_expired(keyspace, entry))) return entry;
    (void)expiry_try_to_remove(keyspace, entry, key);
    return NULL;
}
