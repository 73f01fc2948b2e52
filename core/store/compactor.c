#include <errno.h>

#include "core/store/internal.h"

enum {
    /* Compaction starts this many segments before writers would have to wait. */
    HEAD_START_SEGMENTS = 3,
    /* With space to spare, a segment is drained only if at most this share of it is live. */
    CHEAP_SHARE = 16,
    /* A drain pads one block of the log, and every segment pads two. */
    LEAST_GAIN = 3 * IO_BLOCK + SEGMENT_HEADER_BYTES + 2 * NOTE_BYTES + SUMMARY_TRAILER_BYTES,
};

#define SLICE_BYTES (256 * KIB)
#define WINDOW_BYTES (512 * KIB)

/* --- Choosing --------------------------------------------------------------------------------- */

static uint64_t cost_of(const struct segment *segment) {
    return segment->live + segment_needed_tombstones(segment) * (NOTE_BYTES + SUMMARY_ENTRY_BYTES);
}

static bool worth_draining(const struct store *store, const struct segment *segment, uint64_t cost,
                           bool pressed) {
    if (!pressed) return cost * CHEAP_SHARE <= segment->size;
    /* Stubs gain nothing one by one, but merge. */
    bool stub = segment->size <= min_u64(store->log.segment_size / 4, LARGEST_SHARED_RECORD);
    return stub || segment->size > cost + LEAST_GAIN;
}

/* The sealed segment of which the smallest share must be copied. */
static struct segment *choose_victim(const struct store *store, bool pressed) {
    struct segment *best = NULL;
    uint64_t best_cost = 0;
    for (uint32_t i = 0; i < store->segments.count; i++) {
        struct segment *segment = segments_at(&store->segments, i);
        uint64_t cost = cost_of(segment);
        if (!segment->sealed || !worth_draining(store, segment, cost, pressed)) continue;
        if (!best || cost * best->size < best_cost * segment->size) {
            best = segment;
            best_cost = cost;
        }
    }
    return best;
}

/* The index still knows what is live, so damage costs no other key as long as the server runs. To
 * keep it so after a restart, all that a lost tombstone may have guarded goes before the segment
 * that lost it. A large value that is alone and live needs no tombstone, and is not moved. */
static struct segment *choose_for_damage(const struct store *store) {
    struct segment *oldest = NULL;
    for (uint32_t i = 0; i < store->segments.count; i++) {
        struct segment *segment = segments_at(&store->segments, i);
        if (segment->entries == 1 && segment->live > LARGEST_SHARED_RECORD) continue;
        if (!oldest) oldest = segment;
        if (segment->damaged) return segment->hides_notes ? oldest : segment;
    }
    return NULL;
}

static struct segment *find_work(struct store *store) {
    struct compactor *self = &store->compactor;
    struct segment *victim = segments_find(&store->segments, self->victim_id);
    if (!victim) victim = choose_for_damage(store);
    if (victim) return victim;

    int64_t spare = store_free_space(store) - (int64_t)self->demand;
    bool pressed = spare < HEAD_START_SEGMENTS * (int64_t)store->log.segment_size;
    if (!pressed) self->demand = 0;
    victim = choose_victim(store, pressed);
    struct segment *open = store->log.open;
    if (!victim && spare < 0 && open && open->size > cost_of(open) + LEAST_GAIN) {
        log_seal(&store->log);
        victim = open;
    }
    self->stuck = !victim && spare < 0;
    self->space_when_stuck = store_free_space(store);
    if (!victim) self->demand = 0;
    return victim;
}

static bool start_drain(struct store *store) {
    struct compactor *self = &store->compactor;
    if (!self->due) return false;
    bool was_stuck = self->stuck;
    struct segment *victim = find_work(store);
    self->due = victim != NULL;
    if (!victim) return self->stuck && !was_stuck; /* news for those who wait */

    self->victim_id = victim->id;
    self->state = DRAIN_COPYING;
    log_note(&store->log, &(struct record){.kind = RECORD_DRAIN, .target = victim->id});
    if (victim->live || victim->tombstones) walk_start(store, &self->walk, victim);
    return true;
}

/* --- Copying ---------------------------------------------------------------------------------- */

void compactor_release(struct compactor *compactor) {
    walk_stop(&compactor->walk);
    store_read_release(&compactor->window);
}

static bool give_up(struct compactor *self) {
    compactor_release(self);
    self->window.error = 0;
    self->state = DRAIN_IDLE;
    self->paused = self->failing = true;
    return false;
}

static struct slice yield_slice(void *context) {
    return *(const struct slice *)context;
}

static bool window_holds(const struct compactor *self, const struct record *entry) {
    return entry->offset >= self->window_offset &&
           (uint64_t)entry->offset + entry->size <= self->window_offset + self->window.length;
}

static void slide_window(struct store *store, struct segment *victim, const struct record *entry) {
    struct compactor *self = &store->compactor;
    uint64_t length = min_u64(WINDOW_BYTES, excess_u64(victim->size, entry->offset));
    store_read_release(&self->window);
    self->window_offset = entry->offset;
    read_extent(store, &self->window, victim, entry->offset, max_u64(length, entry->size), NULL);
}

