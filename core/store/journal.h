/* The journal: a small ring file that holds a second copy of the newest tombstones and flushes.
 *
 * The log's buffers die with the process, and waiting for its direct writes would make every
 * overwrite wait for the disk. A plain write() of the same notes takes microseconds and outlives
 * the process. Notes are never synced here: against power loss the log is, twice a second.
 *
 * A note names a position and stays true for ever, so the ring needs no head or tail: recovery
 * applies every intact note, in any order. Slots that have not been used hold a filler, so that
 * none can be wiped unnoticed. */
#pragma once

#include "core/store/writer.h"

#define JOURNAL_NAME "journal"

struct journal {
    struct disk *disk;
    struct writer *writer;
    int fd;
    uint64_t size, offset;      /* with size 0, notes are ignored */
    uint64_t half_synced_by[2]; /* each half may be reused once the log has synced this much */
    uint64_t missed; /* notes could not be journalled, so replies wait for this much of the log */
    size_t buffered;
    char buffer[32 * KIB];
};

/* Calls `visit` with each note that the last run left. */
bool journal_read(struct disk *disk, void (*visit)(void *context, const struct record *),
                  void *context, struct failure *failure);

/* Counts and logs damage, and says whether all the notes that the log lacks are still there. `size`
 * is as the roster has it, and the log has the sequence numbers below `logged`. */
bool journal_audit(struct disk *disk, uint64_t size, uint64_t logged, bool *complete,
                   struct failure *failure);

/* Starts to reuse the file, at `size` bytes. All that it held must be in the synced log. */
bool journal_start(struct journal *journal, struct writer *writer, uint64_t size,
                   struct failure *failure);
void journal_close(struct journal *journal);

/* `record` has just been appended to the log. */
void journal_add(struct journal *journal, const struct record *record);

/* Hands buffered notes to the kernel. */
void journal_commit(struct journal *journal);
