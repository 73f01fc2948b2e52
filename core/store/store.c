/* Opening and closing a store, and its statistics. */
#include <stdlib.h>

#include "core/store/directory.h"
#include "core/store/recovery.h"
#include "core/store/work.h"

static size_t chunk_size_for(uint64_t segment_size) {
    return min_u64(segment_size / 4, 256 * KIB);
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
    store->journal.writer = store->mirror.writer = &store->writer;
    space_init(&store->space, options->limit);
    uint64_t segment_size = store->space.nominal.segment_size;
    if (directory_identify(&store->disk, options, failure) &&
        recovery_restore_mirror(&store->disk, failure)) {
        if (!segments_init(&store->segments, &store->disk, options->open_files) ||
            !writer_init(&store->writer, &store->segments, &store->roster,
                         chunk_size_for(segment_size), options->durability == DURABILITY_ALWAYS) ||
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

void store_allow_eviction(struct store *store, bool allowed) {
    if (allowed && !store->options.may_evict) full_volume_reconsider(&store->full_volume);
    store->options.may_evict = allowed;
}

/* If any of this fails, the next start is only as after a crash. */
static void finish_log(struct store *store) {
    commit_quietly(store);
    log_seal(&store->log);
    store->options.may_evict = false; /* the index may be half closed */
    bool synced = work_sync_log(store);
    while (store->disk.outstanding) store->disk.io->poll(store->disk.io, true);
    struct failure failure;
    if (synced && store->roster.active && !roster_set_journal(&store->roster, 0, &failure))
        report(&store->disk.reporter, REPORT_WARNING, "%s", failure.text);
}

void store_close(struct store *store) {
    if (!store) return;
    if (store->log.summary) finish_log(store);
    compactor_release(&store->compactor);
    walk_stop(&store->full_volume.walk);
    walk_stop(&store->oldest);
    walk_stop(&store->scan);
    read_around_release(store);
    mirror_close(&store->mirror);
    journal_close(&store->journal);
    roster_close(&store->roster);
    log_release(&store->log);
    writer_release(&store->writer);
    segments_release(&store->segments);
    free(store);
}

void store_get_stats(const struct store *store, struct store_stats *stats) {
    *stats = store->disk.stats;
    stats->used_bytes = IO_BLOCK + store->space.current.journal_size + store->space.hints_bytes +
                        store->segments.bytes + roster_bytes(&store->segments);
    stats->limit_bytes = store->space.current.limit;
    stats->unreadable = store->disk.unreadable;
    stats->live_bytes = store->segments.live;
    stats->segments = store->segments.count;
}

void store_reset_stats(struct store *store) {
    store->disk.stats = (struct store_stats){0};
}

static size_t buffers_for(uint64_t segment_size) {
    /* Three summaries: the open segment's, and one for each walk. Then compaction's window. */
    size_t summary = min_u64(summary_size(SUMMARY_MAX_ENTRIES), segment_size / 2);
    return sizeof(struct store) + (WRITER_CHUNKS + UNSYNCED_CHUNKS) * chunk_size_for(segment_size) +
           3 * summary + min_u64(MIB, segment_size);
}

size_t store_memory(const struct store *store) {
    return buffers_for(store->space.nominal.segment_size) + store->read_around.bytes;
}

struct store_sizing store_sizing_for(uint64_t limit) {
    struct space space;
    space_init(&space, limit);
    uint64_t segment_size = space.nominal.segment_size;
    return (struct store_sizing){.capacity = space.nominal.capacity,
                                 .memory = buffers_for(segment_size),
                                 .segment_size = segment_size,
                                 .most_log_bytes = space.nominal.for_segments -
                                                   HEAD_START_SEGMENTS * segment_size};
}

size_t store_table_memory(const struct store *store) {
    return store->segments.rows_used * (sizeof(struct segment) + sizeof(uint32_t));
}
