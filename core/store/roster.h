/* The roster: a small file that says which segments exist, and how far each is on stable storage.
 *
 * The log alone cannot tell a segment that is missing from one that was compacted, nor a damaged
 * end from a torn one. Both differences decide whether deletions may have been lost.
 *
 * An entry is written only once it is true, and is struck off and synced before it stops being
 * true. So the roster may lag behind the log, but never claims too much, and writing an entry needs
 * no sync of its own. */
#pragma once

#include "core/store/entry_file.h"
#include "core/store/segments.h"

#define ROSTER_NAME "roster"

struct roster {
    struct segments *segments; /* NULL until it is open */
    int fd;
    bool active, in_flight;
    bool stale;       /* a write or sync failed, so any entry may be lost until all are rewritten */
    bool failing;     /* from then until that is synced */
    bool behind;      /* the volume had no space for the file to grow */
    uint64_t entries; /* in the file */
    uint64_t journal_size;
    uint64_t changes, wanted, syncing, synced; /* counts of changes */
    struct io_request request;
};

/* As entry_file_read(). */
int64_t roster_read(const struct disk *disk, entry_visitor visit, void *context);

/* Opens the file, creating it if need be. Marks are ignored until roster_start(). */
bool roster_open(struct roster *roster, struct segments *segments, struct failure *failure);
void roster_close(struct roster *roster);

/* These three block, and sync. The first withdraws all that the last run said of a segment. The
 * second rewrites the file from the table of segments. The third says that the journal has this
 * many bytes and may hold markers that the log lacks, or with 0 that it holds none. */
bool roster_withdraw(struct roster *roster, uint64_t segment_id, struct failure *failure);
bool roster_start(struct roster *roster, struct failure *failure);
bool roster_set_journal(struct roster *roster, uint64_t size, struct failure *failure);

/* Gives a segment its mark, and enters that. A mark of zeros strikes it off. */
void roster_mark(struct roster *roster, struct segment *segment, struct segment_mark mark);

/* Starts to sync all changes so far, and first rewrites the file if it is stale. They are on
 * stable storage once `synced` has reached the result. */
uint64_t roster_sync(struct roster *roster);

uint64_t roster_bytes(const struct segments *segments);
