#include "core/store/log.h"

#include <stdlib.h>

bool log_init(struct log *log, struct writer *writer, uint64_t segment_size) {
    *log = (struct log){.writer = writer,
                        .segments = writer->segments,
                        .seed = writer->disk->seed,
                        .header.sequence = 1,
                        .summary = malloc(summary_size(SUMMARY_MAX_ENTRIES))};
    log_set_segment_size(log, segment_size);
    return log->summary != NULL;
}

void log_set_segment_size(struct log *log, uint64_t segment_size) {
    log->segment_size = segment_size;
    log->writer->zero_bytes = min_u64(segment_size / 4, log->writer->chunk_size);
}

void log_release(struct log *log) {
    free(log->summary);
}

uint64_t log_seal_bytes(const struct log *log) {
    return log->open ? MARKER_BYTES + 2 * IO_BLOCK + summary_size(log->open->entries) : 0;
}

/* A segment is sealed only when the next record overflows it or its summary, or is too large to
 * share one. So any two in a row hold at least as much as the least of those three limits. */
uint64_t log_most_segments(const struct log *log, uint64_t bytes) {
    uint64_t full_summary = (uint64_t)SUMMARY_MAX_ENTRIES * (MARKER_BYTES + SUMMARY_ENTRY_BYTES);
    uint64_t in_two =
        min_u64(log->segment_size - SEGMENT_OVERHEAD, min_u64(full_summary, LARGEST_SHARED_RECORD));
    return 2 * (bytes / in_two) + 1;
}

uint64_t log_end(const struct log *log) {
    return position_of(log->header.id, log->open ? log->open->size - 1 : UINT64_MAX);
}

static void append_ending(struct log *log, struct segment *segment, char *summary,
                          const struct segment_header *header) {
    char end[MARKER_BYTES];
    marker_encode(end, log->seed, &(struct record){.kind = RECORD_END});
    writer_append(log->writer, segment, end, sizeof end);
    /* Recovery trusts a summary without reading the records, so they must be durable first. */
    writer_pad(log->writer, segment, 0);
    writer_barrier(log->writer);
    writer_pad(log->writer, segment, summary_size(segment->entries));
    summary_finish(summary, segment->entries, log->seed, header);
    writer_append(log->writer, segment, summary, summary_size(segment->entries));
    log->writer->mark.sealed = true;
    writer_barrier(log->writer);
    segment->sealed = true;
}

void log_seal(struct log *log) {
    if (log->open) append_ending(log, log->open, log->summary, &log->header);
    log->open = NULL;
}

void log_seal_recovered(struct log *log, struct segment *segment, struct summary *summary,
                        const char *last_block) {
    uint64_t end = segment->mark.offset;
    segment->entries = summary->count;
    segment->written = round_down(end, IO_BLOCK);
    segments_grow(log->segments, segment, segment->written);
    log->writer->mark = segment->mark;
    writer_append(log->writer, segment, last_block, end % IO_BLOCK);
    append_ending(log, segment, summary->entries, &summary->header);
}

static void open_segment(struct log *log) {
    log->open = segments_add(log->segments, ++log->header.id);
    log->writer->mark = (struct segment_mark){0};
    char header[SEGMENT_HEADER_BYTES];
    segment_header_encode(header, log->seed, &log->header);
    writer_append(log->writer, log->open, header, sizeof header);
}

/* Finds the record a segment and enters it in the summary. Its bytes must follow at once. */
static void place_record(struct log *log, struct record *record) {
    if (log->open &&
        (record->size > LARGEST_SHARED_RECORD || log->open->entries == SUMMARY_MAX_ENTRIES ||
         log->open->size + record->size + SUMMARY_ENTRY_BYTES + log_seal_bytes(log) >
             log->segment_size))
        log_seal(log);
    if (!log->open) open_segment(log);
    record->offset = (uint32_t)log->open->size;
    if (!record->sequence) record->sequence = log->header.sequence++;
    summary_entry_encode(log->summary + (size_t)log->open->entries++ * SUMMARY_ENTRY_BYTES, record);
    log->provisional = record->provisional;
}

static void end_record(struct log *log) {
    if (!log->provisional) log->writer->last_commit = log_end(log);
    log->writer->mark = (struct segment_mark){log->open->size, log->header.sequence, false};
}

static void put_in_place(const struct log *log, char *to, const struct record *record,
                         store_producer produce, void *context) {
    size_t checked = record->size - CHECKSUM_BYTES;
    record_encode(to, record);
    for (size_t at = RECORD_HEADER_BYTES; at < checked;) {
        struct slice piece = produce(context);
        memcpy(to + at, piece.data, piece.length);
        at += piece.length;
    }
    store_le(to + checked, format_checksum(log->seed, to, checked), CHECKSUM_BYTES);
}

static void put_streaming(struct log *log, const struct record *record, store_producer produce,
                          void *context) {
    char header[RECORD_HEADER_BYTES], checksum[CHECKSUM_BYTES];
    record_encode(header, record);
    XXH3_state_t state;
    XXH3_INITSTATE(&state);
    (void)XXH3_64bits_reset_withSeed(&state, log->seed); /* fails only on NULL */
    size_t left = record->size - CHECKSUM_BYTES;
    for (struct slice piece = {header, sizeof header};; piece = produce(context)) {
        (void)XXH3_64bits_update(&state, piece.data, piece.length);
        writer_append(log->writer, log->open, piece.data, piece.length);
        left -= piece.length;
        if (!left) break;
    }
    store_le(checksum, XXH3_64bits_digest(&state), CHECKSUM_BYTES);
    writer_append(log->writer, log->open, checksum, sizeof checksum);
}

store_place log_put(struct log *log, const struct record *record, store_producer produce,
                    void *context) {
    struct record placed = *record;
    placed.kind = RECORD_VALUE;
    placed.size = (uint32_t)record_size(record->key_length, record->value_length);
    place_record(log, &placed);
    char *to = writer_claim(log->writer, placed.size);
    if (to)
        put_in_place(log, to, &placed, produce, context);
    else
        put_streaming(log, &placed, produce, context);
    end_record(log);

    store_place place = place_in(log->segments, log->open, &placed);
    segments_count_live(log->segments, placed.database, place);
    if (placed.size > LARGEST_SHARED_RECORD || log->open->size >= log->segment_size) log_seal(log);
    return place;
}

void log_marker(struct log *log, struct record *record) {
    record->size = MARKER_BYTES;
    place_record(log, record);
    char bytes[MARKER_BYTES];
    marker_encode(bytes, log->seed, record);
    writer_append(log->writer, log->open, bytes, sizeof bytes);
    end_record(log);
    segment_header_apply(&log->header, record);
    if (record->kind == RECORD_TOMBSTONE) segment_count_tombstone(log->open, record->target);
}
