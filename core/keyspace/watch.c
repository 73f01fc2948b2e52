#include "core/keyspace/watch.h"

#include <stdlib.h>

struct watch {
    struct hash_link link; /* by the key's identity; a chance match only costs a retry */
    struct watch *next;
    struct watcher *watcher;
    uint8_t database;
    bool existed; /* if not, then removing the key, which had expired, is no change */
};

static struct watch *watch_of(struct hash_link *link) {
    return CONTAINER_OF(link, struct watch, link);
}

bool keyspace_watch(struct keyspace *keyspace, struct watcher *watcher, struct pager_key *key) {
    struct hash_link *link = hash_index_find(&keyspace->watches, identity_of(key));
    for (; link; link = hash_index_next(link))
        if (watch_of(link)->watcher == watcher) return true;

    const struct entry *entry = pager_find(keyspace->pager, key);
    bool exists = entry && !is_expired(keyspace, entry);
    struct watch *watch = malloc(sizeof *watch);
    if (!watch) return false;
    *watch = (struct watch){
        .next = watcher->watches, .watcher = watcher, .database = key->database, .existed = exists};
    if (!hash_index_add(&keyspace->watches, &watch->link, identity_of(key))) {
        free(watch);
        return false;
    }
    watcher->watches = watch;
    watcher->bytes += sizeof *watch;
    int64_t expiry = exists ? expiry_of(keyspace, entry) : 0;
    if (expiry && (!watcher->first_expiry || expiry < watcher->first_expiry))
        watcher->first_expiry = expiry;
    return true;
}

bool keyspace_watched_changed(const struct keyspace *keyspace, const struct watcher *watcher) {
    return watcher->changed || has_expired(watcher->first_expiry, pager_now(keyspace->pager));
}

void keyspace_unwatch(struct keyspace *keyspace, struct watcher *watcher) {
    for (struct watch *watch = watcher->watches, *next; watch; watch = next) {
        next = watch->next;
        hash_index_remove(&keyspace->watches, &watch->link);
        free(watch);
    }
    *watcher = (struct watcher){0};
}

static void note_flush(struct keyspace *keyspace, unsigned database) {
    for (size_t i = 0; i < keyspace->watches.bucket_count; i++) {
        for (struct hash_link *link = keyspace->watches.buckets[i]; link; link = link->next) {
            const struct watch *watch = watch_of(link);
            if (database == ALL_DATABASES || watch->database == database)
                watch->watcher->changed |= watch->existed;
        }
    }
}

NOINLINE void watch_note_change(struct keyspace *keyspace, const struct change *change) {
    if (change->reason == CHANGE_FLUSHED) {
        note_flush(keyspace, change->database);
        return;
    }
    struct hash_link *link = hash_index_find(&keyspace->watches, change->identity);
    for (; link; link = hash_index_next(link))
        watch_of(link)->watcher->changed |=
            watch_of(link)->existed || change->reason == CHANGE_WRITTEN;
}