static void copy_value(struct store *store, const struct record *entry, store_place place) {
    const struct compactor *self = &store->compactor;
    const struct store_index *index = &store->index;
    struct store_read part = {.bytes = self->window.bytes + (entry->offset - self->window_offset),
                              .length = entry->size};
    struct slice key, value;
    struct record record;
    if (store_read_check(store, &part, store_position(store, place), entry->fingerprint, &key,
                         &value) != STORE_READ_OK ||
        !record_decode(part.bytes, &record)) {
        store_forget(store, entry->database, entry->fingerprint, place);
        index->lost(index->context, entry, STORE_LOST);
        return;
    }
    record.fingerprint = entry->fingerprint;
    record.provisional = false;
    struct slice body = {key.data, key.length + value.length};
    segments_count_dead(&store->segments, entry->database, place);
    index->moved(index->context, entry, log_put(&store->log, &record, yield_slice, &body));
}

/* False if the entry has to wait for the window to be read. */
static bool carry_over(struct store *store, struct segment *victim, struct record *entry) {
    if (entry->kind == RECORD_TOMBSTONE && position_segment(entry->target) != victim->id &&
        store_needs_tombstone(store, entry)) {
        entry->provisional = false;
        log_note(&store->log, entry);
    }
    if (entry->kind != RECORD_VALUE || !victim->live_in[entry->database]) return true;
    store_place place = place_in(&store->segments, victim, entry);
    if (store->index.locate(store->index.context, entry) != place) return true;
    if (!window_holds(&store->compactor, entry)) {
        slide_window(store, victim, entry);
        return false;
    }
    copy_value(store, entry, place);
    return true;
}

static bool copy_slice(struct store *store, unsigned records) {
    struct compactor *self = &store->compactor;
    struct walk *walk = &self->walk;
    struct segment *victim = segments_find(&store->segments, self->victim_id);
    walk_poll(store, walk);
    if (walk->state == WALK_LOADING || self->window.pending) return false;
    if (walk->state == WALK_FAILED || self->window.error) return give_up(self);
    if (victim->hides_notes && !walk->next && choose_for_damage(store) != victim) {
        compactor_release(self);
        self->victim_id = 0;
        self->state = DRAIN_IDLE;
        return true;
    }
    if (writer_backlog(&store->writer) >= WRITER_CHUNKS - 2 || store->writer.failing) return false;

    uint64_t stop = store->writer.appended + min_u64(SLICE_BYTES, store->writer.chunk_size);
    for (unsigned seen = 0; walk->next < walk->summary.count; walk->next++) {
        if (seen++ == records || store->writer.appended >= stop) return true;
        struct record entry;
        walk_entry(store, &walk->summary, walk->next, &entry);
        if (!carry_over(store, victim, &entry)) return true;
    }
    compactor_release(self);
    self->ticket = writer_want(&store->writer, true);
    self->state = DRAIN_SYNCING;
    return true;
}

/* --- Unlinking -------------------------------------------------------------------------------- */

static void on_unlink_step(struct io_request *request) {
    struct store *store = CONTAINER_OF(request, struct store, compactor.request);
    struct compactor *self = &store->compactor;
    int error = disk_finish(&store->disk, request);
    if (error && !(error == ENOENT && request->op == IO_UNLINK)) {
        disk_error(&store->disk, "remove", self->name.text, error);
        self->state = DRAIN_STRIKING;
        self->paused = self->failing = true;
    } else if (request->op == IO_UNLINK) {
        /* Its tombstones elsewhere may be dropped only once no power loss can bring it back. */
        request->op = IO_SYNC_DIRECTORY;
        disk_submit(&store->disk, request);
    } else {
        self->state = DRAIN_DONE;
    }
}

static void strike_off(struct store *store) {
    struct compactor *self = &store->compactor;
    roster_mark(&store->roster, segments_find(&store->segments, self->victim_id),
                (struct segment_mark){0});
    self->ticket = roster_sync(&store->roster);
    self->state = DRAIN_STRIKING;
}

static void start_unlink(struct store *store) {
    struct compactor *self = &store->compactor;
    struct segment *victim = segments_find(&store->segments, self->victim_id);
    /* Nothing in it is live, so these reads are the last. */
    if (victim->users || victim->waiters) return;
    /* With no descriptor left open, the file's blocks are freed by the unlink, off this thread. */
    segment_close_if_idle(&store->segments, victim);
    self->name = segment_name(self->victim_id);
    self->request =
        (struct io_request){.op = IO_UNLINK, .name = self->name.text, .done = on_unlink_step};
    self->state = DRAIN_UNLINKING;
    disk_submit(&store->disk, &self->request);
}

static void finish_drain(struct store *store) {
    struct compactor *self = &store->compactor;
    segments_remove(&store->segments, segments_find(&store->segments, self->victim_id));
    store->disk.stats.compactions++;
    self->victim_id = 0;
    self->state = DRAIN_IDLE;
    self->failing = false;
}

bool compactor_step(struct store *store, unsigned records) {
    struct compactor *self = &store->compactor;
    if (self->paused) return false;
    switch (self->state) {
    case DRAIN_IDLE:
        return !store->writer.failing && start_drain(store);
    case DRAIN_COPYING:
        return copy_slice(store, records);
    case DRAIN_SYNCING:
        if (store->writer.synced >= self->ticket) strike_off(store);
        return false;
    case DRAIN_STRIKING:
        if (store->roster.synced >= self->ticket) start_unlink(store);
        return false;
    case DRAIN_UNLINKING:
        return false;
    case DRAIN_DONE:
        finish_drain(store);
        return true;
    }
    return false;
}
