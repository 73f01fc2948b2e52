#include "core/store/summary.h"

#include <errno.h>
#include <stdlib.h>

void summary_release(struct summary *summary) {
    free(summary->allocation);
    *summary = (struct summary){0};
}

bool summary_allocate(struct summary *summary, uint32_t entries) {
    summary_release(summary);
    summary->entries = summary->allocation = malloc(summary_size(entries));
    return summary->allocation != NULL;
}

struct segment_mark summary_mark(const struct summary *summary) {
    if (!summary->count) return MARK_WHOLE;
    struct record last = summary_at(summary, summary->count - 1);
    return (struct segment_mark){(uint64_t)last.offset + last.size, summary->header.sequence, true};
}

bool summary_lists(const struct summary *summary, uint32_t offset) {
    for (uint32_t low = 0, high = summary->count; low < high;) {
        uint32_t middle = (low + high) / 2, found = summary_at(summary, middle).offset;
        if (found == offset) return true;
        if (found < offset)
            low = middle + 1;
        else
            high = middle;
    }
    return false;
}

int summary_read(struct disk *disk, int fd, uint64_t id, struct summary *summary) {
    summary_release(summary);
    int64_t result = io_on_file(disk->io, IO_SIZE, fd);
    if (result < 0) return (int)result;
    uint64_t size = (uint64_t)result;

    char trailer[SUMMARY_TRAILER_BYTES] = {0};
    result = io_read(disk->io, fd, trailer, sizeof trailer, excess_u64(size, sizeof trailer));
    if (result < 0) return (int)result;
    uint32_t count;
    if (!summary_peek(trailer, &count) || summary_size(count) > size) return 0;

    size_t length = summary_size(count);
    if (!summary_allocate(summary, count)) return -ENOMEM;
    result = io_read(disk->io, fd, summary->entries, length, size - length);
    if (result < 0) return (int)result;
    summary->stored = (size_t)result == length &&
                      summary_verify(summary->entries, count, disk->seed, &summary->header) &&
                      summary->header.id == id;
    summary->count = summary->stored ? count : 0;
    return 0;
}

int summary_cut(struct disk *disk, int fd, struct summary *summary, uint32_t count) {
    char bytes[SEGMENT_HEADER_BYTES] = {0};
    int64_t result = io_read(disk->io, fd, bytes, sizeof bytes, 0);
    if (result < 0) return (int)result;
    summary->header.sequence -= summary->count - count;
    summary->count = count;
    /* Without the header an uncommitted flush has to stand, which at least leaves nothing stale. */
    struct segment_header opened;
    if (!segment_header_decode(bytes, disk->seed, &opened) &&
        !(format_repair(disk->seed, bytes, sizeof bytes) &&
          segment_header_decode(bytes, disk->seed, &opened)))
        return 0;
    memcpy(summary->header.floors, opened.floors, sizeof opened.floors);
    for (uint32_t i = 0; i < count; i++) {
        struct record record = summary_at(summary, i);
        segment_header_apply(&summary->header, &record);
    }
    return 0;
}

int summary_write(struct disk *disk, int fd, struct summary *summary) {
    struct io *io = disk->io;
    uint64_t end = summary_mark(summary).offset;
    size_t length = summary_size(summary->count);
    size_t gap = round_up(end + MARKER_BYTES + length, IO_BLOCK) - end - length;

    char closing[MARKER_BYTES + IO_BLOCK];
    memset(closing, PADDING_BYTE, sizeof closing);
    marker_encode(closing, disk->seed, &(struct record){.kind = RECORD_END});
    summary_finish(summary->entries, summary->count, disk->seed, &summary->header);

    int64_t result = io_write(io, fd, closing, gap, end);
    if (result >= 0) result = io_write(io, fd, summary->entries, length, end + gap);
    if (result >= 0) result = io_on_file(io, IO_SYNC, fd);
    return (int)result;
}
