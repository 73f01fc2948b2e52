/* Start-up: replays the summaries and the journal into the index. */
#include "core/store/directory.h"
#include "core/store/recovery.h"

/* A key is in the index from its record until its tombstone, which compaction may have carried far
 * ahead. If that crowds the index, the log is replayed for some of the fingerprints at a time. */
enum { SLICE_BITS = 4, SLICES = 1 << SLICE_BITS };

bool recovery_cannot(const struct recovery *self, const char *action, size_t index,
                     int64_t result) {
    return fail(self->failure, "cannot %s %s: %s", action,
                segment_name(self->census.ids[index]).text, strerror((int)-result));
}

bool recovery_open(struct recovery *self, size_t index,
                   bool (*step)(struct recovery *, size_t index, int fd)) {
    struct io *io = self->store->disk.io;
    int fd = io_open_file(io, segment_name(self->census.ids[index]).text, 0);
    if (fd < 0) return recovery_cannot(self, "open", index, fd);
    bool done = step(self, index, fd);
    (void)io_on_file(io, IO_CLOSE, fd); /* a step that writes also syncs */
    return done;
}

/* --- Lost notes ------------------------------------------------------------------------------- */

bool recovery_may_drop(const struct recovery *self, const char *file, const char *state) {
    if (self->store->options.always)
        return fail(self->failure,
                    "%s is %s and may have held deletions, so older values cannot be trusted. "
                    "Restore the directory from a backup; or start once with durability writeback, "
                    "to drop every key that may be stale; or empty the directory to start afresh",
                    file, state);
    report(&self->store->disk.reporter, REPORT_WARNING,
           "%s is %s and may have held deletions: dropping every key written in or before it that "
           "may be stale",
           file, state);
    return true;
}

static bool distrust(struct recovery *self, uint64_t position, const char *file,
                     const char *state) {
    if (floors_cover(self->floors, position)) return true;
    if (!recovery_may_drop(self, file, state)) return false;
    store_abandon_through(self->store, position);
    for (unsigned database = 0; database < DATABASE_COUNT; database++)
        self->floors[database] = max_u64(self->floors[database], position);
    return true;
}

static bool distrust_missing(struct recovery *self) {
    uint64_t id = self->census.newest_missing;
    return !id || distrust(self, position_of(id, UINT64_MAX), segment_name(id).text, "missing");
}

/* --- The log ---------------------------------------------------------------------------------- */

static unsigned slice_of_key(const struct record *record) {
    return (unsigned)(record->fingerprint.high >> (64 - SLICE_BITS));
}

static bool keep_in_pass(void *context, const struct record *key, store_place place) {
    struct recovery *self = context;
    if (slice_of_key(key) < self->end_slice) return true;
    segments_count_dead(&self->store->segments, key->database, place);
    return false;
}

static void narrow_if_crowded(struct recovery *self) {
    const struct store_index *index = &self->store->index;
    while (self->end_slice > self->first_slice + 1 && index->crowded(index->context)) {
        self->end_slice = (self->first_slice + self->end_slice) / 2;
        index->sift(index->context, keep_in_pass, self, STORE_LOST);
    }
}

/* The live record that a tombstone kills, or 0. */
static store_place victim_of(const struct store *store, const struct record *tombstone) {
    store_place place = store->index.locate(store->index.context, tombstone);
    return place && store_position(store, place) <= tombstone->target ? place : 0;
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
    store_place place = victim_of(store, record);
    if (!place) return;
    segments_count_dead(&store->segments, record->database, place);
    store->index.lost(store->index.context, record, STORE_LOST);
}

