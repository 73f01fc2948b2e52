/* For store_verify(): finds the live roots and pages, and the values that lack some of their pages.
 * It takes memory for each root and page, and for no other record. */
#pragma once

#include "core/store/summary.h"

/* A root or a page, or a tombstone that may be for one. */
struct sighting {
    struct fingerprint fingerprint;
    uint8_t kind, database;
    bool damaged;
    uint32_t pages;    /* that a root should have */
    uint64_t id;       /* of its value */
    uint64_t position; /* a tombstone's target; 0 in a free slot */
    uint64_t killed;   /* the highest target of the key's tombstones */
};

/* Zeroed but for `disk`, it is empty. */
struct census {
    struct disk *disk;
    struct sighting *slots; /* a hash table, with each key's newest record */
    size_t used, capacity;
    struct sighting *pending; /* provisional records, which may yet turn out to be void */
    size_t pending_count, pending_capacity;
    bool out_of_memory;
};

/* Takes the segments oldest first. `listed` has a segment's records, and `readable` those of them
 * that are intact. */
void census_add_segment(struct census *self, const struct summary *listed,
                        const struct summary *readable);

/* Takes the journal's markers, after all segments. */
void census_add_marker(struct census *self, const struct record *marker);

/* Reports each value that is not whole, and fills in the verdict's counts of them and of roots and
 * pages. Records up to the floors are dead. Nothing can be added afterwards. */
void census_conclude(struct census *self, const uint64_t floors[TABLE_DATABASES],
                     struct store_verdict *verdict);

void census_release(struct census *self);
