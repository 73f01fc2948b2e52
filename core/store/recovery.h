/* What the steps of a start share: mend.c repairs the end of the log, and recover.c replays it. */
#pragma once

#include "core/store/census.h"
#include "core/store/internal.h"

struct recovery {
    struct store *store;
    struct failure *failure;
    struct census census;
    struct summary summary;
    uint64_t floors[DATABASE_COUNT]; /* from the log and the journal together */
    uint64_t mended_id;              /* a segment that was sealed with damage in it, or 0 */
    unsigned first_slice, end_slice; /* of the fingerprints, for this pass over the log */
};

/* Runs `step` on the open file of the segment at `index` in the census. */
bool recovery_open(struct recovery *self, size_t index,
                   bool (*step)(struct recovery *, size_t index, int fd));

/* Sets the failure, and is false. */
bool recovery_cannot(const struct recovery *self, const char *action, size_t index, int64_t result);

/* Notes that were in `file` may be lost, so no record before them can be trusted. Under writeback
 * it logs that those will be dropped. Under always it sets the failure, and is false. */
bool recovery_may_drop(const struct recovery *self, const char *file, const char *state);

/* Leaves the last segment sealed, and the log's header as that has it. */
bool recovery_mend_end(struct recovery *self);
