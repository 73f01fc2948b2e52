/* The store's parts, which only the files of this folder see. */
#pragma once

#include "core/store/compactor.h"
#include "core/store/full_volume.h"
#include "core/store/hints.h"
#include "core/store/journal.h"
#include "core/store/log.h"
#include "core/store/mirror.h"
#include "core/store/read_around.h"
#include "core/store/removal.h"
#include "core/store/space.h"
#include "core/store/walk.h"

struct store {
    struct disk disk;
    struct store_options options;
    struct store_index index;
    struct segments segments;
    struct roster roster;
    struct writer writer;
    struct log log;
    struct space space;
    struct compactor compactor;
    struct removal removal;
    struct full_volume full_volume;
    struct io_queue unopened; /* reads that wait for a descriptor */
    struct walk oldest;       /* for store_visit_oldest() */
    struct walk scan;         /* for store_scan_log() */
    struct read_around read_around;
    struct hints hints;
    bool replayed;         /* recovery has found every live record */
    bool start_unfinished; /* the volume was too full for recovery_finish() */
    uint64_t absorbed;     /* the ticket of what the last run's journal added to the log */
    uint64_t last_put;     /* the ticket of the owner's last value */
    uint64_t committed;    /* the ticket of the last atomic group */
    uint64_t awaited;      /* the ticket of the last group that has to wait for the log's sync */
    uint64_t timer_ticket; /* what the timer last asked to have synced */
    uint64_t overdue;      /* what it asked the time before, which should be synced by now */
    uint64_t last_sync_ms, last_retry_ms;
    struct mirror mirror;
    struct journal journal;
};

/* From a write that meets ENOSPC until full_volume_step() has seen one succeed. */
static inline bool volume_is_full(const struct store *store) {
    return store->writer.out_of_space || store->full_volume.state != VOLUME_HAS_SPACE;
}

/* Ends the atomic group, if one is open, for background work that nobody is waiting for. */
void commit_quietly(struct store *store);
