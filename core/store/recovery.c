#include "core/store/recovery.h"

#include <inttypes.h>
#include <stdlib.h>

#include "core/store/directory.h"

/* --- Restoring the mirror --------------------------------------------------------------------- */

/* Writes pieces of one segment, with the syncs that the log's writer would have made. Bytes that
 * the file has already are written again, as a failed sync may have dropped them. 0 or -errno. */
static int64_t restore_segment(struct io *io, const struct mirror_piece *pieces, size_t count) {
    /* Without its first bytes a segment was synced once. If it is gone, it has been removed. */
    unsigned flags = pieces[0].span.offset ? 0 : IO_OPEN_CREATE;
    int fd = io_open_file(io, segment_name(pieces[0].span.segment_id).text, flags);
    if (fd < 0) return fd == -ENOENT && !flags ? 0 : fd;
    int64_t result = io_on_name(io, IO_SYNC_DIRECTORY, NULL);
    for (size_t i = 0; result >= 0 && i < count; i++) {
        const struct writer_span *span = &pieces[i].span;
        result = io_write(io, fd, span->bytes.data, span->bytes.length, span->offset);
        if (result >= 0 && (span->barrier || i + 1 == count)) result = io_on_file(io, IO_SYNC, fd);
    }
    (void)io_on_file(io, IO_CLOSE, fd); /* the sync has reported any error */
    return result;
}

/* Every segment before the newest was whole when that was created, or has been removed. */
static int64_t restore_pieces(const struct mirror_remains *remains, uint64_t newest_id) {
    int64_t result = 0;
    for (size_t first = 0, end = 0; result >= 0 && first < remains->count; first = end) {
        uint64_t id = remains->pieces[first].span.segment_id;
        while (end < remains->count && remains->pieces[end].span.segment_id == id) end++;
        if (id >= newest_id)
            result = restore_segment(remains->disk->io, remains->pieces + first, end - first);
    }
    return result;
}

static bool restore(const struct mirror_remains *remains, struct failure *failure) {
    struct disk *disk = remains->disk;
    uint64_t *ids;
    size_t count;
    if (!directory_list_segments(disk, &ids, &count, failure)) return false;
    uint64_t newest_id = count ? ids[count - 1] : 0;
    free(ids);
    int64_t result = restore_pieces(remains, newest_id);
    if (io_is_out_of_space(-result)) {
        /* Either may free enough, so only the second try's result matters. */
        (void)io_on_name(disk->io, IO_UNLINK, HINTS_NAME);
        (void)mirror_remains_shrink(remains);
        result = restore_pieces(remains, newest_id);
    }
    if (!io_is_out_of_space(-result))
        return result >= 0 ||
               disk_cannot(disk, failure, "restore the log from", MIRROR_NAME, result);
    const struct mirror_piece *last = &remains->pieces[remains->count - 1];
    uint64_t bytes = last->count + last->span.bytes.length - remains->pieces[0].count;
    return fail(failure,
                "the volume is too full to save the last writes before the crash. Free %" PRIu64
                " bytes on it; or remove the file '" MIRROR_NAME "', to lose up to a second of "
                "writes",
                round_up(bytes, IO_BLOCK) + IO_BLOCK);
}

bool recovery_restore_mirror(struct disk *disk, struct failure *failure) {
    struct mirror_remains remains;
    bool restored = mirror_remains_load(&remains, disk, failure) &&
                    (!remains.count || restore(&remains, failure)) &&
                    mirror_remains_erase(&remains, failure);
    mirror_remains_release(&remains);
    return restored;
}

/* --- For the steps in between ----------------------------------------------------------------- */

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

/* --- Finishing -------------------------------------------------------------------------------- */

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

/* Under everysec the journal is empty, and the mirror takes its share of the space. */
static bool start_mirror(struct store *store, struct failure *failure) {
    if (store->options.durability != DURABILITY_EVERYSEC) return true;
    uint64_t size = min_u64(space_for_journal(store), MIRROR_MOST_BYTES);
    if (!mirror_start(&store->mirror, size, failure)) return false;
    store->space.journal_bytes = size;
    return true;
}

bool recovery_finish(struct store *store, struct failure *failure) {
    /* The old journal has to stay until the log has all that it holds. */
    bool log_is_ready = store->writer.synced >= store->absorbed;
    store->start_unfinished =
        !log_is_ready || !start_journal(store, failure) || !start_mirror(store, failure);
    store->journal.postponed = store->start_unfinished && !logs_every_write(&store->options);
    if (store->start_unfinished) journal_close(&store->journal);
    return !store->start_unfinished || !log_is_ready || store->disk.start_lacks_space;
}
