/* The table of segment files: their order, how much of each is live, and their descriptors.
 * A segment keeps its row in the table for life, and a place names the segment by that row. */
#pragma once

#include "base/region.h"
#include "core/store/disk.h"

enum {
    MAX_SEGMENTS = 1 << SEGMENT_ROW_BITS,
    STEP_SEGMENTS = 256, /* the most that one step of a search looks at */
    TOMBSTONE_SAMPLES = 16,
    ID_SLOTS = 2048,
};

struct segment {
    uint64_t id;
    uint64_t size;                     /* with what is still in the write buffers */
    uint64_t written;                  /* without */
    uint64_t live;                     /* the footprint of its live records */
    uint32_t live_in[TABLE_DATABASES]; /* the same for each database */
    uint32_t entries;                  /* in its summary */
    uint32_t summary_length;           /* once sealed */
    uint32_t overrun; /* what its values, live or dead, take beyond their footprints */
    uint32_t users;   /* requests that are using the descriptor */
    uint32_t waiters; /* reads that are waiting for one, or for their turn */
    int fd;           /* -1 when closed */
    bool sealed;
    bool damaged;      /* so compaction is to drain it next */
    bool lost_markers; /* some of its tombstones cannot be read, so all older segments go first */
    struct segment_mark mark; /* as the roster has it */
    /* The position of the last copy or replacement of one of its records. Until the log is durable
     * that far, a crash would leave the dead record here as the key's only one. */
    uint64_t needed_until;
    /* The bytes of the expiry markers in later segments that have their targets here, and the id of
     * the newest such segment. Draining this segment makes them all garbage. */
    uint64_t expiry_bytes, newest_expiry;
    /* In the fields below, and for `lost_markers`, expiry markers count as tombstones.
     * The range of the ids of other segments that hold its tombstones' targets; zeros if none. */
    uint64_t oldest_target, newest_target;
    /* Tombstones that were needed when written, and a uniform sample of how many ids back their
     * targets are (0 if known to need no copy). Compaction estimates from it how many still are. */
    uint32_t tombstones, tombstone_bytes;
    uint32_t target_distances[TOMBSTONE_SAMPLES];
    uint32_t next_free;
};

struct segments {
    struct disk *disk;
    struct region rows;  /* never moves; only the rows in use are ever touched */
    struct region order; /* row numbers by ascending id */
    uint32_t count, rows_used, free_row;
    uint32_t open_count, open_limit, close_hand;
    uint64_t bytes, live;  /* totals */
    uint32_t damaged;      /* how many segments are */
    uint64_t damaged_from; /* none of them has a lower id */
    /* For each id modulo ID_SLOTS, the row of the last such segment to be added, plus one; or 0 if
     * that is gone. Every marker's target is looked up, and this spares most of the searches. */
    uint32_t slots[ID_SLOTS];
    uint64_t highest_id; /* that was ever added */
};

struct segment_name {
    char text[24];
};

struct segment_name segment_name(uint64_t id);
bool segment_parse_name(const char *name, uint64_t *id);

bool segments_init(struct segments *segments, struct disk *disk, unsigned open_limit);
void segments_release(struct segments *segments);

/* `id` is higher than any in the table, which is not full. */
struct segment *segments_add(struct segments *segments, uint64_t id);

/* It must have no live records, users or waiters. */
void segments_remove(struct segments *segments, struct segment *segment);

/* By age: 0 is the oldest. */
struct segment *segments_at(const struct segments *segments, uint32_t index);

/* The oldest segment whose id is `id` or higher, or NULL. */
struct segment *segments_from(const struct segments *segments, uint64_t id);
struct segment *segments_find(const struct segments *segments, uint64_t id);

void segments_set_damaged(struct segments *segments, struct segment *segment, bool damaged);

/* Counts every record of one database as dead. False if none was live. */
bool segments_clear_database(struct segments *segments, unsigned database);

void segments_grow(struct segments *segments, struct segment *segment, uint64_t bytes);

/* Whether segment_enter() would stay within the limit on descriptors, if need be by closing one. */
bool segments_make_room_to_open(struct segments *segments, const struct segment *segment);

/* Returns the descriptor, or -errno. Each success is paired with a segment_leave(). */
int segment_enter(struct segments *segments, struct segment *segment, unsigned open_flags);
void segment_leave(struct segment *segment);

void segment_close_if_idle(struct segments *segments, struct segment *segment);

/* Counts a tombstone or an expiry marker of the segment's. */
void segments_count_marker(struct segments *segments, struct segment *segment,
                           const struct record *marker);

/* For a segment that has nothing live in or before it. */
static inline void segment_forget_markers(struct segment *segment) {
    segment->tombstones = segment->tombstone_bytes = 0;
}

/* Of such a record's expiry markers, only those in `newest_expiry` can be needed. */
static inline bool segment_has_one_record(const struct segment *segment) {
    return segment->sealed && segment->entries == 1;
}

/* An estimate of how many of its tombstones have a target in another segment that still exists. */
uint64_t segments_needed_tombstones(const struct segments *segments, struct segment *segment);

static inline struct segment *segment_of(const struct segments *segments, store_place place) {
    return (struct segment *)(void *)segments->rows.base + (place >> OFFSET_BITS) % MAX_SEGMENTS;
}

static inline uint32_t place_offset(store_place place) {
    return (uint32_t)(place % (1U << OFFSET_BITS));
}

static inline store_place place_in(const struct segments *segments, const struct segment *segment,
                                   const struct record *record) {
    uint64_t row = (uint64_t)(segment - segment_of(segments, 0));
    return ((uint64_t)size_code_encode(record->size) << SEGMENT_ROW_BITS | row) << OFFSET_BITS |
           record->offset;
}

static inline void segments_count_live(struct segments *segments, unsigned database,
                                       store_place place) {
    uint64_t footprint = store_footprint(store_place_size(place));
    struct segment *segment = segment_of(segments, place);
    segment->live_in[database] += (uint32_t)footprint;
    segment->live += footprint;
    segments->live += footprint;
}

static inline void segments_count_dead(struct segments *segments, unsigned database,
                                       store_place place) {
    uint64_t footprint = store_footprint(store_place_size(place));
    struct segment *segment = segment_of(segments, place);
    segment->live_in[database] -= (uint32_t)footprint;
    segment->live -= footprint;
    segments->live -= footprint;
}
