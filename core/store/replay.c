/* Start-up: replays the summaries and the journal into the index. */
#include "core/store/append.h"
#include "core/store/directory.h"
#include "core/store/recovery.h"
#include "core/store/replay_expiries.h"
#include "core/store/work.h"

/* A key is in the index from its record until its tombstone, which compaction may have carried far
 * ahead. If that crowds the index, the log is replayed for some of the fingerprints at a time. */
enum { PARTITION_BITS = 4, PARTITIONS = 1 << PARTITION_BITS };

/* --- Lost markers -------------------------------------------------------------------------------
 */

static bool drop_untrusted(struct recovery *self, uint64_t position, const char *file,
                           const char *state) {
    if (floors_cover(self->floors, position)) return true;
    if (!recovery_may_drop(self, file, state)) return false;
    append_flush_through(self->store, position, STORE_LOST);
    for (unsigned database = 0; database < TABLE_DATABASES; database++)
        self->floors[database] = max_u64(self->floors[database], position);
    return true;
}

static bool drop_before_missing(struct recovery *self) {
    uint64_t id = self->inventory.newest_missing;
    return !id ||
           drop_untrusted(self, position_of(id, UINT64_MAX), segment_name(id).text, "missing");
}

/* --- The log ---------------------------------------------------------------------------------- */

static unsigned partition_of(const struct record *record) {
    return (unsigned)(record->fingerprint.high >> (64 - PARTITION_BITS));
}

static bool keep_in_pass(void *context, const struct record *key, store_place place) {
    struct recovery *self = context;
    if (partition_of(key) < self->end_partition) return true;
    segments_count_dead(&self->store->segments, key->database, place);
    return false;
}

static void narrow_if_crowded(struct recovery *self) {
    const struct store_index *index = &self->store->index;
    while (self->end_partition > self->first_partition + 1 && index->crowded(index->context)) {
        self->end_partition = (self->first_partition + self->end_partition) / 2;
        index->sift(index->context, keep_in_pass, self, STORE_LOST);
    }
}

/* The live record that a marker is about, or 0. One before the target is the original of a copy. */
static store_place target_of(const struct store *store, const struct record *marker) {
    store_place place = store->index.locate(store->index.context, marker);
    return place && store_position(store, place) <= marker->target ? place : 0;
}

static bool replay_value(struct recovery *self, struct segment *segment,
                         const struct record *record) {
    struct store *store = self->store;
    if (position_of(segment->id, record->offset) <= self->floors[record->database]) return true;
    store_place older = store->index.locate(store->index.context, record);
    store_place place = place_in(&store->segments, segment, record);
    if (!store->index.restore(store->index.context, record, place))
        return fail(self->failure, "out of memory for its keys");
    if (older) segments_count_dead(&store->segments, record->database, older);
    segments_count_live(&store->segments, record->database, place);
    return true;
}

static void replay_tombstone(struct store *store, const struct record *record) {
    store_place place = target_of(store, record);
    if (!place) return;
    segments_count_dead(&store->segments, record->database, place);
    store->index.lost(store->index.context, record, STORE_LOST);
}

static void replay_expiry(struct store *store, const struct record *marker) {
    if (target_of(store, marker))
        store->index.restore_expiry(store->index.context, marker, marker->expiry);
}

/* Notes what compaction needs to know of a record. */
static void count_entry(struct recovery *self, struct segment *segment,
                        const struct record *record) {
    struct store *store = self->store;
    if (record->kind == RECORD_VALUE) {
        if (!self->summary.header.old) segment->overrun += value_overrun(record);
    } else if (record->kind == RECORD_TOMBSTONE || record->kind == RECORD_EXPIRY) {
        if (append_target_exists(store, record))
            segments_count_marker(&store->segments, segment, record);
    } else if (record->kind == RECORD_DRAIN && record->target != store->compactor.source_id) {
        store->compactor.source_id = record->target;
        store->compactor.marker_id = segment->id;
    }
}

