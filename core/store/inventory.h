/* The segment files that are in the directory, beside what the roster says of them. */
#pragma once

#include "core/store/segments.h"

struct inventory {
    size_t count;
    uint64_t *ids;              /* ascending */
    struct segment_mark *marks; /* what each is known to have held */
    uint64_t newest_missing;    /* the id of a segment that should be there, or 0 */
    uint64_t journal_size;      /* 0 if the journal held nothing that the log lacks */
};

/* It changes nothing, and counts and logs what is missing or damaged. Release `inventory` whatever
 * the result. */
bool inventory_take(struct disk *disk, struct inventory *inventory, struct failure *failure);
void inventory_release(struct inventory *inventory);
