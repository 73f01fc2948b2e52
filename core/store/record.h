/* The bytes of records and of their summary entries. docs/disk-format.md draws them.
 *
 * Their lengths vary, so a record has two measures. Its `size` is record_size() of its key and
 * value, which is what its place says in any format. Its `length` is what it takes in its file. */
#pragma once

#include "core/store/format.h"

enum {
    MOST_HEADER_BYTES = 32, /* of a value, in any format */
    /* How much longer than its size a record can be. */
    MOST_LENGTH_OVER_SIZE = 12,
    /* What a new record and its summary entry take beyond its size, apart from a root's value. */
    MOST_UNCOUNTED_BYTES = 34,
    MOST_ENTRY_BYTES = 30,
    MOST_GAP_BYTES = 5,
    /* A summary entry, with a gap before it and a root's value after it. */
    MOST_LISTING_BYTES = MOST_GAP_BYTES + MOST_ENTRY_BYTES + ROOT_BYTES,
};

/* Sets `size` and `length` from the other fields. */
void record_measure(struct record *record);

/* Writes the header of a value, and returns its length. `number` counts the segment's records from
 * 1 and leaves out compaction's copies, which have 0. */
size_t value_header_encode(char to[MOST_HEADER_BYTES], const struct record *record,
                           uint64_t number);

/* Writes a whole marker, checksum included, and returns its length. */
size_t marker_encode(char to[MOST_MARKER_BYTES], uint64_t seed, const struct record *record,
                     uint64_t number);

/* Reads a value's header or a marker, of any format. False if the bytes cannot be one, or are too
 * few. The checksum is the caller's to check. Unless the record is of the old format, `sequence` is
 * only its number in the segment. */
bool record_decode(struct slice bytes, struct record *record);

/* Where a value's key starts. */
static inline size_t record_key_offset(const struct record *record) {
    return record->length - CHECKSUM_BYTES - (record->size - RECORD_OVERHEAD);
}

/* Writes the summary entry of a record that follows one that ended at `previous_end`. Returns its
 * length. */
size_t entry_encode(char to[MOST_LISTING_BYTES], const struct record *record,
                    uint32_t previous_end);

/* Returns the entry's length. Whatever the bytes are, it reads fewer than SUMMARY_TRAILER_BYTES. */
size_t entry_decode(const char *from, uint32_t previous_end, struct record *record);

/* The bytes that a new copy of a marker would take, with its summary entry. */
uint32_t marker_footprint(const struct record *marker);

/* How many more bytes a value and its summary entry take than store_footprint() allows for. */
uint32_t value_overrun(const struct record *value);
