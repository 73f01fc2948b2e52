#include <errno.h>
#include <stdlib.h>

#include "core/store/directory.h"
#include "core/store/extent.h"
#include "core/store/internal.h"

void walk_stop(struct walk *walk) {
    store_read_release(&walk->read);
    summary_release(&walk->summary);
    walk->state = WALK_IDLE;
}

static void copy_open_summary(const struct log *log, struct walk *walk) {
    struct summary *summary = &walk->summary;
    walk->state = summary_allocate(summary, log->summary->extent.bytes) ? WALK_READY : WALK_FAILED;
    if (walk->state == WALK_FAILED) return;
    summary->extent = log->summary->extent;
    memcpy(summary->entries, log->summary->entries, summary->extent.bytes);
}

void walk_start(struct store *store, struct walk *walk, struct segment *segment) {
    *walk = (struct walk){.segment_id = segment->id, .state = WALK_LOADING};
    if (!segment->sealed) {
        copy_open_summary(&store->log, walk);
        return;
    }
    size_t length = min_u64(segment->summary_length, segment->size);
    extent_read(store, &walk->read, segment, segment->size - length, length, NULL);
}

struct salvage {
    struct store *store;
    const struct segment *segment;
    bool lost_markers;
    uint64_t *offsets; /* of the records that can still be read, ascending */
    size_t count;
};

/* Compaction does not move a large value, so a lost marker for its expiry is written again. */
static void restate_expiry(const struct salvage *self, const struct record *key,
                           store_place place) {
    const struct store_index *index = &self->store->index;
    const struct segment *segment = segment_of(&self->store->segments, place);
    if (self->lost_markers && segment_has_one_record(segment) &&
        segment->newest_expiry == self->segment->id)
        store_set_expiry(self->store, key->database, key->fingerprint, place,
                         index->expiry(index->context, key));
}

static bool keep_if_listed(void *context, const struct record *key, store_place place) {
    const struct salvage *self = context;
    uint64_t offset = place_offset(place);
    restate_expiry(self, key, place);
    if (segment_of(&self->store->segments, place) != self->segment ||
        bsearch(&offset, self->offsets, self->count, sizeof offset, compare_ids))
        return true;
    store_forget(self->store, key->database, key->fingerprint, place);
    return false;
}

/* Takes from the index the segment's records that `summary` lacks. False when out of memory. */
static bool drop_unlisted(struct store *store, const struct segment *segment,
                          const struct summary *summary) {
    struct salvage self = {store, segment, summary->untrusted != 0,
                           calloc(summary->extent.count + 1, sizeof *self.offsets), 0};
    if (!self.offsets) return false;
    struct record record;
    for (struct summary_extent passed = {0}; summary_next(summary, &passed, &record);)
        self.offsets[self.count++] = record.offset;
    store->index.sift(store->index.context, keep_if_listed, &self, STORE_LOST);
    free(self.offsets);
    return true;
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
    return drop_unlisted(store, segment, &walk->summary);
}

void walk_poll(struct store *store, struct walk *walk) {
    if (walk->state != WALK_LOADING || walk->read.pending) return;
    bool ready =
        !walk->read.error && (summary_adopt(&walk->summary, store->disk.seed, walk->segment_id,
                                            walk->read.bytes, walk->read.length) ||
                              rebuild(store, walk));
    walk->state = ready ? WALK_READY : WALK_FAILED;
}

FLATTEN bool reader_refill(const struct store *store, const struct summary *summary,
                           struct entry_reader *reader) {
    unsigned count = 0;
    while (count < INDEX_BATCH && summary_next(summary, &reader->decoded, &reader->batch[count]))
        count++;
    reader->next = 0;
    reader->count = count;
    if (count) store->index.prefetch(store->index.context, reader->batch, count);
    return count > 0;
}
