#include "core/store/segment_scan.h"

#include <errno.h>
#include <stdlib.h>

#include "core/store/old_format.h"

/* Bytes that may be checksummed in search of good records, however many look like one. */
#define SEARCH_BUDGET (256 * MIB)

struct scan {
    struct disk *disk;
    int fd, error;
    uint64_t id, size, budget;
    struct segment_mark mark;
    struct summary *summary;
    uint64_t first_sequence; /* that of the record with number 1 */
    bool any_format; /* the header is lost, and no record has shown the segment's format yet */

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
static char *bytes_at(struct scan *self, uint64_t offset, size_t length) {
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

/* Enough for a value's header or a whole marker, unless the file ends first. */
static struct slice start_at(struct scan *self, uint64_t offset) {
    size_t length = min_u64(MOST_MARKER_BYTES, excess_u64(self->size, offset));
    const char *bytes = length ? bytes_at(self, offset, length) : NULL;
    return (struct slice){bytes, bytes ? length : 0};
}

static bool decode(const struct scan *self, struct slice start, struct record *record) {
    if (!start.length) return false;
    bool old = record_is_old(start.data);
    if ((old != self->summary->header.old && !self->any_format) || !record_decode(start, record))
        return false;
    if (!old && record->sequence) record->sequence += self->first_sequence - 1;
    return true;
}

static bool header_at(struct scan *self, uint64_t offset, struct record *record) {
    return decode(self, start_at(self, offset), record) && record->length <= self->size - offset;
}

/* A root's value stays in the window, until that next moves. */
static bool record_at(struct scan *self, uint64_t offset, struct record *record) {
    const char *bytes =
        header_at(self, offset, record) ? bytes_at(self, offset, record->length) : NULL;
    if (!bytes || !format_verify(self->disk->seed, bytes, record->length)) return false;
    if (record->kind != RECORD_VALUE) return true;
    struct slice key = {bytes + record_key_offset(record), record->key_length};
    record->fingerprint = fingerprint_in(&self->disk->secret, record->database, key);
    record->root = key.data + key.length;
    return true;
}

/* --- Damage ----------------------------------------------------------------------------------- */

static void report_damage(struct scan *self, const char *what, uint64_t offset) {
    if (self->error) return;
    self->summary->damaged = true;
    disk_damage(self->disk, what, segment_name(self->id).text, offset);
}

/* Whether the record at `offset` is intact once its first bytes are replaced by `start`, which
 * differs from them at `changed`. */
static bool is_intact_with(struct scan *self, uint64_t offset, struct slice start, size_t changed,
                           struct record *record) {
    if (!decode(self, start, record) || record->length > self->size - offset) return false;
    if (record->kind != RECORD_VALUE)
        return changed < record->length && record->length <= start.length &&
               format_verify(self->disk->seed, start.data, record->length);
    /* An old header has no check of its own to rule out most changes, but leaves clearer traces. */
    if (self->summary->header.old || changed >= record_key_offset(record) || !self->budget)
        return false;
    self->budget = excess_u64(self->budget, record->length);
    char *bytes = bytes_at(self, offset, record->length);
    if (!bytes) return false;
    char found = bytes[changed];
    bytes[changed] = start.data[changed];
    bool intact = format_verify(self->disk->seed, bytes, record->length);
    bytes[changed] = found;
    return intact;
}

/* Reads a marker, or a value's header, that has one wrong byte. */
static bool repaired_at(struct scan *self, uint64_t offset, struct record *record) {
    char copy[MOST_MARKER_BYTES];
    struct slice start = start_at(self, offset);
    if (!start.length) return false;
    start.data = memcpy(copy, start.data, start.length);
    for (size_t at = 0; at < start.length; at++) {
        char found = copy[at];
        for (unsigned change = 1; change <= UINT8_MAX; change++) {
            copy[at] = (char)((unsigned char)found ^ change);
            if (is_intact_with(self, offset, start, at, record)) return true;
        }
        copy[at] = found;
    }
    return false;
}

/* The first good record after `offset`, or else the mark. */
static uint64_t search(struct scan *self, uint64_t offset) {
    uint64_t end = min_u64(min_u64(self->mark.offset, self->size), 1U << OFFSET_BITS);
    struct record record;
    while (++offset < end && self->budget && !self->error) {
        if (!header_at(self, offset, &record)) continue;
        self->budget = excess_u64(self->budget, record.length);
        if (record_at(self, offset, &record)) return offset;
    }
    return self->mark.offset;
}

/* Of the hole at `offset`, after which the first good record is at `found`. */
static struct value_traces traces_at(struct scan *self, uint64_t offset, uint64_t found) {
    struct slice start = start_at(self, offset);
    struct record record;
    if (self->summary->header.old && start.length >= OLD_RECORD_HEADER_BYTES)
        return old_value_traces(start.data);
    if (decode(self, start, &record) && record.kind == RECORD_VALUE &&
        found >= offset + record.length)
        return (struct value_traces){true, record.sequence, record.length};
    return (struct value_traces){0};
}

/* Returns where the hole at `offset` ends. One field may lie, so two must say "a value". */
static uint64_t skip_hole(struct scan *self, uint64_t offset) {
    /* A wrong length may happen to lead to a later record, past good ones. */
    uint64_t found = search(self, offset);
    struct value_traces traces = traces_at(self, offset, found);
    uint64_t *sequence = &self->summary->header.sequence, end = offset + traces.length;
    bool in_turn = traces.sequence == *sequence;
    struct record next;
    bool alone = traces.length && (traces.kind || in_turn) && end <= self->mark.offset &&
                 found >= end &&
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

/* For a segment whose header is lost: its first good record shows its format. */
static void guess_format(struct scan *self) {
    self->any_format = true;
    struct slice start = start_at(self, search(self, 0));
    self->any_format = false;
    self->summary->header.old = start.length && record_is_old(start.data);
}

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
    if (intact || !segment_header_repair(copy, self->disk->seed, header) ||
        header->id != self->id) {
        *header = (struct segment_header){.id = self->id, .sequence = 1};
        if (!intact) guess_format(self);
        self->summary->untrusted =
            position_of(self->id, intact ? UINT64_MAX : segment_header_length(header->old) - 1);
    }
    return !intact;
}

static void count_sequence(struct scan *self, const struct record *record) {
    struct segment_header *header = &self->summary->header;
    if (record->sequence < header->sequence) return;
    settle(self, record->sequence);
    header->sequence = record->sequence + 1;
}

static void add(struct scan *self, const struct record *record) {
    summary_add(self->summary, record);
    count_sequence(self, record);
    segment_header_apply(&self->summary->header, record);
    if (record->reserved) self->error = DISK_TOO_NEW;
}

static void scan_records(struct scan *self) {
    struct record record;
    self->first_sequence = self->summary->header.sequence;
    uint64_t offset = segment_header_length(self->summary->header.old);
    while (!self->error && offset != UINT64_MAX) {
        uint64_t padded = after_padding(self, offset);
        /* Damage can look like padding. */
        if (padded > offset && offset < self->mark.offset) self->skipped_to = padded;
        offset = padded;
        if (!record_at(self, offset, &record)) {
            if (offset >= self->mark.offset) return;
            report_damage(self, "record", offset);
            if (!repaired_at(self, offset, &record)) {
                offset = skip_hole(self, offset);
                continue;
            }
            if (record.kind == RECORD_VALUE) { /* it cannot be read, but is known to hide nothing */
                count_sequence(self, &record);
                offset += record.length;
                continue;
            }
        }
        if (record.kind == RECORD_END) {
            self->summary->end = offset + record.length;
            return;
        }
        if (self->summary->extent.count == SUMMARY_MAX_ENTRIES || offset >> OFFSET_BITS) return;
        record.offset = (uint32_t)offset;
        add(self, &record);
        offset += record.length;
    }
}

int segment_scan(struct disk *disk, int fd, uint64_t id, struct segment_mark mark,
                 struct summary *summary) {
    int64_t size = io_on_file(disk->io, IO_SIZE, fd);
    if (size < 0) return (int)size;
    if (!summary_allocate(summary, (size_t)SUMMARY_MAX_ENTRIES * MOST_LISTING_BYTES))
        return -ENOMEM;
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
