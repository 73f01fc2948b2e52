/* Verifies the invariants in store.h, as far as they show in memory and in the owner's index. */
#include "core/store/internal.h"

/* --- Live records ----------------------------------------------------------------------------- */

struct recount {
    struct store *store;
    const char *broken;
    bool restoring;
};

static const char *check_place(const struct store *store, unsigned database, store_place place) {
    const struct segments *segments = &store->segments;
    const struct segment *segment = segment_of(segments, place);
    if (segment >= segment_of(segments, 0) + segments->rows_used ||
        segments_find(segments, segment->id) != segment)
        return "the index names a record in a segment that is gone";
    if (place_offset(place) < segment_header_length(true) || place_offset(place) >= segment->size)
        return "the index names a record outside its segment";
    if (store_position(store, place) <= store->log.header.floors[database])
        return "the index names a record that has been flushed";
    return NULL;
}

static bool recount_record(void *context, const struct record *key, store_place place) {
    struct recount *self = context;
    const char *broken = check_place(self->store, key->database, place);
    if (broken)
        self->broken = broken;
    else if (self->restoring)
        segments_count_live(&self->store->segments, key->database, place);
    else
        segments_count_dead(&self->store->segments, key->database, place);
    return true;
}

/* It counts every record in the index as dead, which must leave zeros, and then as live again. That
 * takes no memory, so the check works while allocations are failing. */
static const char *check_index(struct store *store) {
    struct recount self = {.store = store};
    store->index.sift(store->index.context, recount_record, &self, STORE_LOST);
    for (uint32_t i = 0; i < store->segments.count && !self.broken; i++)
        for (unsigned database = 0; database < TABLE_DATABASES; database++)
            if (segments_at(&store->segments, i)->live_in[database])
                self.broken = "a segment has other live records than the index names";
    self.restoring = true;
    store->index.sift(store->index.context, recount_record, &self, STORE_LOST);
    return self.broken;
}

/* --- Segments --------------------------------------------------------------------------------- */

static const char *check_segment(const struct store *store, const struct segment *segment) {
    uint64_t live = 0;
    for (unsigned database = 0; database < TABLE_DATABASES; database++)
        live += segment->live_in[database];
    if (live != segment->live) return "a segment's databases do not add up to its live footprint";
    if (segment->id > store->log.header.id) return "a segment has an id that is yet to be used";
    if (segment->sealed == (segment == store->log.open))
        return "a segment is both open and sealed, or neither";
    if (segment->written > segment->size) return "more of a segment is written than was appended";
    if (segment->newest_target >= segment->id) return "a tombstone is older than its target";
    if (segment->damaged && segment->id < store->segments.damaged_from)
        return "a damaged segment is hidden from compaction";
    return NULL;
}

static const char *check_segments(const struct store *store) {
    const struct segments *segments = &store->segments;
    uint64_t bytes = 0, live = 0, buffered = 0, damaged = 0, open_files = 0, last_id = 0;
    for (uint32_t i = 0; i < segments->count; i++) {
        const struct segment *segment = segments_at(segments, i);
        if (segment->id <= last_id) return "the segments are not in the order of their ids";
        const char *broken = check_segment(store, segment);
        if (broken) return broken;
        if (buffered && segment->written) return "a segment is written before an older one";
        last_id = segment->id;
        bytes += segment->size;
        live += segment->live;
        buffered += segment->size - segment->written;
        damaged += segment->damaged;
        open_files += segment->fd >= 0;
    }
    if (store->log.open && store->log.open->id != last_id)
        return "the open segment is not the newest";
    if (bytes != segments->bytes) return "the segments' sizes do not add up";
    if (live != segments->live) return "the segments' live footprints do not add up";
    if (damaged != segments->damaged) return "the damaged segments are miscounted";
    if (open_files != segments->open_count) return "the open descriptors are miscounted";
    if (buffered != store->writer.appended - store->writer.written)
        return "the segments lack other bytes than the writer has yet to write";
    return NULL;
}

/* --- The writer and the roster ---------------------------------------------------------------- */

struct tally {
    uint64_t chunks, bytes;
    bool overclaimed; /* the roster has a mark inside one of the chunks, or beyond it */
};

static void tally_chunk(struct tally *tally, const struct chunk *chunk, uint64_t last_commit) {
    struct segment_mark mark = chunk->segment->mark;
    tally->bytes += chunk->length;
    /* A start may have the writer repeat a segment's last records, which are synced already. It
     * sets `last_commit` to that segment's beginning. */
    tally->overclaimed |=
        mark_is_whole(mark) ||
        (mark.offset > chunk->offset && last_commit != position_of(chunk->segment->id, 0));
}

static struct tally tally_of(const struct link *list) {
    struct tally tally = {0};
    for (struct link *link = list->next; link != list; link = link->next, tally.chunks++) {
        const struct chunk *chunk = CONTAINER_OF(link, struct chunk, link);
        tally_chunk(&tally, chunk, chunk->last_commit);
    }
    return tally;
}

static const char *check_writer(const struct store *store) {
    const struct writer *writer = &store->writer;
    struct tally queued = tally_of(&writer->queue), unsynced = tally_of(&writer->unsynced);
    if (writer->tail) tally_chunk(&queued, writer->tail, writer->last_commit);
    if (queued.chunks != writer->queued || unsynced.chunks != writer->kept)
        return "the write buffers are miscounted";
    if (writer->synced + unsynced.bytes != writer->written ||
        writer->written + queued.bytes != writer->appended)
        return "the write buffers do not hold exactly the bytes that are not synced";
    if (queued.overclaimed || unsynced.overclaimed)
        return "the roster claims bytes that are not synced";
    if (writer->durable > writer->last_commit) return "a commit is durable before it is appended";
    if (store->roster.synced > store->roster.changes)
        return "the roster has synced a change too many";
    return NULL;
}

/* --- Compaction and space --------------------------------------------------------------------- */

static const char *check_drain(const struct store *store) {
    const struct compactor *compactor = &store->compactor;
    const struct segment *source = segments_find(&store->segments, compactor->source_id);
    const struct segment *removed = store->removal.segment;
    if (compactor->state != DRAIN_IDLE && !compactor->source_id) return "a drain has no source";
    if (source && compactor->state >= DRAIN_SYNCING && source->live)
        return "a drain has left live records behind";
    if (!removed) return NULL;
    if (removed->live) return "a segment is being removed with live records in it";
    if (removed->mark.offset) return "a segment is being removed, but is still on the roster";
    if (store->full_volume.state == VOLUME_REMOVING) return NULL;
    if (removed != source) return "a segment is being removed that has not been drained";
    if (store->writer.synced < compactor->ticket)
        return "a segment is being removed before its copies are synced";
    return NULL;
}

static const char *check_space(const struct store *store) {
    const struct space *space = &store->space;
    if (space->current.limit > store->options.limit) return "the limit is above maxdisk";
    if (space->current.capacity > space->nominal.capacity)
        return "the capacity is above what maxdisk allows";
    if (!space->started_over && space_used(store) > store->options.limit)
        return "the files take more than maxdisk";
    return NULL;
}

const char *store_check(struct store *store) {
    const char *broken = check_segments(store);
    if (!broken) broken = check_writer(store);
    if (!broken) broken = check_drain(store);
    if (!broken) broken = check_space(store);
    return broken ? broken : check_index(store);
}
