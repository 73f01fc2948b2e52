/* The sweep goes over the page table, so it reaches paged-out keys without a read. It goes round
 * about once a second, skipping the parts of the table in which nothing is due. */
#include "core/keyspace/expiry.h"

enum {
    TICKS_PER_ROUND = 10,
    /* Caps the cost of a huge table in which every part always has something due. */
    MOST_PARTS_PER_TICK = 128,
    /* A part that has at least this many expired keys does not count against that cap. */
    WORTHWHILE_KEYS = 64,
};

NOINLINE bool expiry_try_to_remove(struct keyspace *keyspace, struct entry *entry,
                                   struct pager_key *key) {
    if (!pager_may_remove(keyspace->pager, entry)) return false;
    pager_remove_named(keyspace->pager, entry, key, CHANGE_EXPIRED);
    return true;
}

void expiry_tick(struct keyspace *keyspace) {
    uint64_t parts = page_table_parts(pager_table(keyspace->pager));
    keyspace->expiry.parts_left =
        TABLE_DATABASES + min_u64(parts / TICKS_PER_ROUND, MOST_PARTS_PER_TICK);
}

struct step {
    struct keyspace *keyspace;
    unsigned removed, most;
};

static bool remove_expired(void *context, struct entry *entry) {
    struct step *step = context;
    if (step->removed == step->most || !expiry_try_to_remove(step->keyspace, entry, NULL))
        return false;
    step->removed++;
    return true;
}

bool expiry_work(struct keyspace *keyspace, unsigned effort) {
    struct expiry_sweep *sweep = &keyspace->expiry;
    if (!sweep->parts_left) return false;
    struct step step = {keyspace, 0, effort};
    enum sweep_result result = page_table_sweep(pager_table(keyspace->pager), &sweep->cursor,
                                                pager_now(keyspace->pager), remove_expired, &step);
    sweep->removed += step.removed;
    if (result == SWEEP_PAUSED) return step.removed == effort;
    if (sweep->removed < WORTHWHILE_KEYS) sweep->parts_left--;
    sweep->removed = 0;
    return sweep->parts_left > 0;
}
