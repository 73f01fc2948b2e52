/* The store's life cycle, its space accounting, and the appends that its owner makes. */
#include <stdlib.h>

#include "core/store/directory.h"
#include "core/store/internal.h"

enum {
    /* Space kept from values, in segments: a drain's copies, and tombstones. */
    RESERVED_SEGMENTS = 2,
    /* Beyond those, garbage that is not yet worth collecting, and the open segment. */
    SLACK_SEGMENTS = 3,
    /* The share of the rest that may be live. Compaction copies about 2.7 bytes for each that is
     * written at this level, and steeply more above it. */
    LIVE_PERCENT = 85,
    SPARE_SLOTS = 1024,
    SYNC_INTERVAL_MS = 500,
    RETRY_INTERVAL_MS = 1000,
};

/* --- Life cycle ------------------------------------------------------------------------------- */

static uint64_t power_of_two_share(uint64_t limit, uint64_t parts, uint64_t low, uint64_t high) {
    return clamp_u64((uint64_t)1 << floor_log2(limit / parts), low, high);
}

uint64_t store_journal_size(const struct store *store) {
    return power_of_two_share(store->options.limit, 64, 16 * KIB, 4 * MIB);
}

struct store *store_open(struct io *io, const struct store_options *options,
                         const struct reporter *reporter, struct failure *failure) {
    struct store *store = calloc(1, sizeof *store);
    if (!store) {
        failure_set(failure, "out of memory");
        return NULL;
    }
    store->disk = (struct disk){.io = io, .reporter = *reporter};
    store->options = *options;
    uint64_t segment_size = power_of_two_share(options->limit, 64, 64 * KIB, 1U << OFFSET_BITS);
    if (directory_identify(&store->disk, options, failure)) {
        if (!segments_init(&store->segments, &store->disk, options->open_files) ||
            !writer_init(&store->writer, &store->segments, &store->roster,
                         min_u64(segment_size / 4, 256 * KIB), options->always) ||
            !log_init(&store->log, &store->writer, segment_size))
            failure_set(failure, "out of memory");
        else
            return store;
    }
    store_close(store);
    return NULL;
}

const struct secret *store_secret(const struct store *store) {
    return &store->disk.secret;
}

static void poll_waiting(struct store *store) {
    store->disk.io->poll(store->disk.io, true);
}

bool store_sync(struct store *store) {
    (void)store_commit(store);
    writer_retry(&store->writer);
    uint64_t ticket = writer_want(&store->writer, true);
    while (store->writer.synced < ticket && !store->writer.paused) poll_waiting(store);
    return store->writer.synced >= ticket;
}

/* If any of this fails, the next start is only as after a crash. */
static void finish_log(struct store *store) {
    (void)store_commit(store);
    log_seal(&store->log);
    bool synced = store_sync(store);
    while (store->disk.outstanding) poll_waiting(store);
    struct failure failure;
    if (synced && store->roster.active && !roster_set_journal(&store->roster, 0, &failure))
        report(&store->disk.reporter, REPORT_WARNING, "%s", failure.text);
}

void store_close(struct store *store) {
    if (!store) return;
    if (store->log.summary) finish_log(store);
    compactor_release(&store->compactor);
    walk_stop(&store->oldest);
    walk_stop(&store->tour);
    read_around_release(store);
    journal_close(&store->journal);
    roster_close(&store->roster);
    log_release(&store->log);
    writer_release(&store->writer);
    segments_release(&store->segments);
    free(store);
}

/* --- Space ------------------------------------------------------------------------------------ */

/* The journal and the hints always count, so that a change of settings never changes what fits.
 * Under always, the writer's zeros have the journal's room. */
static uint64_t fixed_bytes(const struct store *store) {
    return IO_BLOCK + store_journal_size(store) + store_hints_limit(store);
}

int64_t store_free_space(const struct store *store) {
    if (store->segments.count > MAX_SEGMENTS - SPARE_SLOTS) return -1;
    return (int64_t)store->options.limit -
           (int64_t)(fixed_bytes(store) + store->segments.bytes + log_seal_bytes(&store->log) +
                     roster_bytes(&store->segments) + RESERVED_SEGMENTS * store->log.segment_size);
}

uint64_t store_live(const struct store *store) {
    return store->segments.live;
}

uint64_t store_nominal_capacity(const struct store *store) {
    uint64_t kept = (RESERVED_SEGMENTS + SLACK_SEGMENTS) * store->log.segment_size;
    return (store->options.limit - fixed_bytes(store) - kept) / 100 * LIVE_PERCENT;
}

uint64_t store_capacity(const struct store *store) {
    return store_nominal_capacity(store);
}

