/* Watches: being told that a key has changed, for optimistic transactions. */
#include <stdlib.h>

#include "core/pager/internal.h"

struct watch {
    struct hash_link link; /* by the key's identity; a chance match only costs a retry */
    struct watch *next;
    struct pager_watcher *watcher;
    bool existed;
};

static struct watch *watch_of(struct hash_link *link) {
    return CONTAINER_OF(link, struct watch, link);
}

bool pager_watch(struct pager *pager, struct pager_watcher *watcher, struct pager_key *key) {
    uint64_t identity = identity_of(key);
    struct hash_link *link = hash_index_find(&pager->watches, identity);
    for (; link; link = hash_index_next(link))
        if (watch_of(link)->watcher == watcher) return true;

    /* A key that has expired already goes now, so that its going does not count as a change. */
    const struct entry *entry = live_entry(pager, key, true);
    struct watch *watch = malloc(sizeof *watch);
    if (!watch) return false;
    *watch = (struct watch){.next = watcher->watches, .watcher = watcher, .existed = entry != NULL};
    if (!hash_index_add(&pager->watches, &watch->link, identity)) {
        free(watch);
        return false;
    }
    watcher->watches = watch;
    watcher->bytes += sizeof *watch;
    if (entry && entry->expiry && (!watcher->first_expiry || entry->expiry < watcher->first_expiry))
        watcher->first_expiry = entry->expiry;
    return true;
}

bool pager_watched_changed(const struct pager *pager, const struct pager_watcher *watcher) {
    return watcher->changed || has_expired(watcher->first_expiry, pager->now.unix_ms);
}

void pager_unwatch(struct pager *pager, struct pager_watcher *watcher) {
    for (struct watch *watch = watcher->watches, *next; watch; watch = next) {
        next = watch->next;
        hash_index_remove(&pager->watches, &watch->link);
        free(watch);
    }
    *watcher = (struct pager_watcher){0};
}

void watch_notify(struct pager *pager, const struct entry *entry) {
    struct hash_link *link = hash_index_find(&pager->watches, entry_identity(pager, entry));
    for (; link; link = hash_index_next(link)) watch_of(link)->watcher->changed = true;
}

void watch_notify_flush(struct pager *pager) {
    for (size_t i = 0; i < pager->watches.bucket_count; i++)
        for (struct hash_link *link = pager->watches.buckets[i]; link; link = link->next)
            watch_of(link)->watcher->changed |= watch_of(link)->existed;
}
