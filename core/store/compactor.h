/* Compaction: frees space by copying what is live in a segment to the head of the log, and then
 * unlinking the segment. It runs a slice at a time, and never blocks on a healthy disk. */
#pragma once

#include "core/store/walk.h"

struct compactor {
    enum {
        DRAIN_IDLE,
        DRAIN_COPYING,
        DRAIN_SYNCING,
        DRAIN_STRIKING,
        DRAIN_UNLINKING,
        DRAIN_DONE
    } state;
    uint64_t victim_id; /* stays set until the segment is gone, so that a retry picks it again */
    struct walk walk;
    struct store_read window; /* some of the victim's records */
    uint64_t window_offset;
    uint64_t ticket; /* the log's while it syncs, and then the roster's */
    struct io_request request;
    struct segment_name name;

    uint64_t demand; /* the most space that a waiting writer wants */
    int64_t space_when_stuck;
    bool due;     /* something has changed that may give it work */
    bool stuck;   /* someone lacks space, and no segment is worth draining */
    bool paused;  /* after an error, until the next retry */
    bool failing; /* from an error until a drain succeeds */
};

/* One slice. True if another is ready to run at once. */
bool compactor_step(struct store *store, unsigned records);

/* No request may be outstanding. */
void compactor_release(struct compactor *compactor);
