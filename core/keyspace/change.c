#include "core/keyspace/change.h"

#include "core/keyspace/unsynced.h"
#include "core/keyspace/watch.h"

static inline void count(struct change_counts *counts, const struct change *change) {
    counts->evicted += change->reason == CHANGE_EVICTED;
    counts->expired += change->reason == CHANGE_EXPIRED;
    if (change->reason == CHANGE_WRITTEN || change->reason == CHANGE_EXPIRY_SET)
        counts->written_bytes += change->key->name.length + change->written;
}

static inline void tell_estimators(struct pager *pager, const struct change *change) {
    struct estimator *estimator = pager_estimator(pager);
    switch (change->reason) {
    case CHANGE_WRITTEN:
        pager_count_write(pager, change->key, change->value_length, change->old_size);
        break;
    case CHANGE_EXPIRY_SET:
        estimator_set_expiry(estimator, change->identity, change->expiry);
        break;
    case CHANGE_TOUCHED:
        break;
    case CHANGE_DELETED:
    case CHANGE_EXPIRED:
    case CHANGE_EVICTED:
    case CHANGE_LOST:
        estimator_lose(estimator, change->identity, change->old_size);
        break;
    case CHANGE_FLUSHED:
        if (change->database == ALL_DATABASES)
            estimator_clear(estimator);
        else
            estimator_forget_database(estimator, change->database);
        break;
    }
}

void keyspace_listen(struct keyspace *keyspace, struct keyspace_listener *listener) {
    if (list_empty(&listener->link)) list_append(&keyspace->listeners, &listener->link);
}

static struct keyspace_listener *listener_at(struct link *link) {
    return CONTAINER_OF(link, struct keyspace_listener, link);
}

static NOINLINE void tell_listeners(struct keyspace *keyspace, const struct change *change) {
    if (change->is_new) pager_report_name_now(keyspace->pager, change->key);
    struct link *listeners = &keyspace->listeners;
    for (struct link *link = listeners->next; link != listeners; link = link->next)
        listener_at(link)->changed(listener_at(link), change);
}

void change_note_departure(struct keyspace *keyspace, enum change_reason reason, unsigned database,
                           struct slice name) {
    struct link *listeners = &keyspace->listeners;
    for (struct link *link = listeners->next; link != listeners; link = link->next)
        if (listener_at(link)->departed)
            listener_at(link)->departed(listener_at(link), reason, database, name);
}

void change_note(struct keyspace *keyspace, const struct change *change) {
    count(&keyspace->counts, change);
    if (UNLIKELY(!keyspace->pager)) return; /* recovery dropped a key that nobody has seen */
    tell_estimators(keyspace->pager, change);
    if (UNLIKELY(keyspace->watches.count)) watch_note_change(keyspace, change);
    if (UNLIKELY(!list_empty(&keyspace->listeners))) tell_listeners(keyspace, change);
    if (UNLIKELY(keyspace->unsynced)) unsynced_note_change(keyspace->unsynced, change);
}
