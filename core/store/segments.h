/* The table of segment files: their order, how much of each is live, and their descriptors. */
#pragma once

#include "base/region.h"
#include "core/store/disk.h"

enum { MAX_SEGMENTS = 1 << SEGMENT_INDEX_BITS, TOMBSTONE_SAMPLES = 16 };

struct segment {
    uint64_t id;
    uint64_t size;                    /* with what is still in the write buffers */
    uint64_t written;                 /* without */
    uint64_t live;                    /* the footprint of its live records */
    uint32_t live_in[DATABASE_COUNT]; /* the same for each database */
    uint32_t entries;                 /* in its summary, once sealed */
    uint32_t users;                   /* requests that are using the descriptor */
    uint32_t waiters;                 /* reads that are waiting for one, or for their turn */
    int fd;                           /* -1 when closed */
    bool sealed;
    bool damaged;     /* so compaction is to drain it next */
    bool hides_notes; /* some of its tombstones cannot be read, so all older segments go first */
    struct segment_mark mark; /* as the roster has it */
    /* Tombstones that were needed when written, and a uniform sample of the ids that they guard
     * (0 once that segment is gone), from which compaction estimates how many still are. */
    uint32_t tombstones;
    uint32_t guarded[TOMBSTONE_SAMPLES];
    uint32_t next_free;
};

struct segments {
    struct disk *disk;
    struct region slots; /* never moves; only the slots in use are ever touched */
    struct region order; /* slot numbers by ascending id */
    uint32_t count, slots_used, free_slot;
    uint32_t open_count, open_limit, close_hand;
    uint64_t bytes, live; /* totals */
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

/* Counts every record of one database as dead. */
void segments_clear_database(struct segments *segments, unsigned database);

void segments_grow(struct segments *segments, struct segment *segment, uint64_t bytes);

/* Whether segment_enter() would stay within the limit on descriptors, if need be by closing one. */
bool segments_make_room_to_open(struct segments *segments, const struct segment *segment);

/* Returns the descriptor, or -errno. Each success is paired with a segment_leave(). */
int segment_enter(struct segments *segments, struct segment *segment, unsigned open_flags);
void segment_leave(struct segment *segment);

void segment_close_if_idle(struct segments *segments, struct segment *segment);

void segment_note_tombstone(struct segment *segment, uint64_t target);
uint64_t segment_needed_tombstones(const struct segment *segment);

static inline struct segment *segment_of(const struct segments *segments, store_place place) {
    return (struct segment *)(void *)segments->slots.base + (place >> OFFSET_BITS) % MAX_SEGMENTS;
}

static inline uint32_t place_offset(store_place place) {
    return (uint32_t)(place % (1U << OFFSET_BITS));
}

static inline store_place place_in(const struct segments *segments, const struct segment *segment,
                                   const struct record *record) {
    uint64_t slot = (uint64_t)(segment - segment_of(segments, 0));
    return ((uint64_t)size_code_encode(record->size) << SEGMENT_INDEX_BITS | slot) << OFFSET_BITS |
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