void store_allow_eviction(struct store *store, bool allowed) {
    store->options.may_evict = allowed;
}

uint64_t store_append_bound(const struct store *store, uint64_t records, uint64_t record_bytes) {
    if (!records) return 0;
    /* The commit marker is one more record. A write pads to a block when someone waits for it: for
     * an earlier group, for this one, and whenever half of the journal has been filled. */
    uint64_t bytes = record_bytes + NOTE_BYTES + (records + 1) * SUMMARY_ENTRY_BYTES;
    uint64_t paddings = 2;
    if (store->journal.size) paddings += records * NOTE_BYTES / (store->journal.size / 2);
    bytes += paddings * IO_BLOCK;
    uint64_t opened = min_u64(records + 1, log_most_segments(&store->log, bytes));
    return bytes + opened * (SEGMENT_OVERHEAD + SLOT_BYTES);
}

static bool is_full(const struct store *store, uint64_t bytes) {
    return store->compactor.stuck && (int64_t)bytes > store->compactor.space_when_stuck;
}

uint64_t store_shortfall(const struct store *store, uint64_t bytes) {
    int64_t missing = (int64_t)bytes - store_free_space(store);
    return missing > 0 && is_full(store, bytes) ? (uint64_t)missing : 0;
}

static bool buffers_full(const struct store *store) {
    return writer_backlog(&store->writer) >= WRITER_CHUNKS * 3 / 4;
}

static enum store_room space_for(struct store *store, uint64_t bytes) {
    struct compactor *compactor = &store->compactor;
    if (store_free_space(store) >= (int64_t)bytes) return STORE_ROOM;
    compactor->demand = max_u64(compactor->demand, bytes);
    compactor->due = true;
    if (store_failing(store)) return STORE_FAILING;
    return is_full(store, bytes) ? STORE_FULL : STORE_BUSY;
}

enum store_room store_room(struct store *store, uint64_t bytes) {
    if (store->writer.failing) return STORE_FAILING;
    return buffers_full(store) ? STORE_BUSY : space_for(store, bytes);
}

bool store_has_spare_room(struct store *store) {
    return writer_backlog(&store->writer) < WRITER_CHUNKS / 2 && store_room(store, 0) == STORE_ROOM;
}

enum store_room store_room_to_forget(struct store *store) {
    if (store->writer.failing && (store->options.always || buffers_full(store)))
        return STORE_FAILING;
    return buffers_full(store) || space_for(store, 0) == STORE_BUSY ? STORE_BUSY : STORE_ROOM;
}

enum store_room store_wait_for_room(struct store *store, uint64_t bytes) {
    for (;;) {
        enum store_room room = store_room(store, bytes);
        /* Compaction's records would commit half of an atomic group. */
        if (room != STORE_BUSY || store->log.provisional) return room;
        if (!compactor_step(store, SUMMARY_MAX_ENTRIES) && store->disk.outstanding)
            poll_waiting(store);
    }
}

/* --- Appending -------------------------------------------------------------------------------- */

store_place store_put(struct store *store, const struct record *record, store_producer source,
                      void *context) {
    struct record value = *record;
    value.provisional = store->options.always;
    uint64_t segment_id = store->log.header.id;
    store_place place = log_put(&store->log, &value, source, context);
    if (store->log.header.id != segment_id) store->compactor.due = true;
    return place;
}

static void invalidate(struct store *store, struct record note) {
    note.provisional = store->options.always;
    log_note(&store->log, &note);
    journal_add(&store->journal, &note);
    store->compactor.stuck = false;
}

uint64_t store_position(const struct store *store, store_place place) {
    return position_of(segment_of(&store->segments, place)->id, place_offset(place));
}

/* Whether a record has been killed wholesale, rather than by its own tombstone. */
static bool is_void(const struct store *store, unsigned database, store_place place) {
    return store_position(store, place) <= store->log.header.floors[database];
}

bool store_needs_tombstone(const struct store *store, const struct record *tombstone) {
    return tombstone->target > store->log.header.floors[tombstone->database] &&
           segments_find(&store->segments, position_segment(tombstone->target));
}

void store_forget(struct store *store, unsigned database, struct fingerprint fingerprint,
                  store_place place) {
    if (is_void(store, database, place)) return;
    segments_count_dead(&store->segments, database, place);
    invalidate(store, (struct record){.kind = RECORD_TOMBSTONE,
                                      .database = (uint8_t)database,
                                      .fingerprint = fingerprint,
                                      .target = store_position(store, place)});
}

static void flush_database(struct store *store, unsigned database, uint64_t position) {
    invalidate(store, (struct record){
                          .kind = RECORD_FLUSH, .database = (uint8_t)database, .target = position});
    store->compactor.due = true;
}

