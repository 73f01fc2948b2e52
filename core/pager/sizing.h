/* How a pager divides its limits and where it evicts, for a simulator that runs no pager.
 *
 * Only `max_memory`, `frame_size` and `store.limit` are taken from the options, and a limit of 0
 * means no disk. Memory that is small or short-lived is left out: the table of segments, the
 * windows of read-around, and the record of the resident set. */
#pragma once

#include "core/pager/pager.h"

struct pager_sizing {
    uint64_t max_memory, frame_size;
    uint64_t buffers;                   /* bytes that do not depend on the keys */
    size_t shadow_memory;               /* as for shadows_create() */
    uint64_t most_keys, most_footprint; /* beyond either, keys are evicted from the store */
    uint64_t pool;                      /* in frames, as of the last pager_sizing_fit() */
};

/* The options must have passed pager_check_options(). */
struct pager_sizing pager_sizing_for(const struct pager_options *options);

/* Sizes the pool to what is left when the page table and the policy's history take `table_bytes`
 * together, and returns the policy's capacity in frames. */
uint64_t pager_sizing_fit(struct pager_sizing *sizing, uint64_t table_bytes);

/* Whether a full store evicts the policy's victims, and not the oldest records. It does when so few
 * keys are paged out that searching the log for them would cost too much. */
static inline bool pager_evicts_from_frames(uint64_t keys, uint64_t paged_out) {
    return paged_out * 16 < keys;
}
