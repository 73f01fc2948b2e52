/* What the steps of a start share. First the mirror's bytes are put back into the log. Then
 * recover_tail.c repairs the end of the log, and replay.c replays it. Only the first step needs
 * free space: what the others cannot write yet is written later. */
#pragma once

#include "core/store/internal.h"
#include "core/store/inventory.h"

struct recovery {
    struct store *store;
    struct failure *failure;
    struct inventory inventory;
    struct summary summary;
    uint64_t floors[TABLE_DATABASES]; /* from the log and the journal together */
    uint64_t repaired_id;             /* a segment that was sealed with damage in it, or 0 */
    uint64_t first_sequence;          /* of any marker that this start adds to the log */
    uint64_t unsealed_id;      /* the newest, if the volume had no space for its summary, or 0 */
    char last_block[IO_BLOCK]; /* that segment's bytes after its last whole block */
    unsigned first_partition, end_partition; /* of the fingerprints, for this pass over the log */
};

/* Writes into the segment files what a run under everysec left only in its mirror, and empties
 * that. If this fails or is cut short by a crash, the next start does it again. */
bool recovery_restore_mirror(struct disk *disk, struct failure *failure);

/* Runs `step` on the open file of the segment at `index` in the inventory. */
bool recovery_open(struct recovery *self, size_t index,
                   bool (*step)(struct recovery *, size_t index, int fd));

/* Sets the failure, and is false. */
bool recovery_cannot(const struct recovery *self, const char *action, size_t index, int64_t result);

/* Markers that were in `file` may be lost, so no record before them can be trusted. Under writeback
 * it logs that those will be dropped. Otherwise it sets the failure, and is false. */
bool recovery_may_drop(const struct recovery *self, const char *file, const char *state);

/* Seals the last segment, or else sets `unsealed_id` and leaves its summary in `summary`. Gives the
 * log the header that the segment ends with. */
bool recovery_repair_tail(struct recovery *self);

/* The last step of a start: it refills the journal or the mirror, and updates the identity. If the
 * volume is too full, `start_unfinished` stays set, to have it called again. False for any other
 * failure. */
bool recovery_finish(struct store *store, struct failure *failure);