static void flush_through(struct store *store, uint64_t position) {
    for (unsigned database = 0; database < DATABASE_COUNT; database++)
        flush_database(store, database, position);
}

void store_flush(struct store *store, unsigned database) {
    if (!store->segments.count) return;
    flush_database(store, database, log_end(&store->log));
    segments_clear_database(&store->segments, database);
}

void store_flush_all(struct store *store) {
    if (!store->segments.count) return;
    flush_through(store, log_end(&store->log));
    for (uint32_t i = 0; i < store->segments.count; i++) {
        struct segment *segment = segments_at(&store->segments, i);
        segment->live = segment->tombstones = 0;
        memset(segment->live_in, 0, sizeof segment->live_in);
    }
    store->segments.live = 0;
}

static bool keep_unless_void(void *context, const struct record *key, store_place place) {
    struct store *store = context;
    if (!is_void(store, key->database, place)) return true;
    segments_count_dead(&store->segments, key->database, place);
    return false;
}

void store_abandon_through(struct store *store, uint64_t position) {
    flush_through(store, position);
    store->index.sift(store->index.context, keep_unless_void, store, STORE_LOST);
    for (uint32_t i = 0; i < store->segments.count; i++) {
        struct segment *segment = segments_at(&store->segments, i);
        if (position_of(segment->id, UINT64_MAX) <= position) segment->tombstones = 0;
    }
}

/* --- Durability ------------------------------------------------------------------------------- */

bool store_uncommitted(const struct store *store) {
    if (store->options.always)
        return store->log.provisional || store->writer.synced < store->committed;
    return store->journal.buffered || store->writer.synced < store->journal.missed;
}

uint64_t store_commit(struct store *store) {
    if (!store->options.always) {
        journal_commit(&store->journal);
        return store->journal.missed;
    }
    if (store->log.provisional) {
        log_note(&store->log, &(struct record){.kind = RECORD_COMMIT});
        store->committed = writer_want(&store->writer, true);
    }
    return store->committed;
}

uint64_t store_write_out(struct store *store) {
    (void)store_commit(store);
    return writer_want(&store->writer, store->options.always);
}

bool store_settled(const struct store *store, uint64_t ticket) {
    const struct writer *writer = &store->writer;
    if (store->options.always) return writer->synced >= ticket;
    return writer->written >= ticket && writer->synced >= min_u64(ticket, store->journal.missed);
}

/* --- Background work -------------------------------------------------------------------------- */

void store_tick(struct store *store, uint64_t now_ms) {
    if (now_ms - store->last_sync_ms >= SYNC_INTERVAL_MS) {
        store->last_sync_ms = now_ms;
        (void)writer_want(&store->writer, true);
        (void)roster_sync(&store->roster);
    }
    if (now_ms - store->last_retry_ms >= RETRY_INTERVAL_MS) {
        store->last_retry_ms = now_ms;
        store->disk.complaints = 0;
        if (store->disk.unreadable) store->disk.unreadable--;
        store->compactor.paused = false;
        store->compactor.due = true;
        if (store->oldest.state == WALK_FAILED) walk_stop(&store->oldest);
        read_around_sweep(store);
        writer_retry(&store->writer);
    }
}

bool store_work(struct store *store, unsigned records) {
    (void)store_commit(store);
    return compactor_step(store, records);
}

bool store_io_pending(const struct store *store) {
    return store->disk.outstanding > 0;
}

bool store_failing(const struct store *store) {
    return store->writer.failing || store->compactor.failing || store->roster.failing;
}

void store_get_stats(const struct store *store, struct store_stats *stats) {
    *stats = store->disk.stats;
    stats->used_bytes = fixed_bytes(store) - store_hints_limit(store) + store->hints_bytes +
                        store->segments.bytes + roster_bytes(&store->segments);
    stats->unreadable = store->disk.unreadable;
    stats->live_bytes = store->segments.live;
    stats->segments = store->segments.count;
}

void store_reset_stats(struct store *store) {
    store->disk.stats = (struct store_stats){0};
}

size_t store_memory(const struct store *store) {
    /* Three summaries: the open segment's, and one for each walk. Then compaction's window. */
    size_t summary = min_u64(summary_size(SUMMARY_MAX_ENTRIES), store->log.segment_size / 2);
    return sizeof *store + (WRITER_CHUNKS + UNSYNCED_CHUNKS) * store->writer.chunk_size +
           3 * summary + min_u64(MIB, store->log.segment_size) + store->read_around.bytes;
}

size_t store_table_memory(const struct store *store) {
    return store->segments.slots_used * (sizeof(struct segment) + sizeof(uint32_t));
}
