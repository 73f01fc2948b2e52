/* Reading the names of many paged-out keys with few disk reads.
 *
 * The page table is in fingerprint order, so keys that are next to each other there are far apart
 * on the disk. A listing therefore collects paged-out keys in a batch, and then reads the batch in
 * the order of the log, where one read covers many neighbours. Nothing is given frames.
 *
 * A batch holds fingerprints, so the cache may change in any way between calls. A key that has gone
 * is skipped, and one that has moved is read from its new place. */
#pragma once

#include "core/pager/objects.h"

/* A zeroed struct is an empty batch. The fields are the pager's. */
struct name_batch {
    struct wanted_name *keys; /* a heap by position, followed by the keys that are being read */
    size_t heap_count, count, capacity;
    unsigned database;
};

/* Adds a paged-out key. All must be of one database, and none may be added while names are being
 * read. False when out of memory. */
bool name_batch_add(struct name_batch *batch, const struct pager *pager, const struct entry *entry);

/* One step, which reads about `most_bytes` or less, and shows each name to `visit` as its key
 * leaves the batch. WAIT means that the waiter's reads must finish before the next call. The key of
 * a damaged record is deleted. */
enum pager_status name_batch_read(struct name_batch *batch, struct pager *pager,
                                  struct pager_waiter *waiter, size_t most_bytes,
                                  name_visitor visit, void *context);

static inline size_t name_batch_count(const struct name_batch *batch) {
    return batch->count;
}

size_t name_batch_memory(const struct name_batch *batch);

/* Makes it empty, and frees its memory. */
void name_batch_release(struct name_batch *batch);
