#include "core/store/full_volume.h"

#include "core/store/append.h"
#include "core/store/internal.h"

enum { STEP_RECORDS = 2048, SPARE_SEGMENTS = 4 };

void full_volume_retry(struct full_volume *self) {
    self->evicted_bytes = 0;
    if (self->state != VOLUME_WAITING) return;
    self->state = VOLUME_SEARCHING;
    self->next_id = 0;
}

static bool give_up(struct store *store) {
    struct full_volume *self = &store->full_volume;
    bool news = !self->refusing; /* for those who wait */
    store->writer.held = false;
    self->state = VOLUME_WAITING;
    self->refusing = true;
    return news;
}

static bool write_again(struct store *store) {
    store->full_volume.state = VOLUME_SEARCHING;
    store->full_volume.next_id = 0;
    store->writer.held = false;
    writer_retry(&store->writer);
    return true;
}

static bool start_removal(struct store *store, struct segment *segment) {
    store->writer.held = true;
    if (segment == store->log.open) log_seal(&store->log);
    if (!removal_start(store, segment)) return give_up(store);
    store->full_volume.state = VOLUME_REMOVING;
    store->full_volume.refusing = false;
    return true;
}

/* --- Evicting the oldest segment -------------------------------------------------------------- */

/* Some file systems free space only seconds after an unlink. So once far more has been evicted than
 * the writer needs, and to no effect, the rest of the cache is spared until the next retry. */
static bool may_evict_more(struct store *store) {
    struct full_volume *self = &store->full_volume;
    const struct writer *writer = &store->writer;
    if (writer->written != self->written_before) self->evicted_bytes = 0;
    self->written_before = writer->written;
    uint64_t needed = writer->appended - writer->written;
    return self->evicted_bytes < 2 * needed + SPARE_SEGMENTS * store->space.nominal.segment_size;
}

static bool start_eviction(struct store *store) {
    struct full_volume *self = &store->full_volume;
    if (!store->options.may_evict || !store->segments.count || !may_evict_more(store))
        return give_up(store);
    struct segment *oldest = segments_at(&store->segments, 0);
    self->evicted_bytes += oldest->size;
    if (!oldest->live) return start_removal(store, oldest);
    store->writer.held = true;
    if (oldest == store->log.open) log_seal(&store->log);
    walk_start(store, &self->walk, oldest);
    self->state = VOLUME_EVICTING;
    self->refusing = false;
    return true;
}

/* An evicted key may be deleted or overwritten before the file is gone, and the owner then logs no
 * tombstone. So the evicted records are killed by flush markers, which any such reply waits for. */
static void evict_records(struct store *store, struct segment *segment, struct walk *walk) {
    const struct store_index *index = &store->index;
    uint64_t evicted_through[TABLE_DATABASES] = {0};
    const struct record *entry;
    for (unsigned seen = 0; seen < STEP_RECORDS && (entry = walk_entry(store, walk)); seen++) {
        walk->reader.next++;
        if (entry->kind != RECORD_VALUE || !segment->live_in[entry->database]) continue;
        store_place place = place_in(&store->segments, segment, entry);
        if (index->locate(index->context, entry) != place) continue;
        segments_count_dead(&store->segments, entry->database, place);
        index->lost(index->context, entry, STORE_EVICTED);
        evicted_through[entry->database] = position_of(segment->id, entry->offset);
    }
    for (unsigned database = 0; database < TABLE_DATABASES; database++)
        if (evicted_through[database]) append_flush(store, database, evicted_through[database]);
}

static bool evict_step(struct store *store) {
    struct walk *walk = &store->full_volume.walk;
    struct segment *oldest = segments_at(&store->segments, 0);
    if (walk->read.pending) return false;
    if (!store->options.may_evict) {
        walk_stop(walk);
        return write_again(store);
    }
    walk_poll(store, walk);
    if (walk->state == WALK_READY && walk_entry(store, walk))
        evict_records(store, oldest, walk);
    else if (oldest->live) /* its summary cannot be read, so the whole index is searched */
        append_flush_through(store, position_of(oldest->id, UINT64_MAX), STORE_EVICTED);
    if (oldest->live) return true;
    walk_stop(walk);
    return start_removal(store, oldest);
}

/* --- Finding a dead segment ------------------------------------------------------------------- */

/* Whether a restart would need none of the segment's markers, although older segments exist. */
static bool markers_are_spent(const struct store *store, const struct segment *segment) {
    const struct segments *segments = &store->segments;
    const struct compactor *compactor = &store->compactor;
    /* A later segment on stable storage repeats its flushes and commits its last group. */
    if (segment->id >= position_segment(store->writer.durable)) return false;
    /* Until a drain is over, the tombstone of a copy also guards the original. */
    if (segment->id >= compactor->marker_id && segments_find(segments, compactor->source_id))
        return false;
    if (segment->damaged || segment->lost_markers) return false;
    const struct segment *target = segments_from(segments, segment->oldest_target);
    return target->id > segment->newest_target;
}

static bool can_remove(const struct store *store, const struct segment *segment) {
    if (segment->live) return false;
    if (segment->needed_until > store->writer.durable && store->segments.live) return false;
    return segment == segments_at(&store->segments, 0) || markers_are_spent(store, segment);
}

static bool search_step(struct store *store) {
    struct full_volume *self = &store->full_volume;
    if (hints_remove(store)) return write_again(store);
    for (unsigned seen = 0; seen < STEP_SEGMENTS; seen++) {
        struct segment *segment = segments_from(&store->segments, self->next_id);
        if (!segment) return start_eviction(store);
        self->next_id = segment->id + 1;
        if (can_remove(store, segment)) return start_removal(store, segment);
    }
    return true;
}

/* --- One step --------------------------------------------------------------------------------- */

bool full_volume_step(struct store *store) {
    struct full_volume *self = &store->full_volume;
    if (self->state == VOLUME_EVICTING) return evict_step(store);
    if (self->state == VOLUME_REMOVING) return write_again(store);
    if (!store->writer.out_of_space) {
        *self = (struct full_volume){0};
        store->compactor.due = true;
        return true;
    }
    if (self->state == VOLUME_HAS_SPACE) {
        *self = (struct full_volume){.state = VOLUME_SEARCHING,
                                     .appended_before = store->writer.appended};
        space_measure(store);
        /* Whoever took the space may have given it back already. */
        if (space_left_on_volume(store)) return write_again(store);
    }
    return self->state == VOLUME_SEARCHING && store->writer.paused && search_step(store);
}