static bool replay_entries(struct recovery *self, size_t index, struct segment *segment) {
    struct store *store = self->store;
    struct entry_reader reader = {0};
    for (const struct record *record; (record = reader_entry(store, &self->summary, &reader));
         reader.next++) {
        if (UNLIKELY(record->reserved)) return recovery_cannot(self, "read", index, -DISK_TOO_NEW);
        if (!self->first_partition) count_entry(self, segment, record);
        if (partition_of(record) < self->first_partition ||
            partition_of(record) >= self->end_partition)
            continue;
        if (record->kind == RECORD_VALUE && !replay_value(self, segment, record)) return false;
        if (record->kind == RECORD_TOMBSTONE) replay_tombstone(store, record);
        if (record->kind == RECORD_EXPIRY) replay_expiry(store, record);
    }
    narrow_if_crowded(self);
    return true;
}

static bool replay_segment(struct recovery *self, size_t index, int fd) {
    struct store *store = self->store;
    struct summary *summary = &self->summary;
    struct segment *segment = segments_at(&store->segments, (uint32_t)index);
    int64_t result = io_on_file(store->disk.io, IO_SIZE, fd);
    if (result < 0) return recovery_cannot(self, "measure", index, result);
    bool with_writer = segment->id == self->unsealed_id;
    if (!with_writer) {
        segments_grow(&store->segments, segment, (uint64_t)result - segment->size);
        segment->written = segment->size;
    }
    if (floors_cover(self->floors, position_of(segment->id, UINT64_MAX))) return true;

    result = segment_load_summary(&store->disk, fd, segment->id, segment->mark, summary);
    if (result < 0) return recovery_cannot(self, "read", index, result);
    if (summary->stored && !with_writer) segment->mark = summary_mark(summary);
    segments_set_damaged(&store->segments, segment,
                         summary->damaged || segment->id == self->repaired_id);
    segment->entries = summary->extent.count;
    if (!with_writer) segment->summary_length = (uint32_t)summary_length(summary);
    return drop_untrusted(self, summary->untrusted, segment_name(segment->id).text, "damaged") &&
           replay_entries(self, index, segment);
}

static void list_segments(struct recovery *self) {
    for (size_t i = 0; i < self->inventory.count; i++) {
        struct segment *segment = segments_add(&self->store->segments, self->inventory.ids[i]);
        segment->sealed = true;
        segment->mark = self->inventory.marks[i];
        self->store->writer.durable = self->store->writer.last_commit = position_of(segment->id, 0);
        if (segment->id == self->unsealed_id)
            log_seal_recovered(&self->store->log, segment, &self->summary, self->last_block);
    }
}

static bool replay_log(struct recovery *self) {
    for (; self->first_partition < PARTITIONS; self->first_partition = self->end_partition) {
        self->end_partition = PARTITIONS;
        for (size_t i = 0; i < self->inventory.count; i++)
            if (!recovery_open(self, i, replay_segment)) return false;
    }
    return true;
}

/* --- The journal ------------------------------------------------------------------------------ */

static void survey_marker(void *context, const struct record *marker) {
    struct recovery *self = context;
    struct segment_header *header = &self->store->log.header;
    /* The marker may name a segment that never reached the disk. Its id must not be used again. */
    if (marker->kind != RECORD_EXPIRY)
        header->id = max_u64(header->id, position_segment(marker->target));
    header->sequence = max_u64(header->sequence, marker->sequence + 1);
    if (marker->kind == RECORD_FLUSH)
        self->floors[marker->database] = max_u64(self->floors[marker->database], marker->target);
}

static bool survey_journal(struct recovery *self) {
    struct store *store = self->store;
    uint64_t end = self->inventory.count ? self->inventory.ids[self->inventory.count - 1] : 0;
    bool complete;
    if (!journal_audit(&store->disk, self->inventory.journal_size, store->log.header.sequence,
                       &complete, self->failure) ||
        !journal_read(&store->disk, survey_marker, self, self->failure))
        return false;
    self->first_sequence = store->log.header.sequence;
    return complete || !end ||
           drop_untrusted(self, position_of(end, UINT64_MAX), JOURNAL_NAME, "damaged");
}

