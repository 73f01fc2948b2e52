/* The store's parts, and the few functions that they call on each other. */
#pragma once

#include "core/store/compactor.h"
#include "core/store/hints.h"
#include "core/store/journal.h"
#include "core/store/log.h"
#include "core/store/read_around.h"
#include "core/store/walk.h"

struct store {
    struct disk disk;
    struct store_options options;
    struct store_index index;
    struct segments segments;
    struct roster roster;
    struct writer writer;
    struct log log;
    struct compactor compactor;
    struct io_queue unopened; /* reads that wait for a descriptor */
    struct walk oldest;       /* for store_visit_oldest() */
    struct walk tour;         /* for store_scan_log() */
    struct read_around read_around;
    struct hints hints;
    uint64_t hints_bytes; /* the size of their file */
    uint64_t committed;   /* the ticket of the last atomic group */
    uint64_t last_sync_ms, last_retry_ms;
    struct journal journal;
};

/* read.c: reads `length` bytes of a segment, whether they are on the disk yet or not. */
void read_extent(struct store *store, struct store_read *read, struct segment *segment,
                 uint64_t offset, size_t length, void (*done)(struct store_read *));

/* Whether a tombstone's target could still come back without it. */
bool store_needs_tombstone(const struct store *store, const struct record *tombstone);

/* Notes are lost, so no record up to `position` can be trusted: kills them all. */
void store_abandon_through(struct store *store, uint64_t position);

uint64_t store_journal_size(const struct store *store);

/* The bytes that values may still take, after the room that compaction needs to work in. */
int64_t store_free_space(const struct store *store);
