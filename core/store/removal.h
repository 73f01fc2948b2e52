/* Removes one segment at a time, without blocking and without writing to the log: it strikes the
 * segment off the roster and syncs that, then unlinks the file and syncs the directory. */
#pragma once

#include "core/store/segments.h"

struct removal {
    struct segment *segment; /* NULL while it is idle */
    enum { REMOVAL_STRIKING, REMOVAL_UNLINKING, REMOVAL_DONE } state;
    uint64_t ticket; /* the roster's */
    struct io_request request;
    struct segment_name name;
    bool paused;  /* after an error, until the next retry */
    bool failing; /* from an error until the segment is gone */
};

/* The segment must be sealed and have no live record. If the writer has not finished with it, it
 * must be the oldest, and the writer must be held. False if the roster cannot be written. */
bool removal_start(struct store *store, struct segment *segment);

/* True if the segment has just gone. */
bool removal_step(struct store *store);
