#include "core/store/work.h"

#include "core/store/recovery.h"

enum { SYNC_INTERVAL_MS = 500, RETRY_INTERVAL_MS = 1000 };

static bool step_removal(struct store *store) {
    bool maybe_newest = volume_is_full(store);
    if (maybe_newest) mirror_note_synced(&store->mirror);
    if (!removal_step(store)) return false;
    /* Bytes of that segment that were never written now count as synced. */
    if (maybe_newest) mirror_note_synced(&store->mirror);
    if (store->writer.out_of_space) writer_retry(&store->writer);
    return true;
}

/* One step. True if another is ready at once. */
static bool step(struct store *store, unsigned records) {
    if (UNLIKELY(store->removal.segment)) return step_removal(store);
    return UNLIKELY(volume_is_full(store)) ? full_volume_step(store)
                                           : compactor_step(store, records);
}

bool store_work(struct store *store, unsigned records) {
    commit_quietly(store);
    return step(store, records);
}

bool store_work_within_group(struct store *store, unsigned records) {
    return !store->log.provisional && step(store, records);
}

bool store_io_pending(const struct store *store) {
    return store->disk.outstanding > 0;
}

/* --- Timers ----------------------------------------------------------------------------------- */

static void retry_writing(struct store *store) {
    store->removal.paused = false;
    full_volume_retry(&store->full_volume);
    writer_retry(&store->writer);
}

static void retry_start(struct store *store) {
    struct failure failure;
    if (store->writer.failing || store->roster.in_flight || recovery_finish(store, &failure))
        return;
    report(&store->disk.reporter, REPORT_WARNING, "%s", failure.text);
}

void store_tick(struct store *store, uint64_t now_ms) {
    space_measure(store);
    if (now_ms - store->last_sync_ms >= SYNC_INTERVAL_MS) {
        store->last_sync_ms = now_ms;
        if (store->start_unfinished) retry_start(store);
        store->overdue = store->timer_ticket;
        store->timer_ticket = writer_want(&store->writer, true);
        (void)roster_sync(&store->roster);
    }
    if (now_ms - store->last_retry_ms >= RETRY_INTERVAL_MS) {
        store->last_retry_ms = now_ms;
        store->disk.lines_logged = 0;
        if (store->disk.unreadable) store->disk.unreadable--;
        store->compactor.paused = false;
        store->compactor.due = true;
        if (store->oldest.state == WALK_FAILED) walk_stop(&store->oldest);
        read_around_sweep(store);
        retry_writing(store);
    }
}

/* --- Blocking --------------------------------------------------------------------------------- */

static void wait_for_disk(struct store *store) {
    store->disk.io->poll(store->disk.io, true);
}

bool work_sync_log(struct store *store) {
    struct writer *writer = &store->writer;
    commit_quietly(store);
    retry_writing(store);
    uint64_t ticket = writer_want(writer, true);
    while (writer->synced < ticket) {
        bool can_free = store->replayed && volume_is_full(store);
        if (can_free && store_work(store, 0)) continue;
        if (can_free ? !store_io_pending(store) : writer->paused) return false;
        wait_for_disk(store);
    }
    return true;
}

bool store_sync(struct store *store) {
    if (work_sync_log(store)) return true;
    /* What a full volume has no space for may be only compaction's copies, a summary, or markers
     * that the journal has too. A restart needs none of those. */
    uint64_t committed = store->committed > store->absorbed ? store->committed : 0;
    uint64_t needed = max_u64(max_u64(store->last_put, committed), store->journal.missed);
    return store->writer.out_of_space && store->writer.synced >= needed &&
           journal_sync(&store->journal);
}

enum store_room store_wait_for_room(struct store *store, uint64_t bytes) {
    for (;;) {
        enum store_room room = store_room(store, bytes);
        /* Compaction's records would commit half of an atomic group, and a full volume might evict
         * the keys that the caller is using. */
        if (room != STORE_BUSY || store->log.provisional || volume_is_full(store)) return room;
        if (!step(store, SUMMARY_MAX_ENTRIES) && store_io_pending(store)) wait_for_disk(store);
    }
}
