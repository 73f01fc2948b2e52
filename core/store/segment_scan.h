/* Rebuilds a segment's summary from its records, and works out what any damage has cost.
 *
 * Past the segment's mark, the first bad record is a torn write and ends the scan. Before the mark
 * it is damage, and the scan looks for the next good one. What matters then is whether the hole
 * held a marker, because without a tombstone an older value would come back, and without an expiry
 * marker an older expiry. Each record but a copy takes the next sequence number, so the numbers on
 * either side say how many the hole held, and they are harmless if each can be seen to have been a
 * value. */
#pragma once

#include "core/store/summary.h"

/* Blocks. Counts and logs the damage. 0 or -errno; release `summary` whatever the result. */
int segment_scan(struct disk *disk, int fd, uint64_t id, struct segment_mark mark,
                 struct summary *summary);

/* The same, but it scans only if the file has no intact summary. A sealed segment that lacks one is
 * counted as damaged. */
int segment_load_summary(struct disk *disk, int fd, uint64_t id, struct segment_mark mark,
                         struct summary *summary);
