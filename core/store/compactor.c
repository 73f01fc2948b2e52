#include "core/store/compactor.h"

#include "core/store/append.h"
#include "core/store/extent.h"
#include "core/store/internal.h"

#define STEP_BYTES (256 * KIB)
#define WINDOW_BYTES (512 * KIB)

/* --- Starting --------------------------------------------------------------------------------- */

static struct choice choose_for_space(struct store *store) {
    struct compactor *self = &store->compactor;
    int64_t spare = space_free(store, &store->space.current) - (int64_t)self->demand;
    bool pressed = spare < HEAD_START_SEGMENTS * (int64_t)store->log.segment_size;
    if (!pressed) self->demand = 0;
    struct choice choice = source_for_space(store, &self->search, pressed);
    if (choice.unfinished) return choice;
    if (!choice.source && spare < 0 && source_can_be_open_segment(store)) {
        choice.source = store->log.open;
        log_seal(&store->log);
    }
    self->stuck = !choice.source && spare < 0;
    self->space_when_stuck = space_free(store, &store->space.current);
    if (!choice.source) self->demand = 0;
    return choice;
}

static struct choice choose(struct store *store) {
    struct compactor *self = &store->compactor;
    struct choice choice = {segments_find(&store->segments, self->source_id), false};
    if (!choice.source) choice = source_for_damage(store, &self->search);
    return choice.source || choice.unfinished ? choice : choose_for_space(store);
}

static bool start_drain(struct store *store) {
    struct compactor *self = &store->compactor;
    if (!self->due) return false;
    bool was_stuck = self->stuck;
    struct choice choice = choose(store);
    struct segment *source = choice.source;
    self->due = source || choice.unfinished;
    if (!source) return self->due || (self->stuck && !was_stuck); /* news for those who wait */

    log_marker(&store->log, &(struct record){.kind = RECORD_DRAIN, .target = source->id});
    if (self->source_id != source->id) self->marker_id = store->log.header.id;
    self->source_id = source->id;
    self->state = DRAIN_COPYING;
    if (source->live || source->tombstones) walk_start(store, &self->walk, source);
    return true;
}

/* --- Copying ---------------------------------------------------------------------------------- */

static void stop_reading(struct compactor *self) {
    walk_stop(&self->walk);
    store_read_release(&self->window);
}

void compactor_release(struct compactor *compactor) {
    stop_reading(compactor);
    copies_release(&compactor->copies);
}

static bool give_up(struct compactor *self) {
    stop_reading(self);
    self->window.error = 0;
    self->state = DRAIN_IDLE;
    self->paused = self->failing = true;
    return false;
}

static bool window_holds(const struct compactor *self, const struct record *entry) {
    return entry->offset >= self->window_offset &&
           (uint64_t)entry->offset + entry->length <= self->window_offset + self->window.length;
}

static void slide_window(struct store *store, struct segment *source, const struct record *entry) {
    struct compactor *self = &store->compactor;
    uint64_t length = min_u64(WINDOW_BYTES, excess_u64(source->size, entry->offset));
    store_read_release(&self->window);
    self->window_offset = entry->offset;
    extent_read(store, &self->window, source, entry->offset, max_u64(length, entry->length), NULL);
}

static void copy_value(struct store *store, const struct record *entry, store_place place) {
    struct compactor *self = &store->compactor;
    const struct store_index *index = &store->index;
    struct store_read part = {.bytes = self->window.bytes + (entry->offset - self->window_offset),
                              .length = entry->length};
    struct slice key, value;
    struct record record;
    if (store_read_check(store, &part, store_position(store, place), entry->fingerprint, &key,
                         &value) != STORE_READ_OK ||
        !record_decode((struct slice){part.bytes, part.length}, &record)) {
        store_forget(store, entry->database, entry->fingerprint, place);
        index->lost(index->context, entry, STORE_LOST);
        return;
    }
    record.fingerprint = entry->fingerprint;
    record.provisional = false;
    record.root = value.data;
    record.expiry = index->expiry(index->context, entry);
    segments_count_dead(&store->segments, entry->database, place);
    store_place copy =
        log_copy(&store->log, &record, (struct slice){key.data, key.length + value.length});
    index->moved(index->context, entry, copy);
    copies_add(&self->copies, store_position(store, copy), store_position(store, place));
    segment_of(&store->segments, place)->needed_until = store->writer.last_commit;
}

