#include <errno.h>
#include <stdlib.h>

#include "core/store/extent.h"
#include "core/store/internal.h"

void walk_stop(struct walk *walk) {
    store_read_release(&walk->read);
    summary_release(&walk->summary);
    walk->state = WALK_IDLE;
}

static void copy_open_summary(const struct log *log, struct walk *walk) {
    struct summary *summary = &walk->summary;
    summary->entries = summary->allocation = malloc(summary_size(log->open->entries));
    walk->state = summary->entries ? WALK_READY : WALK_FAILED;
    if (!summary->entries) return;
    summary->count = log->open->entries;
    memcpy(summary->entries, log->summary, (size_t)summary->count * SUMMARY_ENTRY_BYTES);
}

void walk_start(struct store *store, struct walk *walk, struct segment *segment) {
    *walk = (struct walk){.segment_id = segment->id, .state = WALK_LOADING};
    if (!segment->sealed) {
        copy_open_summary(&store->log, walk);
        return;
    }
    size_t length = min_u64(summary_size(segment->entries), segment->size);
    walk->summary.count = segment->entries;
    extent_read(store, &walk->read, segment, segment->size - length, length, NULL);
}

struct salvage {
    struct store *store;
    const struct segment *segment;
    const struct summary *summary;
};

static bool keep_if_listed(void *context, const struct record *key, store_place place) {
    const struct salvage *self = context;
    if (segment_of(&self->store->segments, place) != self->segment ||
        summary_lists(self->summary, place_offset(place)))
        return true;
    store_forget(self->store, key->database, key->fingerprint, place);
    return false;
}

/* 0 or -errno. A file that has been removed has no records. */
static int load_blocking(struct disk *disk, const struct segment *segment,
                         struct summary *summary) {
    struct segment_name name = segment_name(segment->id);
    int fd = io_open_file(disk->io, name.text, 0);
    if (fd == -ENOENT) {
        disk_missing(disk, name.text);
        *summary = (struct summary){.damaged = true, .untrusted = UINT64_MAX};
        return 0;
    }
    if (fd < 0) return fd;
    int result = segment_load_summary(disk, fd, segment->id,
                                      segment->mark.sealed ? segment->mark : MARK_WHOLE, summary);
    (void)io_on_file(disk->io, IO_CLOSE, fd); /* nothing was written to lose */
    return result;
}

/* Blocks while it reads the whole segment, which is the price of damage. */
static bool rebuild(struct store *store, struct walk *walk) {
    struct segment *segment = segments_find(&store->segments, walk->segment_id);
    if (!segment || segment->written < segment->size) return false;
    int result = load_blocking(&store->disk, segment, &walk->summary);
    if (result < 0) disk_error(&store->disk, "read", segment_name(segment->id).text, -result);
    if (result < 0 || !walk->summary.damaged) return result == 0;

    segments_set_damaged(&store->segments, segment, true);
    store->compactor.due = true;
    if (walk->summary.untrusted && segment->tombstones && !segment->lost_markers) {
        segment->lost_markers = true;
        report(&store->disk.reporter, REPORT_WARNING,
               "%s may have held deletions: compacting every older segment, so that none is needed",
               segment_name(segment->id).text);
    }
    store->index.sift(store->index.context, keep_if_listed,
                      &(struct salvage){store, segment, &walk->summary}, STORE_LOST);
    return true;
}

void walk_poll(struct store *store, struct walk *walk) {
    if (walk->state != WALK_LOADING || walk->read.pending) return;
    struct summary *summary = &walk->summary;
    summary->entries = walk->read.bytes;
    bool ready =
        !walk->read.error &&
        ((walk->read.length == summary_size(summary->count) &&
          summary_verify(summary->entries, summary->count, store->disk.seed, &summary->header) &&
          summary->header.id == walk->segment_id) ||
         rebuild(store, walk));
    walk->state = ready ? WALK_READY : WALK_FAILED;
}

void walk_entry(const struct store *store, const struct summary *summary, uint32_t at,
                struct record *record) {
    const char *entry = summary->entries + (size_t)at * SUMMARY_ENTRY_BYTES;
    if (at % INDEX_BATCH == 0) {
        struct record records[INDEX_BATCH];
        size_t count = min_u64(INDEX_BATCH, summary->count - at);
        for (size_t i = 0; i < count; i++)
            summary_entry_decode(entry + i * SUMMARY_ENTRY_BYTES, &records[i]);
        store->index.prefetch(store->index.context, records, count);
    }
    summary_entry_decode(entry, record);
}
