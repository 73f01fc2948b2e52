#include "core/store/log.h"

#include <stdlib.h>

bool log_init(struct log *log, struct writer *writer, uint64_t segment_size) {
    *log = (struct log){.writer = writer,
                        .segments = writer->segments,
                        .seed = writer->disk->seed,
                        .header.sequence = 1,
                        .summary = calloc(1, sizeof *log->summary)};
    log_set_segment_size(log, segment_size);
    return log->summary && summary_allocate(log->summary, SUMMARY_MAX_BYTES);
}

void log_set_segment_size(struct log *log, uint64_t segment_size) {
    log->segment_size = segment_size;
    log->writer->zero_bytes = min_u64(segment_size / 4, log->writer->chunk_size);
}

void log_release(struct log *log) {
    if (log->summary) summary_release(log->summary);
    free(log->summary);
}

uint64_t log_seal_bytes(const struct log *log) {
    return log->open ? MOST_MARKER_BYTES + 2 * IO_BLOCK + log->summary->extent.bytes +
                           SUMMARY_TRAILER_BYTES
                     : 0;
}

/* A segment is sealed only when the next record overflows it or its summary, or is too large to
 * share one. So any two in a row hold at least as much as the least of those three limits. */
uint64_t log_most_segments(const struct log *log, uint64_t bytes) {
    uint64_t full_summary = SUMMARY_MAX_BYTES - MOST_LISTING_BYTES;
    uint64_t in_two =
        min_u64(log->segment_size - SEGMENT_OVERHEAD, min_u64(full_summary, LARGEST_SHARED_RECORD));
    return 2 * (bytes / in_two) + 1;
}

uint64_t log_end(const struct log *log) {
    return position_of(log->header.id, log->open ? log->open->size - 1 : UINT64_MAX);
}

static void append_ending(struct log *log, struct segment *segment, struct summary *summary) {
    char end[MOST_MARKER_BYTES];
    writer_append(log->writer, segment, end, summary_finish(summary, log->seed, end));
    segment->summary_length = (uint32_t)summary_length(summary);
    /* Recovery trusts a summary without reading the records, so they must be durable first. */
    writer_pad(log->writer, segment, 0);
    writer_barrier(log->writer);
    writer_pad(log->writer, segment, segment->summary_length);
    writer_append(log->writer, segment, summary->entries, segment->summary_length);
    log->writer->mark.sealed = true;
    writer_barrier(log->writer);
    segment->sealed = true;
}

void log_seal(struct log *log) {
    if (!log->open) return;
    log->summary->header = log->header;
    append_ending(log, log->open, log->summary);
    log->open = NULL;
}

void log_seal_recovered(struct log *log, struct segment *segment, struct summary *summary,
                        const char *last_block) {
    uint64_t end = segment->mark.offset;
    segment->entries = summary->extent.count;
    segment->written = round_down(end, IO_BLOCK);
    segments_grow(log->segments, segment, segment->written);
    log->writer->mark = segment->mark;
    writer_append(log->writer, segment, last_block, end % IO_BLOCK);
    append_ending(log, segment, summary);
}

static void open_segment(struct log *log) {
    log->open = segments_add(log->segments, ++log->header.id);
    log->writer->mark = (struct segment_mark){0};
    log->summary->header = log->header;
    log->summary->extent = (struct summary_extent){0};
    char header[SEGMENT_HEADER_BYTES];
    segment_header_encode(header, log->seed, &log->header);
    writer_append(log->writer, log->open, header, sizeof header);
}

static bool fits_open_segment(const struct log *log, const struct record *record) {
    return record->size <= LARGEST_SHARED_RECORD && log->open->entries < SUMMARY_MAX_ENTRIES &&
           log->summary->extent.bytes + MOST_LISTING_BYTES <= SUMMARY_MAX_BYTES &&
           log->open->size + record->length + MOST_LISTING_BYTES + log_seal_bytes(log) <=
               log->segment_size;
}

