/* The journal: a small ring file that holds a second copy of the newest tombstones, flushes and
 * expiry markers.
 *
 * The log's buffers die with the process, and waiting for its direct writes would make every
 * overwrite wait for the disk. A plain write() of the same markers takes microseconds and outlives
 * the process. Markers are never synced here: against power loss the log is, twice a second.
 *
 * The ring needs no head or tail. A tombstone or a flush kills only records up to a fixed position,
 * so recovery can apply it at any time, and expiry markers are ordered by their sequence numbers.
 * Entries that have not been used hold a filler, so that none can be wiped unnoticed. */
#pragma once

#include "core/store/writer.h"

#define JOURNAL_NAME "journal"

struct journal {
    struct writer *writer;
    struct disk *disk; /* NULL unless the file is open */
    int fd;
    bool postponed;             /* it is needed, but the volume was too full to start it */
    uint64_t size, offset;      /* the size is 0 unless it is in use */
    uint64_t half_synced_by[2]; /* each half may be reused once the log has synced this much */
    uint64_t missed; /* markers could not be journalled, so replies wait for this much of the log */
    size_t buffered;
    char buffer[32 * KIB];
};

/* Calls `visit` with each marker that the last run left, in the order of the file. */
bool journal_read(struct disk *disk, void (*visit)(void *context, const struct record *),
                  void *context, struct failure *failure);

/* Counts and logs damage, and says whether all the markers that the log lacks are still there.
 * `size` is as the roster has it, and the log has the sequence numbers below `logged`. */
bool journal_audit(struct disk *disk, uint64_t size, uint64_t logged, bool *complete,
                   struct failure *failure);

/* Starts to reuse the file of `old_size` bytes, at `size`. All that it held must be in the synced
 * log. */
bool journal_start(struct journal *journal, uint64_t old_size, uint64_t size,
                   struct failure *failure);
void journal_close(struct journal *journal);

/* `record` has just been appended to the log. */
void journal_add(struct journal *journal, const struct record *record);

/* Hands buffered markers to the kernel. */
void journal_commit(struct journal *journal);

/* Blocks until the committed markers are on stable storage. False if that fails. */
bool journal_sync(struct journal *journal);