/* Whether an expiry marker may be the newest for a live record. If so, it gets the key's expiry. */
static bool refresh_expiry(struct store *store, const struct segment *source,
                           struct record *marker) {
    const struct store_index *index = &store->index;
    struct segment *target = segments_find(&store->segments, position_segment(marker->target));
    target->expiry_bytes = excess_u64(target->expiry_bytes, marker_footprint(marker));
    store_place place = index->locate(index->context, marker);
    if (!place || store_position(store, place) != marker->target) return false;
    int64_t logged = marker->expiry;
    marker->expiry = index->expiry(index->context, marker);
    return segment_has_one_record(target) ? target->newest_expiry == source->id
                                          : marker->expiry == logged;
}

static void carry_marker(struct store *store, const struct segment *source, struct record marker) {
    if (position_segment(marker.target) == source->id || !append_target_exists(store, &marker) ||
        (marker.kind == RECORD_EXPIRY && !refresh_expiry(store, source, &marker)))
        return;
    marker.provisional = false;
    log_marker(&store->log, &marker);
}

/* False if the entry has to wait for the window to be read. */
static bool carry_over(struct store *store, struct segment *source, const struct record *entry) {
    if (entry->kind == RECORD_TOMBSTONE || entry->kind == RECORD_EXPIRY)
        carry_marker(store, source, *entry);
    if (entry->kind != RECORD_VALUE || !source->live_in[entry->database]) return true;
    store_place place = place_in(&store->segments, source, entry);
    if (store->index.locate(store->index.context, entry) != place) return true;
    if (!window_holds(&store->compactor, entry)) {
        slide_window(store, source, entry);
        return false;
    }
    copy_value(store, entry, place);
    return true;
}

static bool copy_step(struct store *store, struct segment *source, unsigned records) {
    struct compactor *self = &store->compactor;
    struct walk *walk = &self->walk;
    walk_poll(store, walk);
    if (walk->state == WALK_LOADING || self->window.pending) return false;
    if (walk->state == WALK_FAILED || self->window.error) return give_up(self);
    if (source->lost_markers && !walk->reader.decoded.count &&
        source_for_damage(store, &self->search).source != source) {
        compactor_release(self);
        self->source_id = 0;
        self->state = DRAIN_IDLE;
        return true;
    }
    if (writer_backlog(&store->writer) >= WRITER_CHUNKS - 2 || store->writer.failing) return false;

    if (source->live && !logs_every_write(&store->options) &&
        !copies_reserve(&self->copies, walk->summary.extent.count))
        return give_up(self);

    uint64_t stop = store->writer.appended + min_u64(STEP_BYTES, store->writer.chunk_size);
    const struct record *entry;
    for (unsigned seen = 0; (entry = walk_entry(store, walk)); walk->reader.next++)
        if (seen++ == records || store->writer.appended >= stop ||
            !carry_over(store, source, entry))
            return true;
    stop_reading(self);
    self->ticket = writer_want(&store->writer, true);
    self->state = DRAIN_SYNCING;
    return true;
}

/* --- Finishing -------------------------------------------------------------------------------- */

static bool finish_drain(struct store *store) {
    struct compactor *self = &store->compactor;
    compactor_release(self);
    store->disk.stats.compactions += self->state == DRAIN_REMOVING;
    self->source_id = 0;
    self->state = DRAIN_IDLE;
    self->window.error = 0;
    self->failing = false;
    return true;
}

static bool advance(struct store *store, struct segment *source, unsigned records) {
    struct compactor *self = &store->compactor;
    /* A full volume may have had the source removed at any stage. */
    if (!source && self->source_id) return finish_drain(store);
    if (self->paused) return false;
    if (!source || self->state == DRAIN_IDLE) return !store->writer.failing && start_drain(store);
    if (self->state == DRAIN_COPYING) return copy_step(store, source, records);
    if (store->writer.synced >= self->ticket && removal_start(store, source))
        self->state = DRAIN_REMOVING;
    return false;
}

bool compactor_step(struct store *store, unsigned records) {
    struct compactor *self = &store->compactor;
    struct segment *source =
        self->source_id ? segments_find(&store->segments, self->source_id) : NULL;
    /* A source from a time of larger segments needs more than compaction's usual working room. */
    store->space.for_drain = source ? excess_u64(source->live, store->log.segment_size) : 0;
    return advance(store, source, records);
}