/* Finds the record a segment and enters it in the summary. Its bytes must follow at once. */
static void place_record(struct log *log, struct record *record) {
    record_measure(record);
    if (log->open && !fits_open_segment(log, record)) log_seal(log);
    if (!log->open) open_segment(log);
    record->offset = (uint32_t)log->open->size;
    summary_add(log->summary, record);
    log->open->entries++;
    log->provisional = record->provisional;
}

/* Gives a record that has been placed its sequence number. Returns its number in the segment. */
static uint64_t number_record(struct log *log, struct record *record) {
    record->sequence = log->header.sequence++;
    return record->sequence - log->summary->header.sequence + 1;
}

static void end_record(struct log *log) {
    if (!log->provisional) log->writer->last_commit = log_end(log);
    log->writer->mark = (struct segment_mark){log->open->size, log->header.sequence, false};
}

static void put_in_place(const struct log *log, char *to, const struct record *record,
                         uint64_t number, store_producer produce, void *context) {
    size_t checked = record->length - CHECKSUM_BYTES;
    for (size_t at = value_header_encode(to, record, number); at < checked;) {
        struct slice piece = produce(context);
        memcpy(to + at, piece.data, piece.length);
        at += piece.length;
    }
    store_le(to + checked, format_checksum(log->seed, to, checked), CHECKSUM_BYTES);
}

static void put_streaming(struct log *log, const struct record *record, uint64_t number,
                          store_producer produce, void *context) {
    char header[MOST_HEADER_BYTES], checksum[CHECKSUM_BYTES];
    size_t header_length = value_header_encode(header, record, number);
    XXH3_state_t state;
    XXH3_INITSTATE(&state);
    (void)XXH3_64bits_reset_withSeed(&state, log->seed); /* fails only on NULL */
    size_t left = record->length - CHECKSUM_BYTES;
    for (struct slice piece = {header, header_length};; piece = produce(context)) {
        (void)XXH3_64bits_update(&state, piece.data, piece.length);
        writer_append(log->writer, log->open, piece.data, piece.length);
        left -= piece.length;
        if (!left) break;
    }
    store_le(checksum, XXH3_64bits_digest(&state), CHECKSUM_BYTES);
    writer_append(log->writer, log->open, checksum, sizeof checksum);
}

static store_place put_value(struct log *log, const struct record *record, bool is_copy,
                             store_producer produce, void *context) {
    struct record placed = *record;
    placed.kind = RECORD_VALUE;
    place_record(log, &placed);
    uint64_t number = is_copy ? 0 : number_record(log, &placed);
    char *to = writer_claim(log->writer, placed.length);
    if (to)
        put_in_place(log, to, &placed, number, produce, context);
    else
        put_streaming(log, &placed, number, produce, context);
    end_record(log);

    store_place place = place_in(log->segments, log->open, &placed);
    segments_count_live(log->segments, placed.database, place);
    log->open->overrun += value_overrun(&placed);
    if (placed.size > LARGEST_SHARED_RECORD || log->open->size >= log->segment_size) log_seal(log);
    return place;
}

store_place log_put(struct log *log, const struct record *record, store_producer produce,
                    void *context) {
    return put_value(log, record, false, produce, context);
}

static struct slice yield_slice(void *context) {
    return *(const struct slice *)context;
}

store_place log_copy(struct log *log, const struct record *record, struct slice key_and_value) {
    return put_value(log, record, true, yield_slice, &key_and_value);
}

void log_marker(struct log *log, struct record *record) {
    place_record(log, record);
    char bytes[MOST_MARKER_BYTES];
    size_t length = marker_encode(bytes, log->seed, record, number_record(log, record));
    writer_append(log->writer, log->open, bytes, length);
    end_record(log);
    segment_header_apply(&log->header, record);
    if (record->kind == RECORD_TOMBSTONE || record->kind == RECORD_EXPIRY)
        segments_count_marker(log->segments, log->open, record);
}
