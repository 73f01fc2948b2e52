/* Whether an append may go ahead now, must wait, or is refused. */
#include "core/store/internal.h"

/* While the volume is full, tombstones wait in memory. Background work may add this many bytes. */
#define MOST_WAITING_TOMBSTONES (2 * MIB)

static bool buffers_full(const struct store *store) {
    return writer_backlog(&store->writer) >= WRITER_CHUNKS * 3 / 4;
}

static bool volume_refuses(const struct store *store) {
    return store->full_volume.refusing || store->space.unusable;
}

static bool compaction_is_stuck(const struct store *store, uint64_t bytes) {
    return store->compactor.stuck && (int64_t)bytes > store->compactor.space_when_stuck;
}

/* Under writeback, a value that is to be appended was acknowledged earlier. If the volume has
 * shrunk since then and no key may be evicted, the value may use the margin rather than stay
 * unsaved. */
static bool may_use_margin(const struct store *store, uint64_t bytes) {
    const struct space *space = &store->space;
    return bytes && !logs_every_write(&store->options) && !store->options.may_evict &&
           space_free(store, &space->nominal) >= (int64_t)bytes &&
           space_left_on_volume(store) >= bytes + space->current.segment_size + SEGMENT_OVERHEAD;
}

static enum store_room space_for(struct store *store, uint64_t bytes) {
    struct compactor *compactor = &store->compactor;
    if (space_free(store, &store->space.current) >= (int64_t)bytes) return STORE_ROOM;
    compactor->demand = max_u64(compactor->demand, bytes);
    compactor->due = true;
    if (store_failing(store)) return STORE_FAILING;
    if (!compaction_is_stuck(store, bytes)) return STORE_BUSY;
    return may_use_margin(store, bytes) ? STORE_ROOM : STORE_FULL;
}

enum store_room store_room(struct store *store, uint64_t bytes) {
    /* Evicting keys would not help, so an owner that evicts is not told STORE_FULL. */
    if (UNLIKELY(volume_refuses(store)))
        return store->options.may_evict ? STORE_FAILING : STORE_FULL;
    if (UNLIKELY(volume_is_full(store))) return STORE_BUSY;
    if (UNLIKELY(store->writer.failing)) return STORE_FAILING;
    return buffers_full(store) ? STORE_BUSY : space_for(store, bytes);
}

uint64_t store_shortfall(const struct store *store, uint64_t bytes) {
    if (volume_refuses(store)) return store->options.may_evict ? 0 : max_u64(bytes, 1);
    int64_t missing = (int64_t)bytes - space_free(store, &store->space.current);
    bool full = missing > 0 && compaction_is_stuck(store, bytes) && !volume_is_full(store) &&
                !may_use_margin(store, bytes);
    return full ? (uint64_t)missing : 0;
}

bool store_has_spare_room(struct store *store) {
    return writer_backlog(&store->writer) < WRITER_CHUNKS / 2 && store_room(store, 1) == STORE_ROOM;
}

enum store_room store_room_to_forget(struct store *store) {
    if (UNLIKELY(volume_is_full(store))) {
        const struct full_volume *full = &store->full_volume;
        bool many = full->state != VOLUME_HAS_SPACE &&
                    store->writer.appended - full->appended_before > MOST_WAITING_TOMBSTONES;
        return many ? STORE_FULL : STORE_ROOM;
    }
    if (store->writer.failing && (logs_every_write(&store->options) || buffers_full(store)))
        return STORE_FAILING;
    if (buffers_full(store)) return STORE_BUSY;
    if (LIKELY(space_for(store, 0) != STORE_BUSY)) return STORE_ROOM;
    /* When the volume has shrunk, it is compaction that has to wait for the evictions. */
    bool evicting = store->options.may_evict && space_is_overcommitted(store) &&
                    space_free(store, &store->space.nominal) >= 0;
    return evicting ? STORE_ROOM : STORE_BUSY;
}

bool store_failing(const struct store *store) {
    bool log_fails = volume_is_full(store) ? store->full_volume.refusing : store->writer.failing;
    return log_fails || store->space.unusable || store->compactor.failing ||
           store->removal.failing || store->roster.failing;
}
