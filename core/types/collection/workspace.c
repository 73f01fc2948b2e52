#include "core/types/collection/workspace.h"

#include <stdlib.h>

#include "base/scramble.h"
#include "core/types/collection/collection.h"

bool workspace_begin(struct workspace *work, const struct workspace_options *options) {
    work->status = PAGER_OK;
    work->halted = false;
    work->options = *options;
    work->pager = keyspace_pager(options->keyspace);
    work->first = NULL;
    work->last = &work->first;
    work->pages_read = work->leaves_scanned = 0;
    work->arena.limit = options->most_bytes;
    work->spare_nodes = NULL;
    return LIKELY(work->stand_in) || (work->stand_in = malloc(sizeof *work->stand_in));
}

void workspace_end(struct workspace *work) {
    for (struct collection *collection = work->first; collection; collection = collection->next)
        if (UNLIKELY(collection->staged.index.buckets))
            hash_index_release(&collection->staged.index);
    if (UNLIKELY(work->has_blocked)) pager_waiter_reset(&work->blocker);
    work->has_blocked = false;
    arena_clear(&work->arena);
}

void workspace_release(struct workspace *work) {
    arena_release(&work->arena);
    free(work->stand_in);
    work->stand_in = NULL;
}

void workspace_fail(struct workspace *work, enum pager_status status) {
    if (work->status == PAGER_OK) work->status = status;
    work->halted = true;
}

struct slice workspace_copy(struct workspace *work, struct slice bytes) {
    char *copy = bytes.length ? workspace_allocate(work, bytes.length) : NULL;
    if (!copy) return slice_of("");
    memcpy(copy, bytes.data, bytes.length);
    return (struct slice){copy, bytes.length};
}

/* The same draw gives about the same share of any bound. So a command that is run again picks from
 * the pages that it has asked for, even if the collection has changed a little. */
uint64_t workspace_random(struct workspace *work, uint64_t bound) {
    double share = scramble_fraction(scramble_next(&work->options.seed));
    return min_u64((uint64_t)(share * (double)bound), bound - 1);
}

char *scratch_take(struct scratch *scratch, struct workspace *work, size_t bytes) {
    if (LIKELY(scratch->data && bytes <= scratch->size)) return scratch->data;
    scratch->size = max_u64(bytes, max_u64(scratch->size + scratch->size / 2, 64));
    return scratch->data = workspace_allocate(work, scratch->size);
}
