/* Finding the names of keys that have expired, or were evicted or lost; see pager_report_names().
 *
 * The page table has only fingerprints. So the name of a paged-out key is read from its record,
 * which stays pinned for that although it is dead. */
#pragma once

#include "core/pager/state.h"

static inline bool departures_wanted(const struct pager *pager, enum change_reason reason) {
    return pager->departures.reasons >> reason & 1;
}

/* Call for a wanted reason, before the key's entry is removed. `key` may be NULL. */
void departures_note(struct pager *pager, const struct entry *entry, const struct pager_key *key,
                     enum change_reason reason);

/* Whether so many names are being read that no more paged-out keys should be removed for now. */
static inline bool departures_backed_up(const struct pager *pager) {
    enum { MOST_READS = 128 };
    return pager->departures.unnamed.count >= MOST_READS;
}

/* Starts the reads that are waiting. True if it started any. */
bool departures_work(struct pager *pager);

void departures_init(struct pager *pager);

/* Waits for the reads that are under way. */
void departures_release(struct pager *pager);
