/* A cursor over one segment's summary, which it loads without blocking. Zeroed, it is idle. */
#pragma once

#include "core/store/segment_scan.h"

struct walk {
    uint64_t segment_id; /* the segment being walked, or that was walked last */
    struct store_read read;
    struct summary summary;
    uint32_t next;
    enum { WALK_IDLE, WALK_LOADING, WALK_READY, WALK_FAILED } state;
};

/* Of the open segment, it covers the records that are there now. */
void walk_start(struct store *store, struct walk *walk, struct segment *segment);

/* Moves on from WALK_LOADING if the read has finished. */
void walk_poll(struct store *store, struct walk *walk);

/* The read must not be pending. */
void walk_stop(struct walk *walk);

/* summary_at(), for those who look each key up in turn: it has the index prefetch them. */
void walk_entry(const struct store *store, const struct summary *summary, uint32_t at,
                struct record *record);
