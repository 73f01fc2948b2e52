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

static void invalidate(struct store *store, struct record marker) {
    marker.provisional = logs_every_write(&store->options);
    log_marker(&store->log, &marker);
    journal_add(&store->journal, &marker);
    store->compactor.stuck = false;
}

uint64_t store_position(const struct store *store, store_place place) {
    return position_of(segment_of(&store->segments, place)->id, place_offset(place));
}

/* Whether a record has been killed wholesale, rather than by its own tombstone. */
static bool is_flushed(const struct store *store, unsigned database, store_place place) {
    return store_position(store, place) <= store->log.header.floors[database];
}

bool append_needs_tombstone(const struct store *store, const struct record *tombstone) {
    return tombstone->target > store->log.header.floors[tombstone->database] &&
           segments_find(&store->segments, position_segment(tombstone->target));
}

void store_forget(struct store *store, unsigned database, struct fingerprint fingerprint,
                  store_place place) {
    if (is_flushed(store, database, place)) return;
    segments_count_dead(&store->segments, database, place);
    invalidate(store, (struct record){.kind = RECORD_TOMBSTONE,
                                      .database = (uint8_t)database,
                                      .fingerprint = fingerprint,
                                      .target = store_position(store, place)});
    /* Under always, the new value may follow. None is admitted while the volume is full. */
    struct segment *segment = segment_of(&store->segments, place);
    if (logs_every_write(&store->options) && store->full_volume.state == VOLUME_HAS_SPACE)
        segment->needed_until = log_end(&store->log);
    if (!segment->live) full_volume_reconsider(&store->full_volume);
}

void append_flush(struct store *store, unsigned database, uint64_t position) {
    invalidate(store, (struct record){
                          .kind = RECORD_FLUSH, .database = (uint8_t)database, .target = position});
    store->compactor.due = true;
    full_volume_reconsider(&store->full_volume);
}

static void flush_through(struct store *store, uint64_t position) {
    for (unsigned database = 0; database < DATABASE_COUNT; database++)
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
        segment->live = segment->needed_until = segment->tombstones = 0;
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
        if (position_of(segment->id, UINT64_MAX) <= position) segment->tombstones = 0;
    }
}

uint64_t store_append_bound(const struct store *store, uint64_t records, uint64_t record_bytes) {
    if (!records) return 0;
    /* The commit marker is one more record. A write is padded to a block when someone waits for
     * it: for an earlier group, for this one, and whenever half of the journal has been filled. */
    uint64_t bytes = record_bytes + MARKER_BYTES + (records + 1) * SUMMARY_ENTRY_BYTES;
    uint64_t paddings = 2;
    if (store->journal.size) paddings += records * MARKER_BYTES / (store->journal.size / 2);
    bytes += paddings * IO_BLOCK;
    uint64_t opened = min_u64(records + 1, log_most_segments(&store->log, bytes));
    return bytes + opened * (SEGMENT_OVERHEAD + FILE_ENTRY_BYTES);
}
