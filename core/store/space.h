/* How many bytes the store may take, and how it divides them.
 *
 * The limit is maxdisk, or less while the volume has less: the space that the store's files take
 * now, plus what is still available, less a margin. The capacity follows the limit, so the owner's
 * ordinary eviction keeps the store clear of ENOSPC. full_volume.h covers ENOSPC itself. */
#pragma once

#include "core/store/disk.h"

/* The share of the space for segments that may be live. Compaction copies about 2.7 bytes for each
 * that is written at this level, and steeply more above it. */
enum { LIVE_PERCENT = 85 };

/* Compaction starts this many segments before writers would have to wait. */
enum { HEAD_START_SEGMENTS = 3 };

/* How one limit is divided, in bytes. */
struct allotment {
    uint64_t limit;
    uint64_t segment_size, journal_size, hints_size;
    uint64_t for_segments; /* what is left after the other files and compaction's working room */
    uint64_t capacity;
};

struct space {
    struct allotment nominal, current;   /* of maxdisk, and of the limit that the volume allows */
    uint64_t volume;                     /* the store's files plus the available bytes */
    uint64_t journal_bytes, hints_bytes; /* the sizes of the journal or mirror, and the hints */
    uint64_t for_drain; /* what the drain under way needs beyond compaction's working room */
    bool unusable;      /* the volume could not hold even two of the smallest segments */
    bool started_over;  /* maxdisk was lowered, and the store has yet to get within it */
    bool warned;        /* that the volume has less space than maxdisk */
};

/* Assumes that the volume has space for all of `maxdisk`. */
void space_init(struct space *space, uint64_t maxdisk);

/* Asks the volume how much is available, and adjusts the limit. Not within an atomic group. */
void space_measure(struct store *store);

/* The size of all files, once the write buffers have been written. */
uint64_t space_used(const struct store *store);

/* The bytes that values may still take under an allotment. Negative if the store is over it. */
int64_t space_free(const struct store *store, const struct allotment *allotment);

/* The bytes that could still be appended before ENOSPC, as of the last measurement. */
uint64_t space_left_on_volume(const struct store *store);

/* The size for a new journal or mirror, which the volume has space for if that is possible. */
uint64_t space_for_journal(const struct store *store);

/* Whether the volume has shrunk under records that were accepted when it had space for them. */
bool space_is_overcommitted(const struct store *store);
