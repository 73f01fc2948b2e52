/* A segment's summary in memory: one entry for each record, in order. */
#pragma once

#include "core/store/segments.h"

struct summary {
    char *allocation;
    char *entries;
    uint32_t count;
    struct segment_header header; /* as of the last entry */
    bool stored;                  /* it was read from the segment's end; if not, a scan says: */
    bool damaged;                 /* that it met damage; a lost record has no entry */
    uint64_t untrusted;           /* the last position at which a marker may have been lost, or 0 */
    uint64_t end;                 /* the offset after the end record, or 0 if it met none */
};

static inline struct record summary_at(const struct summary *summary, uint32_t index) {
    struct record record;
    summary_entry_decode(summary->entries + (size_t)index * SUMMARY_ENTRY_BYTES, &record);
    return record;
}

/* Empties it, and makes room. False when out of memory. */
bool summary_allocate(struct summary *summary, uint32_t entries);
void summary_release(struct summary *summary);

/* The mark of the sealed segment that it lists in full. */
struct segment_mark summary_mark(const struct summary *summary);

bool summary_lists(const struct summary *summary, uint32_t offset);

/* The blocking routines, for recovery and for damage. Each takes an open, buffered descriptor, and
 * returns 0 or -errno. Release `summary` whatever the result. */

/* Reads the summary at the end of the file, and sets `stored` if there is an intact one. */
int summary_read(struct disk *disk, int fd, uint64_t id, struct summary *summary);

/* Drops the provisional entries from `count` on, and their effect on the header. */
int summary_cut(struct disk *disk, int fd, struct summary *summary, uint32_t count);

/* Seals a file that ends with the last listed record and is synced, and syncs it again. */
int summary_write(struct disk *disk, int fd, struct summary *summary);
