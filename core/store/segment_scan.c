#include "core/store/segment_scan.h"

#include <errno.h>
#include <stdlib.h>

/* Bytes that may be checksummed in search of good records, however many look like one. */
#define SEARCH_BUDGET (256 * MIB)

struct scan {
    struct disk *disk;
    int fd, error;
    uint64_t id, size, budget;
    struct segment_mark mark;
    struct summary *summary;

    char *window; /* slides over the file */
    uint64_t start;
    size_t length, capacity;

    /* What has been stepped over since the last record with a new sequence number. */
    uint64_t skipped_to;
    uint64_t values; /* holes that were one value each, and may have had such a number */
    bool doubtful;   /* there was a hole that may have held anything */
};

/* --- Reading ---------------------------------------------------------------------------------- */

/* The `length` bytes at `offset`, or NULL if they are past the end or cannot be read. */
static const char *bytes_at(struct scan *self, uint64_t offset, size_t length) {
    if (self->error || offset > self->size || length > self->size - offset) return NULL;
    if (offset < self->start || offset + length > self->start + self->length) {
        if (length > self->capacity) {
            free(self->window);
            self->capacity = max_u64(length, min_u64(MIB, self->size));
            self->window = malloc(self->capacity);
        }
        int64_t got = self->window
                          ? io_read(self->disk->io, self->fd, self->window, self->capacity, offset)
                          : -ENOMEM;
        if (got < 0 || (size_t)got < length) {
            self->error = got < 0 ? (int)-got : EIO;
            return NULL;
        }
        self->start = offset;
        self->length = (size_t)got;
    }
    return self->window + (offset - self->start);
}

/* The offset after the padding at `offset`, or `offset` itself if there is none. */
static uint64_t after_padding(struct scan *self, uint64_t offset) {
    size_t length = round_up(offset, IO_BLOCK) - offset;
    const char *bytes = length ? bytes_at(self, offset, length) : NULL;
    return bytes && format_is_padding(bytes, length) ? offset + length : offset;
}

static bool header_at(struct scan *self, uint64_t offset, struct record *record) {
    const char *bytes = bytes_at(self, offset, RECORD_HEADER_BYTES);
    return bytes && record_decode(bytes, record) && record->size <= self->size - offset;
}

static bool record_at(struct scan *self, uint64_t offset, struct record *record) {
    const char *bytes =
        header_at(self, offset, record) ? bytes_at(self, offset, record->size) : NULL;
    if (!bytes || !format_verify(self->disk->seed, bytes, record->size)) return false;
    if (record->kind == RECORD_VALUE)
        record->fingerprint = fingerprint_of(
            &self->disk->secret, (struct slice){bytes + RECORD_HEADER_BYTES, record->key_length});
    return true;
}

/* --- Damage ----------------------------------------------------------------------------------- */

static void report_damage(struct scan *self, const char *what, uint64_t offset) {
    if (self->error) return;
    self->summary->damaged = true;
    disk_damage(self->disk, what, segment_name(self->id).text, offset);
}

static bool repaired_marker_at(struct scan *self, uint64_t offset, struct record *record) {
    char marker[MARKER_BYTES];
    const char *bytes = bytes_at(self, offset, sizeof marker);
    if (!bytes) return false;
    memcpy(marker, bytes, sizeof marker);
    return format_repair(self->disk->seed, marker, sizeof marker) &&
           record_decode(marker, record) && record->kind != RECORD_VALUE;
}

/* The first good record after `offset`, or else the mark. */
static uint64_t search(struct scan *self, uint64_t offset) {
    uint64_t end = min_u64(min_u64(self->mark.offset, self->size), 1U << OFFSET_BITS);
    struct record record;
    while (++offset < end && self->budget && !self->error) {
        if (!header_at(self, offset, &record)) continue;
        self->budget = excess_u64(self->budget, record.size);
        if (record_at(self, offset, &record)) return offset;
    }
    return self->mark.offset;
}

/* Returns where the hole at `offset` ends. One field may lie, so two must say "a value". */
static uint64_t skip_hole(struct scan *self, uint64_t offset) {
    const char *bytes = bytes_at(self, offset, RECORD_HEADER_BYTES);
    struct value_traces traces = bytes ? record_value_traces(bytes) : (struct value_traces){0};
    uint64_t *sequence = &self->summary->header.sequence, end = offset + traces.size;
    bool in_turn = bytes && traces.sequence == *sequence;
    struct record next;
    /* A wrong length may happen to lead to a later record, past good ones. */
    uint64_t found = search(self, offset);
    bool alone = traces.size > MARKER_BYTES && (traces.kind || in_turn) &&
                 end <= self->mark.offset && found >= end &&
                 (end == self->mark.offset || record_at(self, after_padding(self, end), &next));
    if (in_turn && (alone || traces.kind))
        ++*sequence;
    else
        self->values += alone;
    self->doubtful |= !alone;
    return self->skipped_to = alone ? end : found;
}

