/* store_verify(): the offline check of a store's files. */
#include "core/store/census.h"
#include "core/store/directory.h"
#include "core/store/inventory.h"
#include "core/store/journal.h"
#include "core/store/segment_scan.h"

struct verification {
    struct disk disk;
    struct inventory inventory;
    struct summary stored, scanned;
    struct segment_header last; /* as a start would find the end of the log */
    uint64_t untrusted;
    struct census census;
    struct store_verdict *verdict;
};

/* What lies between the records and the summary of a sealed segment. 0 or -errno. */
static int64_t verify_closing(struct verification *self, int fd, uint64_t id, uint64_t size) {
    char gap[2 * IO_BLOCK];
    uint64_t start = self->scanned.end, length = size - summary_length(&self->stored) - start;
    bool fits = start && length <= sizeof gap;
    int64_t got = fits ? io_read(self->disk.io, fd, gap, length, start) : 0;
    if (got >= 0 && !(fits && format_is_padding(gap, (size_t)got)))
        disk_damage(&self->disk, "end", segment_name(id).text, summary_mark(&self->stored).offset);
    return got < 0 ? got : 0;
}

/* 0 or -errno. */
static int64_t verify_segment(struct verification *self, int fd, size_t index) {
    struct disk *disk = &self->disk;
    struct summary *summary = &self->stored;
    uint64_t id = self->inventory.ids[index];
    disk->lines_logged = 0; /* a few lines for each */
    int64_t size = io_on_file(disk->io, IO_SIZE, fd);
    int result = size < 0
                     ? (int)size
                     : segment_load_summary(disk, fd, id, self->inventory.marks[index], summary);
    if (result < 0) return result;
    if (summary_is_too_new(summary)) return -DISK_TOO_NEW;
    self->verdict->records += summary->extent.count;
    self->verdict->bytes += (uint64_t)size;
    self->untrusted = max_u64(self->untrusted, summary->untrusted);
    if (summary->extent.count) self->last = summary->header;
    if (!summary->stored) {
        if (!summary->damaged)
            report(&disk->reporter, REPORT_NOTICE,
                   "%s is not sealed, as after a crash; the next start will seal it",
                   segment_name(id).text);
        census_add_segment(&self->census, summary, summary);
        return 0;
    }
    result = segment_scan(disk, fd, id, summary_mark(summary), &self->scanned);
    if (result < 0) return result;
    census_add_segment(&self->census, summary, &self->scanned);
    return verify_closing(self, fd, id, (uint64_t)size);
}

static bool verify_segments(struct verification *self, struct failure *failure) {
    struct io *io = self->disk.io;
    for (size_t i = 0; i < self->inventory.count; i++) {
        struct segment_name name = segment_name(self->inventory.ids[i]);
        int fd = io_open_file(io, name.text, 0);
        int64_t result = fd < 0 ? fd : verify_segment(self, fd, i);
        if (fd >= 0) (void)io_on_file(io, IO_CLOSE, fd); /* nothing was written to lose */
        if (result < 0) return disk_cannot(&self->disk, failure, "read", name.text, result);
        self->verdict->segments++;
    }
    return true;
}

static void apply_marker(void *context, const struct record *marker) {
    struct verification *self = context;
    segment_header_apply(&self->last, marker);
    census_add_marker(&self->census, marker);
}

static bool verify_journal(struct verification *self, struct failure *failure) {
    const struct inventory *inventory = &self->inventory;
    bool complete;
    self->disk.lines_logged = 0;
    if (!journal_audit(&self->disk, inventory->journal_size, self->last.sequence, &complete,
                       failure))
        return false;
    if (!complete && inventory->count)
        self->untrusted = position_of(inventory->ids[inventory->count - 1], UINT64_MAX);
    return journal_read(&self->disk, apply_marker, self, failure);
}

bool store_verify(struct io *io, const struct reporter *reporter, struct store_verdict *verdict,
                  struct failure *failure) {
    *verdict = (struct store_verdict){0};
    struct verification self = {.disk = {.io = io, .reporter = *reporter}, .verdict = verdict};
    self.census.disk = &self.disk;
    bool read = directory_recognise(&self.disk, failure) &&
                inventory_take(&self.disk, &self.inventory, failure) &&
                verify_segments(&self, failure) && verify_journal(&self, failure);
    if (self.inventory.newest_missing)
        self.untrusted =
            max_u64(self.untrusted, position_of(self.inventory.newest_missing, UINT64_MAX));
    verdict->damaged = self.disk.stats.damaged;
    verdict->untrusted = !floors_cover(self.last.floors, self.untrusted);
    if (read && self.census.out_of_memory) read = fail(failure, "out of memory");
    if (read) census_conclude(&self.census, self.last.floors, verdict);
    census_release(&self.census);
    summary_release(&self.stored);
    summary_release(&self.scanned);
    inventory_release(&self.inventory);
    return read;
}
