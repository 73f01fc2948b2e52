/* When changes may be acknowledged. A ticket is a count of the bytes appended to the log. */
#include "core/store/internal.h"

/* Whether a kill would leave every group that has been ended. Only everysec uses the mirror. */
static bool groups_are_safe(const struct store *store) {
    return max_u64(store->writer.synced, store->mirror.through) >= store->committed;
}

bool store_uncommitted(const struct store *store) {
    if (logs_every_write(&store->options)) return store->log.provisional || !groups_are_safe(store);
    return store->journal.buffered || store->writer.synced < store->journal.missed;
}

static void end_group(struct store *store) {
    if (!store->log.provisional) return;
    log_marker(&store->log, &(struct record){.kind = RECORD_COMMIT});
    store->committed = store->writer.appended;
}

/* While the log's syncs fail or are late, replies wait for them. Otherwise power loss could undo
 * much more than a second of acknowledged writes. */
static bool may_use_mirror(const struct store *store) {
    return store->mirror.size && !store->writer.failing && store->writer.synced >= store->overdue;
}

uint64_t store_commit(struct store *store) {
    if (!logs_every_write(&store->options)) {
        journal_commit(&store->journal);
        return store->journal.missed;
    }
    end_group(store);
    if (store->awaited >= store->committed) return store->awaited;
    if (groups_are_safe(store) || (may_use_mirror(store) && mirror_catch_up(&store->mirror)))
        return 0;
    return store->awaited = writer_want(&store->writer, true);
}

void commit_quietly(struct store *store) {
    if (store->mirror.size)
        end_group(store);
    else
        (void)store_commit(store);
}

uint64_t store_write_out(struct store *store) {
    commit_quietly(store);
    return writer_want(&store->writer, logs_every_write(&store->options));
}

bool store_settled(const struct store *store, uint64_t ticket) {
    const struct writer *writer = &store->writer;
    if (logs_every_write(&store->options)) return writer->synced >= ticket;
    return writer->written >= ticket && writer->synced >= min_u64(ticket, store->journal.missed);
}
