#include "core/store/recovery.h"

#include "core/store/directory.h"

bool recovery_cannot(const struct recovery *self, const char *action, size_t index,
                     int64_t result) {
    return disk_cannot(&self->store->disk, self->failure, action,
                       segment_name(self->inventory.ids[index]).text, result);
}

bool recovery_open(struct recovery *self, size_t index,
                   bool (*step)(struct recovery *, size_t index, int fd)) {
    struct io *io = self->store->disk.io;
    int fd = io_open_file(io, segment_name(self->inventory.ids[index]).text, 0);
    if (fd < 0) return recovery_cannot(self, "open", index, fd);
    bool done = step(self, index, fd);
    (void)io_on_file(io, IO_CLOSE, fd); /* a step that writes also syncs */
    return done;
}

bool recovery_may_drop(const struct recovery *self, const char *file, const char *state) {
    if (logs_every_write(&self->store->options))
        return fail(self->failure,
                    "%s is %s and may have held deletions, so older values cannot be trusted. "
                    "Restore the directory from a backup; or start once with durability writeback, "
                    "to drop every key that may be stale; or empty the directory to start afresh",
                    file, state);
    report(&self->store->disk.reporter, REPORT_WARNING,
           "%s is %s and may have held deletions: dropping every key written in or before it that "
           "may be stale",
           file, state);
    return true;
}

/* While the journal is being refilled, the roster gives its size as 0. Otherwise a crash then would
 * leave a journal that looks damaged. */
static bool start_journal(struct store *store, struct failure *failure) {
    struct roster *roster = &store->roster;
    uint64_t size = logs_every_write(&store->options) ? 0 : space_for_journal(store);
    if ((roster->journal_size || roster->stale || !roster->entries) &&
        !roster_set_journal(roster, 0, failure))
        return false;
    if (!journal_start(&store->journal, store->space.journal_bytes, size, failure)) return false;
    store->space.journal_bytes = size;
    return directory_update_identity(&store->disk, failure) &&
           (!size || roster_set_journal(roster, size, failure));
}

bool recovery_finish(struct store *store, struct failure *failure) {
    /* The old journal has to stay until the log has all that it holds. */
    bool log_is_ready = store->writer.synced >= store->absorbed;
    store->start_unfinished = !log_is_ready || !start_journal(store, failure);
    store->journal.postponed = store->start_unfinished && !logs_every_write(&store->options);
    if (store->start_unfinished) journal_close(&store->journal);
    return !store->start_unfinished || !log_is_ready || store->disk.start_lacks_space;
}
