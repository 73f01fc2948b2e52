#include "core/store/space.h"

#include <inttypes.h>

#include "core/store/internal.h"

enum {
    /* Space kept from values, in segments: a drain's copies, and tombstones. */
    RESERVED_SEGMENTS = 2,
    /* Beyond those, garbage that is not yet worth collecting, and the open segment. */
    SLACK_SEGMENTS = 3,
    SEGMENT_SHARE = 64, /* of the limit; the journal's is the same */
    HINTS_SHARE = 128,
    MARGIN_SHARE = 32, /* of the volume, for the file system's own records and for other writers */
    SPARE_ROWS = 1024, /* of the segment table, for compaction and for the group under way */
};

#define SMALLEST_SEGMENT (64 * KIB)
#define SMALLEST_JOURNAL (16 * KIB)
#define LARGEST_JOURNAL (4 * MIB)
#define LARGEST_MARGIN (256 * MIB)
#define VOLUME_UNKNOWN ((uint64_t)INT64_MAX)

/* --- Dividing a limit ------------------------------------------------------------------------- */

static struct allotment sizes_for(uint64_t limit) {
    uint64_t share = (uint64_t)1 << floor_log2(limit / SEGMENT_SHARE);
    return (struct allotment){.limit = limit,
                              .segment_size = clamp_u64(share, SMALLEST_SEGMENT, 1U << OFFSET_BITS),
                              .journal_size = clamp_u64(share, SMALLEST_JOURNAL, LARGEST_JOURNAL),
                              .hints_size =
                                  min_u64(round_down(limit / HINTS_SHARE, IO_BLOCK), GIB)};
}

/* The journal and the hints always count, so that a change of settings never changes what fits.
 * Under always, the zeros that the writer writes ahead take the journal's room, and under
 * everysec the mirror does.
 *
 * Below maxdisk, room is set aside as if sizes were not rounded down to powers of two. Otherwise
 * the capacity would jump up whenever the limit fell below one. */
static struct allotment allot(const struct space *space, uint64_t limit) {
    struct allotment self = sizes_for(limit), most = sizes_for(space->nominal.limit);
    uint64_t share = limit / SEGMENT_SHARE;
    uint64_t segment = clamp_u64(share, SMALLEST_SEGMENT, most.segment_size);
    uint64_t journal =
        clamp_u64(max_u64(share, space->journal_bytes), SMALLEST_JOURNAL, most.journal_size);
    uint64_t hints = clamp_u64(space->hints_bytes, self.hints_size, most.hints_size);
    self.for_segments = excess_u64(limit, IO_BLOCK + journal + hints + RESERVED_SEGMENTS * segment);
    self.capacity = excess_u64(self.for_segments, SLACK_SEGMENTS * segment) / 100 * LIVE_PERCENT;
    return self;
}

void space_init(struct space *space, uint64_t maxdisk) {
    *space =
        (struct space){.nominal.limit = maxdisk, .volume = VOLUME_UNKNOWN, .started_over = true};
    space->current = space->nominal = allot(space, maxdisk);
}

/* --- Following the volume --------------------------------------------------------------------- */

static uint64_t small_files(const struct store *store) {
    return IO_BLOCK + store->space.journal_bytes + store->space.hints_bytes +
           roster_bytes(&store->segments);
}

uint64_t space_used(const struct store *store) {
    return small_files(store) + store->segments.bytes;
}

/* A write or an unlink that is in flight may or may not show in `available`. So the last estimate
 * stands if it is within that doubt, and the store's own activity does not move the limit. */
static uint64_t estimate_volume(const struct store *store, uint64_t available) {
    const struct writer *writer = &store->writer;
    uint64_t buffered = writer->appended - writer->written;
    uint64_t volume = space_used(store) - buffered + available;
    uint64_t least = volume - (store->removal.segment ? store->removal.segment->written : 0);
    uint64_t most = volume + (writer->in_flight ? buffered : 0) + writer_zeros_ahead(writer);
    return min_u64(clamp_u64(store->space.volume, least, most), VOLUME_UNKNOWN);
}

static void report_change(struct store *store) {
    struct space *space = &store->space;
    uint64_t maxdisk = space->nominal.limit;
    if (!space->warned && space->current.limit < maxdisk) {
        space->warned = true;
        report(&store->disk.reporter, REPORT_WARNING,
               "the file system has room for only %" PRIu64 " of the %" PRIu64
               " bytes in maxdisk; the store will keep within the space that there is",
               space->current.limit, maxdisk);
    } else if (space->warned && space->volume >= maxdisk + maxdisk / 8) {
        space->warned = false;
        report(&store->disk.reporter, REPORT_NOTICE, "the file system has room for maxdisk again");
    }
}

void space_measure(struct store *store) {
    struct space *space = &store->space;
    int64_t available = io_on_name(store->disk.io, IO_SPACE, NULL);
    space->volume = available < 0 ? VOLUME_UNKNOWN : estimate_volume(store, (uint64_t)available);
    space->unusable = space->volume < small_files(store) + 2 * SMALLEST_SEGMENT;

    uint64_t margin = min_u64(space->volume / MARGIN_SHARE, LARGEST_MARGIN);
    uint64_t least = STORE_MIN_LIMIT + space->journal_bytes + space->hints_bytes;
    space->current =
        allot(space, min_u64(max_u64(space->volume - margin, least), space->nominal.limit));
    log_set_segment_size(&store->log, space->current.segment_size);
    if (space_free(store, &space->nominal) >= 0) space->started_over = false;
    report_change(store);
}

/* --- What is left ----------------------------------------------------------------------------- */

int64_t space_free(const struct store *store, const struct allotment *allotment) {
    if (store->segments.count > MAX_SEGMENTS - SPARE_ROWS) return -1;
    return (int64_t)allotment->for_segments -
           (int64_t)(store->segments.bytes + log_seal_bytes(&store->log) +
                     roster_bytes(&store->segments) + store->space.for_drain);
}

uint64_t space_left_on_volume(const struct store *store) {
    return excess_u64(store->space.volume, space_used(store) + log_seal_bytes(&store->log));
}

uint64_t space_for_journal(const struct store *store) {
    uint64_t size = store->space.current.journal_size;
    uint64_t most = store->space.journal_bytes + space_left_on_volume(store) / 2;
    while (size > most && size > SMALLEST_JOURNAL) size /= 2;
    return size;
}

bool space_is_overcommitted(const struct store *store) {
    const struct space *space = &store->space;
    return space->current.limit < space->nominal.limit &&
           store->segments.live > space->current.capacity;
}

uint64_t store_live(const struct store *store) {
    return store->segments.live;
}

uint64_t store_capacity(const struct store *store) {
    return store->space.current.capacity;
}

uint64_t store_nominal_capacity(const struct store *store) {
    return store->space.nominal.capacity;
}
