/* A cursor over one segment's summary, which it loads without blocking. Zeroed, it is idle. */
#pragma once

#include "core/store/segment_scan.h"

/* A summary's entries, decoded a batch at a time. Zeroed, it is at the first. */
struct entry_reader {
    struct summary_extent decoded;
    unsigned next, count; /* in the batch */
    struct record batch[INDEX_BATCH];
};

struct walk {
    uint64_t segment_id; /* the segment being walked, or that was walked last */
    struct store_read read;
    struct summary summary;
    struct entry_reader reader;
    enum { WALK_IDLE, WALK_LOADING, WALK_READY, WALK_FAILED } state;
};

/* Of the open segment, it covers the records that are there now. */
void walk_start(struct store *store, struct walk *walk, struct segment *segment);

/* Moves on from WALK_LOADING if the read has finished. */
void walk_poll(struct store *store, struct walk *walk);

/* The read must not be pending. */
void walk_stop(struct walk *walk);

/* Decodes the next batch, and has the index prefetch its keys. False at the end. */
bool reader_refill(const struct store *store, const struct summary *summary,
                   struct entry_reader *reader);

/* The entry that the reader is at, or NULL at the end. `reader->next++` moves on from it. */
static inline const struct record *reader_entry(const struct store *store,
                                                const struct summary *summary,
                                                struct entry_reader *reader) {
    if (reader->next == reader->count && !reader_refill(store, summary, reader)) return NULL;
    return &reader->batch[reader->next];
}

static inline const struct record *walk_entry(const struct store *store, struct walk *walk) {
    return reader_entry(store, &walk->summary, &walk->reader);
}