/* The record after what was skipped has this sequence number. */
static void settle(struct scan *self, uint64_t sequence) {
    uint64_t lost = excess_u64(sequence, self->summary->header.sequence);
    if (self->skipped_to && lost > (self->doubtful ? 0 : self->values)) {
        if (!self->summary->damaged) report_damage(self, "padding", self->skipped_to);
        self->summary->untrusted = position_of(self->id, self->skipped_to - 1);
    }
    self->skipped_to = self->values = self->doubtful = 0;
}

/* --- Scanning --------------------------------------------------------------------------------- */

/* False if the records after it cannot be used. */
static bool scan_header(struct scan *self) {
    struct segment_header *header = &self->summary->header;
    char copy[SEGMENT_HEADER_BYTES] = {0};
    const char *bytes = bytes_at(self, 0, sizeof copy);
    if (bytes) memcpy(copy, bytes, sizeof copy);
    bool intact = segment_header_decode(copy, self->disk->seed, header);
    if (intact && header->id == self->id) return true;
    *header = (struct segment_header){.id = self->id};
    if (!self->mark.offset) return false;

    report_damage(self, "header", 0);
    /* Another segment's file has taken this one's name, or the flushes up to here are unknown. */
    if (intact || !format_repair(self->disk->seed, copy, sizeof copy) ||
        !segment_header_decode(copy, self->disk->seed, header) || header->id != self->id) {
        *header = (struct segment_header){.id = self->id};
        self->summary->untrusted = position_of(self->id, intact ? UINT64_MAX : sizeof copy - 1);
    }
    return !intact;
}

static void add(struct scan *self, const struct record *record) {
    struct summary *summary = self->summary;
    struct segment_header *header = &summary->header;
    summary_entry_encode(summary->entries + (size_t)summary->count++ * SUMMARY_ENTRY_BYTES, record);
    if (record->sequence >= header->sequence) {
        settle(self, record->sequence);
        header->sequence = record->sequence + 1;
    }
    segment_header_apply(header, record);
}

static void scan_records(struct scan *self) {
    struct record record;
    for (uint64_t offset = SEGMENT_HEADER_BYTES; !self->error && offset != UINT64_MAX;) {
        uint64_t padded = after_padding(self, offset);
        /* Damage can look like padding. */
        if (padded > offset && offset < self->mark.offset) self->skipped_to = padded;
        offset = padded;
        if (!record_at(self, offset, &record)) {
            if (offset >= self->mark.offset) return;
            report_damage(self, "record", offset);
            if (!repaired_marker_at(self, offset, &record)) {
                offset = skip_hole(self, offset);
                continue;
            }
        }
        if (record.kind == RECORD_END) {
            self->summary->end = offset + MARKER_BYTES;
            return;
        }
        if (self->summary->count == SUMMARY_MAX_ENTRIES || offset >> OFFSET_BITS) return;
        record.offset = (uint32_t)offset;
        add(self, &record);
        offset += record.size;
    }
}

int segment_scan(struct disk *disk, int fd, uint64_t id, struct segment_mark mark,
                 struct summary *summary) {
    int64_t size = io_on_file(disk->io, IO_SIZE, fd);
    if (size < 0) return (int)size;
    if (!summary_allocate(summary, SUMMARY_MAX_ENTRIES)) return -ENOMEM;
    struct scan self = {.disk = disk,
                        .fd = fd,
                        .id = id,
                        .size = (uint64_t)size,
                        .budget = SEARCH_BUDGET,
                        .mark = mark,
                        .summary = summary};
    if (scan_header(&self)) scan_records(&self);
    bool countable = mark.offset != MARK_WHOLE.offset;
    settle(&self, countable ? mark.sequence : self.doubtful ? UINT64_MAX : 0);
    summary->header.sequence = max_u64(summary->header.sequence, mark.sequence);
    free(self.window);
    return -self.error;
}

int segment_load_summary(struct disk *disk, int fd, uint64_t id, struct segment_mark mark,
                         struct summary *summary) {
    int result = summary_read(disk, fd, id, summary);
    if (result < 0 || summary->stored) return result;
    result = segment_scan(disk, fd, id, mark, summary);
    if (result < 0 || !mark_is_whole(mark)) return result;
    summary->damaged = true;
    disk_damage(disk, "summary", segment_name(id).text, summary->end);
    return 0;
}