static bool replay_entries(struct recovery *self, struct segment *segment) {
    struct store *store = self->store;
    for (uint32_t i = 0; i < self->summary.count; i++) {
        struct record record;
        walk_entry(store, &self->summary, i, &record);
        if (record.kind == RECORD_DRAIN) store->compactor.victim_id = record.target;
        if (record.kind == RECORD_TOMBSTONE && !self->first_slice &&
            store_needs_tombstone(store, &record))
            segment_note_tombstone(segment, record.target);
        if (slice_of_key(&record) < self->first_slice || slice_of_key(&record) >= self->end_slice)
            continue;
        if (record.kind == RECORD_VALUE && !replay_value(self, segment, &record)) return false;
        if (record.kind == RECORD_TOMBSTONE) replay_tombstone(store, &record);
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
    segments_grow(&store->segments, segment, (uint64_t)result - segment->size);
    segment->written = segment->size;
    if (floors_cover(self->floors, position_of(segment->id, UINT64_MAX))) return true;

    result = summary_load(&store->disk, fd, segment->id, segment->mark, summary);
    if (result < 0) return recovery_cannot(self, "read", index, result);
    if (summary->stored) segment->mark = summary_mark(summary);
    segment->damaged = summary->damaged || segment->id == self->mended_id;
    segment->entries = summary->count;
    return distrust(self, summary->untrusted, segment_name(segment->id).text, "damaged") &&
           replay_entries(self, segment);
}

static void list_segments(struct recovery *self) {
    for (size_t i = 0; i < self->census.count; i++) {
        struct segment *segment = segments_add(&self->store->segments, self->census.ids[i]);
        segment->sealed = true;
        segment->mark = self->census.marks[i];
    }
}

static bool replay_log(struct recovery *self) {
    for (; self->first_slice < SLICES; self->first_slice = self->end_slice) {
        self->end_slice = SLICES;
        for (size_t i = 0; i < self->census.count; i++)
            if (!recovery_open(self, i, replay_segment)) return false;
    }
    return true;
}

/* --- The journal ------------------------------------------------------------------------------ */

static void survey_note(void *context, const struct record *note) {
    struct recovery *self = context;
    struct segment_header *header = &self->store->log.header;
    /* The note may name a segment that never reached the disk. Its id must not be used again. */
    header->id = max_u64(header->id, position_segment(note->target));
    header->sequence = max_u64(header->sequence, note->sequence + 1);
    if (note->kind == RECORD_FLUSH)
        self->floors[note->database] = max_u64(self->floors[note->database], note->target);
}

static bool survey_journal(struct recovery *self) {
    struct store *store = self->store;
    uint64_t end = self->census.count ? self->census.ids[self->census.count - 1] : 0;
    bool complete;
    return journal_audit(&store->disk, self->census.journal_size, store->log.header.sequence,
                         &complete, self->failure) &&
           journal_read(&store->disk, survey_note, self, self->failure) &&
           (complete || !end ||
            distrust(self, position_of(end, UINT64_MAX), JOURNAL_NAME, "damaged"));
}

static void replay_note(void *context, const struct record *note) {
    struct store *store = ((struct recovery *)context)->store;
    store_place place = note->kind == RECORD_TOMBSTONE ? victim_of(store, note) : 0;
    if (!place) return;
    store_forget(store, note->database, note->fingerprint, place);
    store->index.lost(store->index.context, note, STORE_LOST);
}

/* Moves into the log whatever only the journal knew, so that the journal can be reused. */
static bool absorb_journal(struct recovery *self) {
    struct store *store = self->store;
    if (!journal_read(&store->disk, replay_note, self, self->failure)) return false;
    for (unsigned database = 0; database < DATABASE_COUNT; database++)
        if (self->floors[database] > store->log.header.floors[database])
            log_note(&store->log, &(struct record){.kind = RECORD_FLUSH,
                                                   .database = (uint8_t)database,
                                                   .target = self->floors[database]});
    return store_sync(store) || fail(self->failure, "cannot write to it; see the lines above");
}

/* --- All together ----------------------------------------------------------------------------- */

static bool begin(struct recovery *self) {
    struct store *store = self->store;
    struct census *census = &self->census;
    if (!census_take(&store->disk, census, self->failure)) return false;
    uint64_t newest = census->count ? census->ids[census->count - 1] : 0;
    store->log.header.id = max_u64(newest, census->newest_missing);
    /* Mending would take the end of what is left for the end of the log. */
    if (store->options.always && census->newest_missing > newest) return distrust_missing(self);
    return roster_open(&store->roster, &store->segments, self->failure);
}

/* The roster disowns the journal while that is being refilled. */
static bool finish(struct recovery *self) {
    struct store *store = self->store;
    uint64_t size = store->options.always ? 0 : store_journal_size(store);
    return roster_start(&store->roster, self->failure) &&
           journal_start(&store->journal, &store->writer, size, self->failure) &&
           directory_update_identity(&store->disk, self->failure) &&
           (!size || roster_set_journal(&store->roster, size, self->failure));
}

bool store_recover(struct store *store, const struct store_index *index, struct failure *failure) {
    store->index = *index;
    struct recovery self = {.store = store, .failure = failure};
    bool recovered = begin(&self) && recovery_mend_end(&self);
    if (recovered) list_segments(&self);
    recovered = recovered && survey_journal(&self) && distrust_missing(&self) &&
                replay_log(&self) && absorb_journal(&self) && finish(&self);
    summary_release(&self.summary);
    census_release(&self.census);
    store->compactor.due = true;
    return recovered;
}
