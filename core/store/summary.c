#include "core/store/summary.h"

#include <errno.h>
#include <stdlib.h>

#include "core/store/old_format.h"

void summary_release(struct summary *summary) {
    free(summary->allocation);
    *summary = (struct summary){0};
}

bool summary_allocate(struct summary *summary, size_t bytes) {
    summary_release(summary);
    summary->entries = summary->allocation = malloc(bytes + SUMMARY_TRAILER_BYTES);
    return summary->allocation != NULL;
}

/* --- Entries ---------------------------------------------------------------------------------- */

static void extend(struct summary_extent *extent, const struct record *record, size_t bytes) {
    extent->count++;
    extent->bytes += (uint32_t)bytes;
    extent->records_end = record->offset + record->length;
}

void summary_add(struct summary *summary, const struct record *record) {
    char *to = summary->entries + summary->extent.bytes;
    extend(&summary->extent, record,
           summary->header.old ? old_entry_encode(to, record)
                               : entry_encode(to, record, summary->extent.records_end));
}

bool summary_next(const struct summary *summary, struct summary_extent *passed,
                  struct record *record) {
    if (passed->bytes >= summary->extent.bytes) return false;
    const char *from = summary->entries + passed->bytes;
    extend(passed, record,
           summary->header.old ? old_entry_decode(from, record)
                               : entry_decode(from, passed->records_end, record));
    return passed->bytes <= summary->extent.bytes && passed->count <= summary->extent.count;
}

uint32_t summary_committed(const struct summary *summary) {
    uint32_t committed = 0;
    struct record record;
    for (struct summary_extent passed = {0}; summary_next(summary, &passed, &record);)
        if (!record.provisional) committed = passed.count;
    return committed;
}

bool summary_is_too_new(const struct summary *summary) {
    struct record record;
    for (struct summary_extent passed = {0}; summary_next(summary, &passed, &record);)
        if (record.reserved) return true;
    return false;
}

/* --- The whole -------------------------------------------------------------------------------- */

size_t summary_length(const struct summary *summary) {
    return summary->extent.bytes + trailer_length(summary->header.old);
}

size_t summary_finish(struct summary *summary, uint64_t seed, char end[MOST_MARKER_BYTES]) {
    trailer_encode(summary->entries, summary->extent, seed, &summary->header);
    return summary->header.old ? old_end_encode(end, seed)
                               : marker_encode(end, seed, &(struct record){.kind = RECORD_END}, 0);
}

bool summary_adopt(struct summary *summary, uint64_t seed, uint64_t id, char *bytes,
                   size_t length) {
    struct summary_extent extent;
    bool old;
    if (length < TRAILER_END_BYTES ||
        !trailer_peek(bytes + length - TRAILER_END_BYTES, &extent, &old) ||
        length != extent.bytes + trailer_length(old) || !format_verify(seed, bytes, length) ||
        !segment_header_decode(bytes + extent.bytes, seed, &summary->header) ||
        summary->header.id != id || summary->header.old != old)
        return false;
    if (old && extent.count) {
        struct record last;
        (void)old_entry_decode(bytes + extent.bytes - OLD_ENTRY_BYTES, &last);
        extent.records_end = last.offset + last.length;
    }
    summary->entries = bytes;
    summary->extent = extent;
    return true;
}

struct segment_mark summary_mark(const struct summary *summary) {
    if (!summary->extent.count) return MARK_WHOLE;
    return (struct segment_mark){summary->extent.records_end, summary->header.sequence, true};
}

/* --- Blocking --------------------------------------------------------------------------------- */

int summary_read(struct disk *disk, int fd, uint64_t id, struct summary *summary) {
    summary_release(summary);
    int64_t result = io_on_file(disk->io, IO_SIZE, fd);
    if (result < 0) return (int)result;
    uint64_t size = (uint64_t)result;

    char end[TRAILER_END_BYTES] = {0};
    result = io_read(disk->io, fd, end, sizeof end, excess_u64(size, sizeof end));
    if (result < 0) return (int)result;
    struct summary_extent extent;
    bool old;
    if (!trailer_peek(end, &extent, &old)) return 0;
    size_t length = extent.bytes + trailer_length(old);
    if (length > size || extent.bytes > extent.count * MOST_LISTING_BYTES) return 0;

    if (!summary_allocate(summary, extent.bytes)) return -ENOMEM;
    result = io_read(disk->io, fd, summary->entries, length, size - length);
    if (result < 0) return (int)result;
    summary->stored = (size_t)result == length &&
                      summary_adopt(summary, disk->seed, id, summary->entries, length);
    return 0;
}

int summary_cut(struct disk *disk, int fd, struct summary *summary, uint32_t count) {
    char bytes[SEGMENT_HEADER_BYTES] = {0};
    int64_t result = io_read(disk->io, fd, bytes, sizeof bytes, 0);
    if (result < 0) return (int)result;
    /* Without the header an uncommitted flush has to stand, which at least leaves nothing stale. */
    struct segment_header opened;
    if (segment_header_decode(bytes, disk->seed, &opened) ||
        segment_header_repair(bytes, disk->seed, &opened))
        memcpy(summary->header.floors, opened.floors, sizeof opened.floors);

    struct summary_extent kept = {0};
    for (struct record record; kept.count < count && summary_next(summary, &kept, &record);)
        segment_header_apply(&summary->header, &record);
    summary->header.sequence -= summary->extent.count - count;
    summary->extent = kept;
    return 0;
}

int summary_write(struct disk *disk, int fd, struct summary *summary) {
    struct io *io = disk->io;
    char closing[MOST_MARKER_BYTES + IO_BLOCK];
    memset(closing, PADDING_BYTE, sizeof closing);
    size_t marker = summary_finish(summary, disk->seed, closing), length = summary_length(summary);
    uint64_t end = summary_mark(summary).offset;
    size_t gap = round_up(end + marker + length, IO_BLOCK) - end - length;

    int64_t result = io_write(io, fd, closing, gap, end);
    if (result >= 0) result = io_write(io, fd, summary->entries, length, end + gap);
    if (result >= 0) result = io_on_file(io, IO_SYNC, fd);
    return (int)result;
}
