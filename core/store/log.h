/* The head of the log: turns records into bytes, and opens and seals segments. */
#pragma once

#include "core/store/summary.h"
#include "core/store/writer.h"

/* A larger record gets a segment to itself, so compaction never has to copy one. */
#define LARGEST_SHARED_RECORD (2 * MIB)

/* The most that a segment takes beyond its records and their summary entries: a header, the end
 * marker, two stretches of padding and a trailer. */
enum {
    SEGMENT_OVERHEAD =
        SEGMENT_HEADER_BYTES + MOST_MARKER_BYTES + 2 * IO_BLOCK + SUMMARY_TRAILER_BYTES
};

struct log {
    struct writer *writer;
    struct segments *segments;
    uint64_t seed, segment_size;
    struct segment_header header; /* `id` is the open segment's, or else the last one used */
    struct segment *open;         /* or NULL: a segment is opened by the first record for it */
    struct summary *summary;      /* of the open segment, with the header that it was opened with */
    bool provisional;             /* whether the last record was */
};

bool log_init(struct log *log, struct writer *writer, uint64_t segment_size);
void log_release(struct log *log);

void log_set_segment_size(struct log *log, uint64_t segment_size);

/* Appends a value record. */
store_place log_put(struct log *log, const struct record *record, store_producer produce,
                    void *context);

/* Appends compaction's copy of one, which takes no sequence number. */
store_place log_copy(struct log *log, const struct record *record, struct slice key_and_value);

/* Appends a record of any other kind, and gives `record` its sequence number. */
void log_marker(struct log *log, struct record *record);

void log_seal(struct log *log);

/* Seals the last run's newest segment through the write buffers, before anything else is appended.
 * Its file ends at its mark, and `last_block` has the bytes after the last whole block. */
void log_seal_recovered(struct log *log, struct segment *segment, struct summary *summary,
                        const char *last_block);

/* A position at or after every record so far, and before every later one. */
uint64_t log_end(const struct log *log);

/* The most that sealing the open segment will add to it. */
uint64_t log_seal_bytes(const struct log *log);

/* The most segments that are opened for records that take `bytes` with their summary entries. */
uint64_t log_most_segments(const struct log *log, uint64_t bytes);
