/* When changes may be acknowledged. A ticket is a count of the bytes appended to the log. */
#include "core/store/internal.h"

bool store_uncommitted(const struct store *store) {
    if (logs_every_write(&store->options))
        return store->log.provisional || store->writer.synced < store->committed;
    return store->journal.buffered || store->writer.synced < store->journal.missed;
}

uint64_t store_commit(struct store *store) {
    if (!logs_every_write(&store->options)) {
        journal_commit(&store->journal);
        return store->journal.missed;
    }
    if (store->log.provisional) {
        log_marker(&store->log, &(struct record){.kind = RECORD_COMMIT});
        store->committed = writer_want(&store->writer, true);
    }
    return store->committed;
}

uint64_t store_write_out(struct store *store) {
    (void)store_commit(store);
    return writer_want(&store->writer, logs_every_write(&store->options));
}

bool store_settled(const struct store *store, uint64_t ticket) {
    const struct writer *writer = &store->writer;
    if (logs_every_write(&store->options)) return writer->synced >= ticket;
    return writer->written >= ticket && writer->synced >= min_u64(ticket, store->journal.missed);
}
