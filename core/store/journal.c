#include "core/store/journal.h"

#include <errno.h>

#include "core/store/entry_file.h"

/* --- What the last run left ------------------------------------------------------------------- */

static bool decode(enum entry_state state, const char bytes[FILE_ENTRY_BYTES],
                   struct record *marker) {
    return (state == ENTRY_INTACT || state == ENTRY_REPAIRED) &&
           journal_entry_decode(bytes, marker);
}

struct reading {
    void (*visit)(void *context, const struct record *);
    void *context;
};

static void read_entry(void *context, enum entry_state state, const char bytes[FILE_ENTRY_BYTES],
                       uint64_t offset) {
    (void)offset;
    const struct reading *reading = context;
    struct record marker;
    if (decode(state, bytes, &marker) && marker.sequence) reading->visit(reading->context, &marker);
}

bool journal_read(struct disk *disk, void (*visit)(void *context, const struct record *),
                  void *context, struct failure *failure) {
    int64_t result = entry_file_read(disk->io, JOURNAL_NAME, disk->seed, read_entry,
                                     &(struct reading){visit, context});
    return result >= 0 || result == -ENOENT ||
           disk_cannot(disk, failure, "read", JOURNAL_NAME, result);
}

/* Sequence numbers rise along the ring as far as its head, and a filler's is 0. So a hole lost
 * nothing new if they rise across it to one that the log has, or if the head never got that far. */
struct audit {
    struct disk *disk;
    uint64_t size, logged;
    uint64_t before; /* the number of the last marker */
    bool in_hole, complete;
};

static void open_hole(struct audit *audit, uint64_t offset) {
    if (!audit->in_hole) disk_damage(audit->disk, "entry", JOURNAL_NAME, offset);
    audit->in_hole = true;
}

static void audit_entry(void *context, enum entry_state state, const char bytes[FILE_ENTRY_BYTES],
                        uint64_t offset) {
    struct audit *audit = context;
    struct record marker;
    if (offset >= audit->size) return;
    if (!decode(state, bytes, &marker)) {
        open_hole(audit, offset);
        return;
    }
    if (state == ENTRY_REPAIRED) disk_damage(audit->disk, "entry", JOURNAL_NAME, offset);
    if (audit->in_hole && (marker.sequence < audit->before || marker.sequence >= audit->logged))
        audit->complete = false;
    audit->before = marker.sequence;
    audit->in_hole = false;
}

bool journal_audit(struct disk *disk, uint64_t size, uint64_t logged, bool *complete,
                   struct failure *failure) {
    struct audit audit = {disk, size, logged, .before = UINT64_MAX, .complete = true};
    int64_t result =
        size ? entry_file_read(disk->io, JOURNAL_NAME, disk->seed, audit_entry, &audit) : 0;
    if (result == -ENOENT) result = 0;
    if (result < 0) return disk_cannot(disk, failure, "read", JOURNAL_NAME, result);
    if ((uint64_t)result < size) open_hole(&audit, (uint64_t)result);
    *complete = audit.complete && !(audit.in_hole && audit.before);
    return true;
}

/* --- This run --------------------------------------------------------------------------------- */

bool journal_start(struct journal *journal, uint64_t old_size, uint64_t size,
                   struct failure *failure) {
    struct writer *writer = journal->writer;
    struct io *io = writer->disk->io;
    int fd = io_open_file(io, JOURNAL_NAME, IO_OPEN_CREATE);
    if (fd < 0) return disk_cannot(writer->disk, failure, "open", JOURNAL_NAME, fd);
    journal->disk = writer->disk;
    journal->fd = fd;
    for (size_t at = 0; at < IO_BLOCK; at += FILE_ENTRY_BYTES)
        journal_entry_encode(journal->buffer + at, journal->disk->seed,
                             &(struct record){.kind = RECORD_COMMIT});
    /* Writing the whole ring now means that a full file system cannot refuse a marker later. Small
     * writes keep the kernel from caching it in large folios, which are slow to dirty. */
    int64_t result = 0;
    for (uint64_t at = 0; result >= 0 && at < size; at += IO_BLOCK)
        result = io_write(io, fd, journal->buffer, IO_BLOCK, at);
    if (result >= 0) result = io_truncate(io, fd, size);
    if (result >= 0) result = io_on_file(io, IO_SYNC, fd);
    if (result >= 0) result = io_on_name(io, IO_SYNC_DIRECTORY, NULL);
    if (result >= 0) {
        journal->size = size;
        return true;
    }
    if (size > old_size) (void)io_truncate(io, fd, old_size); /* only to give the space back */
    return disk_cannot(journal->disk, failure, "write", JOURNAL_NAME, result);
}

void journal_close(struct journal *journal) {
    if (!journal->disk) return;
    int64_t result = io_on_file(journal->disk->io, IO_CLOSE, journal->fd);
    if (result < 0) disk_error(journal->disk, "close", JOURNAL_NAME, (int)-result);
    journal->disk = NULL;
    journal->size = 0;
}

bool journal_sync(struct journal *journal) {
    return !journal->size || io_on_file(journal->disk->io, IO_SYNC, journal->fd) >= 0;
}

static void fall_back_on_log(struct journal *journal) {
    journal->missed = writer_want(journal->writer, true);
}

void journal_commit(struct journal *journal) {
    size_t length = journal->buffered;
    if (!length) return;
    journal->buffered = 0;
    int result = io_write(journal->disk->io, journal->fd, journal->buffer, length, journal->offset);
    if (result < 0) {
        disk_error(journal->disk, "write", JOURNAL_NAME, -result);
        fall_back_on_log(journal);
        return;
    }
    journal->disk->stats.written_bytes += length;
    uint64_t half = journal->size / 2;
    if ((journal->offset + length) % half == 0)
        journal->half_synced_by[journal->offset / half] = writer_want(journal->writer, true);
    journal->offset = (journal->offset + length) % journal->size;
}

void journal_add(struct journal *journal, const struct record *record) {
    if (!journal->size) {
        if (journal->postponed) fall_back_on_log(journal);
        return;
    }
    uint64_t half = journal->size / 2;
    if (journal->writer->synced < journal->half_synced_by[journal->offset >= half] ||
        (uint64_t)record->expiry >> JOURNAL_EXPIRY_BITS) {
        fall_back_on_log(journal);
        return;
    }
    journal_entry_encode(journal->buffer + journal->buffered, journal->disk->seed, record);
    journal->buffered += FILE_ENTRY_BYTES;
    uint64_t end = journal->offset + journal->buffered;
    if (journal->buffered == sizeof journal->buffer || end == half || end == journal->size)
        journal_commit(journal);
}