static void replay_marker(void *context, const struct record *marker) {
    struct store *store = ((struct recovery *)context)->store;
    store_place place = marker->kind == RECORD_TOMBSTONE ? target_of(store, marker) : 0;
    if (!place) return;
    store_forget(store, marker->database, marker->fingerprint, place);
    store->index.lost(store->index.context, marker, STORE_LOST);
}

/* Moves into the log whatever only the journal knew, so that the journal can be reused. The log
 * had the sequence numbers below `logged`. */
static bool absorb_journal(struct recovery *self, uint64_t logged) {
    struct store *store = self->store;
    if (!journal_read(&store->disk, replay_marker, self, self->failure)) return false;
    if (!replay_expiries_from_journal(store, logged, self->failure)) return false;
    for (unsigned database = 0; database < TABLE_DATABASES; database++)
        if (self->floors[database] > store->log.header.floors[database])
            log_marker(&store->log, &(struct record){.kind = RECORD_FLUSH,
                                                     .provisional = true,
                                                     .database = (uint8_t)database,
                                                     .target = self->floors[database]});
    (void)store_commit(store);
    if (store->log.provisional) log_marker(&store->log, &(struct record){.kind = RECORD_COMMIT});
    if (store->log.header.sequence > self->first_sequence) store->absorbed = store->writer.appended;
    return true;
}

/* --- All together ----------------------------------------------------------------------------- */

static bool begin(struct recovery *self) {
    struct store *store = self->store;
    struct inventory *inventory = &self->inventory;
    if (!inventory_take(&store->disk, inventory, self->failure)) return false;
    uint64_t newest = inventory->count ? inventory->ids[inventory->count - 1] : 0;
    store->log.header.id = max_u64(newest, inventory->newest_missing);
    /* Repairing the tail would take the end of what is left for the end of the log. */
    if (logs_every_write(&store->options) && inventory->newest_missing > newest)
        return drop_before_missing(self);
    return directory_upgrade(&store->disk, self->failure) &&
           roster_open(&store->roster, &store->segments, self->failure);
}

static uint64_t size_of(struct store *store, const char *name) {
    int64_t size = io_size_of(store->disk.io, name);
    return size < 0 ? 0 : (uint64_t)size;
}

static bool is_oldest_flushed(const struct recovery *self) {
    const struct segments *segments = &self->store->segments;
    return segments->count &&
           floors_cover(self->floors, position_of(segments_at(segments, 0)->id, UINT64_MAX));
}

static bool finish(struct recovery *self) {
    struct store *store = self->store;
    store->replayed = true;
    store->space.journal_bytes = size_of(store, JOURNAL_NAME);
    store->space.hints_bytes = size_of(store, HINTS_NAME);
    space_measure(store);
    /* The roster is the only evidence of a missing segment. It is rewritten once the flush that
     * answers that loss is synced, or a full volume has had the flushed segments removed. */
    if (!work_sync_log(store) &&
        !(store->full_volume.state == VOLUME_WAITING && !is_oldest_flushed(self)))
        return fail(self->failure, "cannot write to it; see the lines above");
    store->roster.journal_size =
        store->writer.synced < store->absorbed ? self->inventory.journal_size : 0;
    return roster_start(&store->roster, self->failure) && recovery_finish(store, self->failure);
}

bool store_recover(struct store *store, const struct store_index *index, struct failure *failure) {
    store->index = *index;
    struct recovery self = {.store = store, .failure = failure};
    bool recovered = begin(&self) && recovery_repair_tail(&self);
    if (recovered) list_segments(&self);
    uint64_t logged = store->log.header.sequence;
    recovered = recovered && survey_journal(&self) && drop_before_missing(&self) &&
                replay_log(&self) && absorb_journal(&self, logged) && finish(&self);
    summary_release(&self.summary);
    inventory_release(&self.inventory);
    store->compactor.due = true;
    return recovered;
}
