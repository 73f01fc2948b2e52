/* Compaction frees space by draining one source segment at a time: it copies what is live there to
 * the head of the log, syncs the log, and then has the source removed. It runs in steps, and never
 * blocks on a healthy disk. */
#pragma once

#include "core/store/copies.h"
#include "core/store/source.h"
#include "core/store/walk.h"

struct compactor {
    enum { DRAIN_IDLE, DRAIN_COPYING, DRAIN_SYNCING, DRAIN_REMOVING } state;
    uint64_t source_id; /* stays set until the segment is gone, so that a retry picks it again */
    uint64_t marker_id; /* the segment that holds the first drain marker for this source */
    struct walk walk;
    struct store_read window; /* some of the source's records */
    uint64_t window_offset;
    struct copies copies; /* kept only if there is a journal */
    uint64_t ticket;      /* the copies are synced once the writer has synced this much */

    struct source_search search;
    uint64_t demand; /* the most space that a waiting writer wants */
    int64_t space_when_stuck;
    bool due;     /* something has changed that may give it work */
    bool stuck;   /* someone lacks space, and no segment is worth draining */
    bool paused;  /* after an error, until the next retry */
    bool failing; /* from an error until a drain succeeds */
};

/* One step, while no removal is under way. True if another is ready to run at once. */
bool compactor_step(struct store *store, unsigned records);

/* No request may be outstanding. */
void compactor_release(struct compactor *compactor);
