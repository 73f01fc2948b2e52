/* The segments that stores of formats 1 and 2 have, whose records and entries have fixed lengths.
 *
 * They stay until compaction drains them. Nothing is written in this format, except to seal a
 * segment that a crash left open, so that each segment is of one format throughout. */
#pragma once

#include "core/store/format.h"

enum {
    OLD_SEGMENT_VERSION = 1,
    OLD_SEGMENT_HEADER_BYTES = 160,
    OLD_RECORD_HEADER_BYTES = 28,
    OLD_RECORD_OVERHEAD = 32, /* also the length of every marker */
    OLD_ENTRY_BYTES = 28,
    OLD_TRAILER_BYTES = OLD_SEGMENT_HEADER_BYTES + 16,
};

/* An old record starts with its kind, and every newer one with a higher byte. */
static inline bool record_is_old(const char *first_byte) {
    return (unsigned char)*first_byte < 32;
}

bool old_record_decode(const char from[OLD_RECORD_HEADER_BYTES], struct record *record);

/* What a header that may be damaged would say, if it were a value's. */
struct value_traces {
    bool kind; /* whether it says that it is */
    uint64_t sequence, length;
};

struct value_traces old_value_traces(const char from[OLD_RECORD_HEADER_BYTES]);

/* These two return the length that they wrote. */
size_t old_end_encode(char to[OLD_RECORD_OVERHEAD], uint64_t seed);
size_t old_entry_encode(char to[OLD_ENTRY_BYTES], const struct record *record);

/* Returns the length that it read. */
size_t old_entry_decode(const char from[OLD_ENTRY_BYTES], struct record *record);
