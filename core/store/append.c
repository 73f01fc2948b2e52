#include "core/store/append.h"

#include "core/store/internal.h"

store_place store_put(struct store *store, const struct record *record, store_producer produce,
                      void *context) {
    struct record value = *record;
    value.provisional = logs_every_write(&store->options);
    uint64_t segment_id = store->log.header.id;
    store_place place = log_put(&store->log, &value, produce, context);
    store->last_put = store->writer.appended;
    if (store->log.header.id != segment_id) store->compactor.due = true;
    return place;
}

/* What a start adds to the log is one atomic group under any durability. See replay_expiries.h. */
static void append_marker(struct store *store, struct record *marker) {
    marker->provisional = logs_every_write(&store->options) || !store->replayed;
    log_marker(&store->log, marker);
    journal_add(&store->journal, marker);
    store->compactor.stuck = false;
}

uint64_t store_position(const struct store *store, store_place place) {
    return position_of(segment_of(&store->segments, place)->id, place_offset(place));
}

/* Whether a record has been killed wholesale, rather than by its own tombstone. */
static bool is_flushed(const struct store *store, unsigned database, store_place place) {
    return store_position(store, place) <= store->log.header.floors[database];
}

bool append_target_exists(const struct store *store, const struct record *marker) {
    return marker->target > store->log.header.floors[marker->database] &&
           segments_find(&store->segments, position_segment(marker->target));
}

/* For a record that has just died, whose death is final once the log is durable up to `position`.
 */
static void release(struct store *store, store_place place, uint64_t position) {
    /* Where writes are logged, the new value may follow. None is admitted on a full volume. */
    struct segment *segment = segment_of(&store->segments, place);
    if (logs_every_write(&store->options) && store->full_volume.state == VOLUME_HAS_SPACE)
        segment->needed_until = max_u64(segment->needed_until, position);
    if (!segment->live) full_volume_reconsider(&store->full_volume);
}

void store_forget(struct store *store, unsigned database, struct fingerprint fingerprint,
                  store_place place) {
    if (is_flushed(store, database, place)) return;
    segments_count_dead(&store->segments, database, place);
    append_marker(store, &(struct record){.kind = RECORD_TOMBSTONE,
                                          .database = (uint8_t)database,
                                          .fingerprint = fingerprint,
                                          .target = store_position(store, place)});
    release(store, place, log_end(&store->log));
}

void store_abandon(struct store *store, unsigned database, store_place place) {
    if (is_flushed(store, database, place)) return;
    segments_count_dead(&store->segments, database, place);
    store->compactor.stuck = false;
    /* The tombstone that makes it useless may be the last record so far. */
    release(store, place,
            store->log.provisional ? log_end(&store->log) : store->writer.last_commit);
}

void store_set_expiry(struct store *store, unsigned database, struct fingerprint fingerprint,
                      store_place place, int64_t expiry) {
    if (is_flushed(store, database, place)) return;
    uint64_t segment_id = store->log.header.id;
    struct record marker = {.kind = RECORD_EXPIRY,
                            .database = (uint8_t)database,
                            .fingerprint = fingerprint,
                            .target = store_position(store, place),
                            .expiry = expiry};
    append_marker(store, &marker);
    if (store->log.header.id != segment_id) store->compactor.due = true;
    /* If the record is a copy that is not synced yet, a crash may leave only its original. */
    marker.target = copies_original_of(&store->compactor.copies, marker.target);
    if (marker.target) journal_add(&store->journal, &marker);
}

void append_flush(struct store *store, unsigned database, uint64_t position) {
    append_marker(
        store,
        &(struct record){.kind = RECORD_FLUSH, .database = (uint8_t)database, .target = position});
    store->compactor.due = true;
    full_volume_reconsider(&store->full_volume);
}

static void flush_through(struct store *store, uint64_t position) {
    for (unsigned database = 0; database < TABLE_DATABASES; database++)
        append_flush(store, database, position);
}

void store_flush(struct store *store, unsigned database) {
    if (segments_clear_database(&store->segments, database))
        append_flush(store, database, log_end(&store->log));
}

void store_flush_all(struct store *store) {
    if (!store->segments.count) return;
    flush_through(store, log_end(&store->log));
    for (uint32_t i = 0; i < store->segments.count; i++) {
        struct segment *segment = segments_at(&store->segments, i);
        segment->live = segment->needed_until = 0;
        segment_forget_markers(segment);
        memset(segment->live_in, 0, sizeof segment->live_in);
    }
    store->segments.live = 0;
}

static bool keep_unless_flushed(void *context, const struct record *key, store_place place) {
    struct store *store = context;
    if (!is_flushed(store, key->database, place)) return true;
    segments_count_dead(&store->segments, key->database, place);
    return false;
}

void append_flush_through(struct store *store, uint64_t position, enum store_loss why) {
    flush_through(store, position);
    store->index.sift(store->index.context, keep_unless_flushed, store, why);
    for (uint32_t i = 0; i < store->segments.count; i++) {
        struct segment *segment = segments_at(&store->segments, i);
        if (position_of(segment->id, UINT64_MAX) <= position) segment_forget_markers(segment);
    }
}

uint64_t store_append_bound(const struct store *store, uint64_t records, uint64_t record_bytes) {
    if (!records) return 0;
    /* The commit marker is one more record, and any that is large enough may be a root. */
    uint64_t roots = min_u64(records, record_bytes / record_size(0, ROOT_BYTES));
    uint64_t bytes = record_bytes + MOST_MARKER_BYTES + (records + 1) * MOST_UNCOUNTED_BYTES +
                     roots * ROOT_BYTES;
    /* A write is padded to a block when someone waits for it: for an earlier group, for this one,
     * and whenever half of the journal has been filled. A marker may take two entries there. */
    uint64_t paddings = 2;
    if (store->journal.size) paddings += 2 * records * FILE_ENTRY_BYTES / (store->journal.size / 2);
    bytes += paddings * (IO_BLOCK + MOST_GAP_BYTES);
    uint64_t opened = min_u64(records + 1, log_most_segments(&store->log, bytes));
    return bytes + opened * (SEGMENT_OVERHEAD + FILE_ENTRY_BYTES);
}
