/* Frees space after a write to the log has met ENOSPC or EDQUOT.
 *
 * Compaction cannot help then, because it writes before it frees. So whole files are removed, and
 * the write is tried again after each. They go in this order:
 *  1. The hints.
 *  2. A dead segment, if its removal can neither bring a value back nor lose one in a crash.
 *  3. If eviction is allowed, the oldest segment, with its keys. Its tombstones guard nothing,
 *     since no older segment exists.
 * The oldest segment may be one that is still in the write buffers. Those bytes are then discarded,
 * so a flush of all databases always leads to an empty log. */
#pragma once

#include "core/store/walk.h"

struct full_volume {
    enum {
        VOLUME_HAS_SPACE,
        VOLUME_SEARCHING, /* for a segment that can go */
        VOLUME_EVICTING,  /* the keys of the oldest segment */
        VOLUME_REMOVING,
        VOLUME_WAITING, /* nothing can go, until records die or the next retry comes */
    } state;
    bool refusing;            /* the last search found nothing, so writers should not wait */
    uint64_t next_id;         /* where the search goes on */
    uint64_t appended_before; /* the writer's count when the volume was found full */
    uint64_t evicted_bytes;   /* of the segments that were evicted since the writer last moved */
    uint64_t written_before;  /* the writer's count at that time */
    struct walk walk;
};

/* One step, while the writer is out of space or the state is not VOLUME_HAS_SPACE, and no removal
 * is under way. Not within an atomic group. True if another is ready at once. */
bool full_volume_step(struct store *store);

/* Has it search again, because time has passed. */
void full_volume_retry(struct full_volume *self);

/* The same, because a segment has lost its last live record. Writers wait for the outcome. */
static inline void full_volume_reconsider(struct full_volume *self) {
    if (self->state != VOLUME_WAITING && self->state != VOLUME_SEARCHING) return;
    self->state = VOLUME_SEARCHING;
    self->next_id = 0;
    self->refusing = false;
}
