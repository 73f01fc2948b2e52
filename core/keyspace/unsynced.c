/* Changes are numbered by the commit that covers them. A small hash table remembers the last change
 * in each bucket, and the number of the one that it displaced. */
#include "core/keyspace/unsynced.h"

#include <stdlib.h>

enum { BUCKETS = 4096, KEPT_TICKETS = 64 };

struct unsynced {
    uint64_t commit; /* the number of the next; 0 stands for no change at all */
    bool changed;    /* since the last commit */
    uint64_t tickets[KEPT_TICKETS];
    uint64_t flushed[DATABASE_COUNT];
    struct bucket {
        uint64_t identity, commit;
        uint64_t others; /* the last commit that changed any other key of this bucket */
    } buckets[BUCKETS];
};

struct unsynced *unsynced_create(void) {
    struct unsynced *unsynced = calloc(1, sizeof *unsynced);
    if (unsynced) unsynced->commit = 1;
    return unsynced;
}

/* A key that expired, or was evicted or lost, has no earlier value to come back in a crash. */
NOINLINE void unsynced_note_change(struct unsynced *unsynced, const struct change *change) {
    if (change_is_departure(change->reason) || change->reason == CHANGE_TOUCHED) return;
    unsynced->changed = true;
    if (change->reason == CHANGE_FLUSHED) {
        for (unsigned database = 0; database < DATABASE_COUNT; database++)
            if (change->database == database || change->database == ALL_DATABASES)
                unsynced->flushed[database] = unsynced->commit;
        return;
    }
    struct bucket *bucket = &unsynced->buckets[change->identity % BUCKETS];
    if (bucket->identity != change->identity) bucket->others = bucket->commit;
    bucket->identity = change->identity;
    bucket->commit = unsynced->commit;
}

void unsynced_note_commit(struct unsynced *unsynced, uint64_t ticket) {
    if (!unsynced->changed) return;
    unsynced->tickets[unsynced->commit++ % KEPT_TICKETS] = ticket;
    unsynced->changed = false;
}

bool unsynced_has(const struct unsynced *unsynced, const struct pager *pager,
                  const struct pager_key *key) {
    const struct bucket *bucket = &unsynced->buckets[identity_of(key) % BUCKETS];
    uint64_t commit = bucket->identity == identity_of(key) ? bucket->commit : bucket->others;
    commit = max_u64(commit, unsynced->flushed[key->database]);
    if (!commit) return false;
    /* A ticket that has been overwritten was replaced by a later one, which errs towards yes. */
    commit = max_u64(commit, excess_u64(unsynced->commit, KEPT_TICKETS));
    return commit == unsynced->commit ||
           !pager_settled(pager, unsynced->tickets[commit % KEPT_TICKETS]);
}
