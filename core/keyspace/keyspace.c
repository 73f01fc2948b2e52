/* The keyspace's life cycle, its background work and its commits. */
#include <stdlib.h>

#include "core/keyspace/change.h"
#include "core/keyspace/expiry.h"
#include "core/keyspace/unsynced.h"

static void on_removed(void *keyspace, const struct change *change) {
    change_note(keyspace, change);
}

static void on_departed(void *keyspace, enum change_reason reason, unsigned database,
                        struct slice name) {
    change_note_departure(keyspace, reason, database, name);
}

struct keyspace *keyspace_open(const struct pager_options *options, struct pager_time now,
                               struct failure *failure) {
    struct keyspace *keyspace = calloc(1, sizeof *keyspace);
    if (!keyspace || (options->store.durability == DURABILITY_ALWAYS &&
                      !(keyspace->unsynced = unsynced_create()))) {
        failure_set(failure, "out of memory");
    } else {
        list_init(&keyspace->listeners);
        keyspace->pager = pager_open(
            options, (struct pager_owner){on_removed, on_departed, keyspace}, now, failure);
        keyspace->counts.expired = 0; /* those expired while the server was down */
        if (keyspace->pager) return keyspace;
    }
    keyspace_close(keyspace);
    return NULL;
}

void keyspace_close(struct keyspace *keyspace) {
    if (!keyspace) return;
    pager_close(keyspace->pager);
    hash_index_release(&keyspace->watches);
    free(keyspace->unsynced);
    free(keyspace);
}

struct pager *keyspace_pager(const struct keyspace *keyspace) {
    return keyspace->pager;
}

void keyspace_tick(struct keyspace *keyspace) {
    expiry_tick(keyspace);
    pager_tick(keyspace->pager);
}

/* How many objects each kind of background work may handle in this step. It follows the traffic
 * since the last step, so as to keep up with heavy traffic and to hold up light traffic briefly. */
static unsigned choose_effort(struct keyspace *keyspace) {
    enum { LEAST_EFFORT = 32 };
    uint64_t references = estimator_uses(pager_estimator(keyspace->pager));
    uint64_t effort = LEAST_EFFORT + references - keyspace->references_at_last_step;
    keyspace->references_at_last_step = references;
    return (unsigned)min_u64(effort, PAGER_MOST_EFFORT);
}

bool keyspace_work(struct keyspace *keyspace) {
    if (keyspace->unsynced) (void)keyspace_commit(keyspace);
    unsigned effort = choose_effort(keyspace);
    bool more = expiry_work(keyspace, effort);
    return pager_work(keyspace->pager, effort) || more;
}

uint64_t keyspace_commit(struct keyspace *keyspace) {
    uint64_t ticket = pager_commit(keyspace->pager);
    if (keyspace->unsynced) unsynced_note_commit(keyspace->unsynced, ticket);
    return ticket;
}

bool keyspace_is_unsynced(const struct keyspace *keyspace, const struct pager_key *key) {
    return keyspace->unsynced && pager_uncommitted(keyspace->pager) &&
           (!key || unsynced_has(keyspace->unsynced, keyspace->pager, key));
}

void keyspace_get_stats(const struct keyspace *keyspace, struct pager_stats *stats) {
    pager_get_stats(keyspace->pager, stats);
    stats->keys_evicted = keyspace->counts.evicted;
    stats->keys_expired = keyspace->counts.expired;
    stats->client_written_bytes = keyspace->counts.written_bytes;
}

void keyspace_reset_stats(struct keyspace *keyspace) {
    keyspace->counts = (struct change_counts){0};
    pager_reset_stats(keyspace->pager);
}
