/* A segment's summary in memory: one entry for each record, in order. */
#pragma once

#include "core/store/record.h"
#include "core/store/segments.h"

/* The log seals a segment before its entries take more than this. */
enum { SUMMARY_MAX_BYTES = 28 * SUMMARY_MAX_ENTRIES };

/* The most that the log's summary of so many records takes, with its trailer. */
static inline size_t summary_size(size_t entries) {
    return min_u64(entries * MOST_LISTING_BYTES, SUMMARY_MAX_BYTES) + SUMMARY_TRAILER_BYTES;
}

struct summary {
    char *allocation;
    char *entries; /* there is always room for a trailer after them */
    struct summary_extent extent;
    struct segment_header header; /* as of the last entry */
    bool stored;                  /* it was read from the segment's end; if not, a scan says: */
    bool damaged;                 /* that it met damage; a lost record has no entry */
    uint64_t untrusted;           /* the last position at which a marker may have been lost, or 0 */
    uint64_t end;                 /* the offset after the end record, or 0 if it met none */
};

/* Empties it, and makes room for so many bytes of entries. False when out of memory. */
bool summary_allocate(struct summary *summary, size_t bytes);
void summary_release(struct summary *summary);

/* `record` has its offset and its lengths. */
void summary_add(struct summary *summary, const struct record *record);

/* Reads the entry after those that `passed` covers, and adds it to them. Start with zeros. False
 * at the end. A root's value stays in the summary. */
bool summary_next(const struct summary *summary, struct summary_extent *passed,
                  struct record *record);

/* How many entries there are up to the last that is not provisional. */
uint32_t summary_committed(const struct summary *summary);

/* Whether any entry uses a part of the format that is reserved. */
bool summary_is_too_new(const struct summary *summary);

/* What it takes at the end of its segment, with the trailer. */
size_t summary_length(const struct summary *summary);

/* Writes the trailer after the entries, and the end record to `end`. Returns the latter's length.
 */
size_t summary_finish(struct summary *summary, uint64_t seed, char end[MOST_MARKER_BYTES]);

/* Takes bytes that were read from the end of segment `id` for its entries and trailer, without
 * copying them. False if they are not exactly that. */
bool summary_adopt(struct summary *summary, uint64_t seed, uint64_t id, char *bytes, size_t length);

/* The mark of the sealed segment that it lists in full. */
struct segment_mark summary_mark(const struct summary *summary);

/* The blocking routines, for recovery and for damage. Each takes an open, buffered descriptor, and
 * returns 0 or -errno. Release `summary` whatever the result. */

/* Reads the summary at the end of the file, and sets `stored` if there is an intact one. */
int summary_read(struct disk *disk, int fd, uint64_t id, struct summary *summary);

/* Drops the provisional entries from `count` on, and their effect on the header. */
int summary_cut(struct disk *disk, int fd, struct summary *summary, uint32_t count);

/* Seals a file that ends with the last listed record and is synced, and syncs it again. */
int summary_write(struct disk *disk, int fd, struct summary *summary);
