/* Start-up: cuts off a torn write and any uncommitted records, and seals what is left. */
#include "core/store/recovery.h"

static bool discard(struct recovery *self, size_t index) {
    struct io *io = self->store->disk.io;
    int64_t result = io_on_name(io, IO_UNLINK, segment_name(self->inventory.ids[index]).text);
    if (result >= 0) result = io_on_name(io, IO_SYNC_DIRECTORY, NULL);
    self->inventory.count--;
    return result >= 0 || recovery_cannot(self, "remove", index, result);
}

/* After a failed sync the kernel keeps showing data that it will never write, so all that is not
 * known to be on the disk is written again. 0 or -errno. */
static int64_t rewrite_from(struct io *io, int fd, uint64_t offset) {
    char buffer[64 * KIB];
    int64_t got, result = 0;
    for (; !result && (got = io_read(io, fd, buffer, sizeof buffer, offset));
         offset += (uint64_t)got)
        result = got < 0 ? got : io_write(io, fd, buffer, (size_t)got, offset);
    return result;
}

/* The log's writer will seal the segment when the volume has space. 0 or -errno. */
static int64_t leave_unsealed(struct recovery *self, size_t index, int fd) {
    struct io *io = self->store->disk.io;
    struct segment_mark *mark = &self->inventory.marks[index];
    mark->sealed = false;
    self->unsealed_id = self->inventory.ids[index];
    int64_t result = io_truncate(io, fd, mark->offset);
    return result < 0 ? result
                      : io_read(io, fd, self->last_block, mark->offset % IO_BLOCK,
                                round_down(mark->offset, IO_BLOCK));
}

static bool seal(struct recovery *self, size_t index, int fd, uint32_t committed) {
    struct disk *disk = &self->store->disk;
    struct summary *summary = &self->summary;
    struct segment_mark *mark = &self->inventory.marks[index];
    bool as_it_is = summary->stored && committed == summary->extent.count;
    if (as_it_is && mark->sealed) return true;

    int64_t result =
        mark->sealed ? 0 : rewrite_from(disk->io, fd, mark_is_whole(*mark) ? 0 : mark->offset);
    if (!result && committed < summary->extent.count)
        result = summary_cut(disk, fd, summary, committed);
    /* The summary will hide the damage, so it has to flush what may be stale because of it. */
    for (unsigned database = 0; database < TABLE_DATABASES; database++)
        summary->header.floors[database] =
            max_u64(summary->header.floors[database], summary->untrusted);
    if (summary->damaged) self->repaired_id = self->inventory.ids[index];
    *mark = summary_mark(summary);
    /* Recovery trusts a summary without reading the records, so they must be durable first. */
    if (!result && !as_it_is) result = io_truncate(disk->io, fd, mark->offset);
    if (!result) result = io_on_file(disk->io, IO_SYNC, fd);
    if (!result && !as_it_is) {
        result = summary_write(disk, fd, summary);
        if (io_is_out_of_space(-result)) result = leave_unsealed(self, index, fd);
    }
    return result >= 0 || recovery_cannot(self, "seal", index, result);
}

static bool repair_last(struct recovery *self, size_t index, int fd) {
    struct store *store = self->store;
    struct summary *summary = &self->summary;
    uint64_t id = self->inventory.ids[index];
    int result = segment_load_summary(&store->disk, fd, id, self->inventory.marks[index], summary);
    if (!result && summary_is_too_new(summary)) result = -DISK_TOO_NEW;
    if (result < 0) return recovery_cannot(self, "read", index, result);

    uint32_t committed = summary_committed(summary);
    /* A flush since then may have made the loss harmless. */
    if (committed == summary->extent.count &&
        floors_cover(summary->header.floors, summary->untrusted))
        summary->untrusted = 0;
    if (summary->untrusted) {
        /* With nothing to save, the file stays as evidence, for the replay to act on. */
        if (!committed) self->inventory.marks[index] = MARK_WHOLE;
        return !committed || (recovery_may_drop(self, segment_name(id).text, "damaged") &&
                              seal(self, index, fd, committed));
    }
    bool shrinks = !committed || committed < summary->extent.count;
    if (shrinks && !roster_withdraw(&store->roster, id, self->failure)) return false;
    return committed ? seal(self, index, fd, committed) : discard(self, index);
}

bool recovery_repair_tail(struct recovery *self) {
    struct inventory *inventory = &self->inventory;
    for (size_t before = SIZE_MAX; inventory->count && inventory->count < before;) {
        before = inventory->count;
        if (!recovery_open(self, inventory->count - 1, repair_last)) return false;
    }
    int64_t synced = io_on_name(self->store->disk.io, IO_SYNC_DIRECTORY, NULL);
    if (synced < 0) return fail(self->failure, "cannot sync it: %s", strerror((int)-synced));
    if (!inventory->count) return true;
    struct segment_header *header = &self->store->log.header;
    header->sequence = max_u64(self->summary.header.sequence, 1);
    memcpy(header->floors, self->summary.header.floors, sizeof header->floors);
    memcpy(self->floors, header->floors, sizeof header->floors);
    return true;
}
