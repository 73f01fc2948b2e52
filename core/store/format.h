/* The bytes of the store's files. docs/disk-format.md draws them; this module alone knows them.
 *
 * Every checksum is seeded from the store's secret, so neither a client's data nor another store's
 * file can pass for a record. */
#pragma once

#include "core/store/store.h"

enum {
    FORMAT_VERSION = 2,
    FIRST_VERSION_WITH_ROSTER = 2,
    IDENTITY_BYTES = 208,
    SEGMENT_HEADER_BYTES = 160,
    RECORD_HEADER_BYTES = 28,
    CHECKSUM_BYTES = 4,
    MARKER_BYTES = RECORD_OVERHEAD,  /* any record but a value */
    FILE_ENTRY_BYTES = MARKER_BYTES, /* of the journal and of the roster */
    SUMMARY_MAX_ENTRIES = 32768,
    SUMMARY_TRAILER_BYTES = SEGMENT_HEADER_BYTES + 16,
    PADDING_BYTE = 0xFF,
};

_Static_assert(RECORD_OVERHEAD == RECORD_HEADER_BYTES + CHECKSUM_BYTES, "as store.h says");

/* A position names a byte of the log for all time: a segment's id, then an offset. Later records
 * have higher positions, and none has position 0. */
static inline uint64_t position_of(uint64_t segment_id, uint64_t offset) {
    return segment_id << OFFSET_BITS | min_u64(offset, (1U << OFFSET_BITS) - 1);
}

static inline uint64_t position_segment(uint64_t position) {
    return position >> OFFSET_BITS;
}

/* What a segment's header says as of its creation, and its trailer says again as of its sealing. */
struct segment_header {
    uint64_t id;
    uint64_t sequence;               /* the next to be used */
    uint64_t floors[DATABASE_COUNT]; /* each database's latest flush target */
};

static inline void segment_header_apply(struct segment_header *header,
                                        const struct record *marker) {
    if (marker->kind == RECORD_FLUSH)
        header->floors[marker->database] =
            max_u64(header->floors[marker->database], marker->target);
}

/* Whether every record up to a position is dead, whatever its database. */
static inline bool floors_cover(const uint64_t floors[DATABASE_COUNT], uint64_t position) {
    for (unsigned database = 0; database < DATABASE_COUNT; database++)
        if (floors[database] < position) return false;
    return true;
}

/* How far a segment is known to have reached stable storage. Zeroed, nothing is known. */
struct segment_mark {
    uint64_t offset;   /* the end of a record */
    uint64_t sequence; /* the next to be used after it */
    bool sealed;       /* that record is the last, and the summary is on the disk too */
};

/* For a segment that is known to be sealed, but not where. */
#define MARK_WHOLE ((struct segment_mark){.offset = UINT64_MAX})

static inline bool mark_is_whole(struct segment_mark mark) {
    return mark.sealed || mark.offset == MARK_WHOLE.offset;
}

enum format_check { FORMAT_VALID, FORMAT_REPAIRED, FORMAT_FOREIGN, FORMAT_NEWER, FORMAT_DAMAGED };

uint64_t format_seed(const struct secret *secret);

static inline uint32_t format_checksum(uint64_t seed, const void *bytes, size_t length) {
    return (uint32_t)XXH3_64bits_withSeed(bytes, length, seed);
}

/* Whether `length` bytes end in the checksum of the rest. */
bool format_verify(uint64_t seed, const char *bytes, size_t length);

/* Makes them so, if changing one byte does it. It is for short structures: it takes 255 checksums
 * for each byte, and each of those may be right by chance. */
bool format_repair(uint64_t seed, char *bytes, size_t length);

bool format_is_padding(const char *bytes, size_t length);

void identity_encode(char to[IDENTITY_BYTES], const struct secret *secret);
enum format_check identity_decode(char from[IDENTITY_BYTES], struct secret *secret,
                                  unsigned *version);

/* A seed of its own keeps a marker from passing for an entry. */
static inline uint64_t roster_seed(uint64_t seed) {
    return ~seed;
}

/* The id is a segment's, or 0 for the journal, whose size is then the mark's offset. Decoding
 * returns it; the checksum is the caller's to check. */
void roster_entry_encode(char to[FILE_ENTRY_BYTES], uint64_t seed, uint64_t id,
                         struct segment_mark mark);
uint64_t roster_entry_decode(const char from[FILE_ENTRY_BYTES], struct segment_mark *mark);

void segment_header_encode(char to[SEGMENT_HEADER_BYTES], uint64_t seed,
                           const struct segment_header *header);
bool segment_header_decode(const char from[SEGMENT_HEADER_BYTES], uint64_t seed,
                           struct segment_header *header);

/* `size` is that of the whole file. */
void hints_header_encode(char to[HINTS_HEADER_BYTES], uint64_t seed, uint64_t size);
bool hints_header_decode(const char from[HINTS_HEADER_BYTES], uint64_t seed, uint64_t *size);

void record_encode(char to[RECORD_HEADER_BYTES], const struct record *record);
/* Sets `size` too. False if the bytes cannot be a header; the checksum is the caller's to check. */
bool record_decode(const char from[RECORD_HEADER_BYTES], struct record *record);

/* What a header that may be damaged would say, if it were a value's. */
struct value_traces {
    bool kind; /* whether it says that it is */
    uint64_t sequence, size;
};

struct value_traces record_value_traces(const char from[RECORD_HEADER_BYTES]);

/* A whole record that has no key or value, checksum included. */
void marker_encode(char to[MARKER_BYTES], uint64_t seed, const struct record *record);

void summary_entry_encode(char to[SUMMARY_ENTRY_BYTES], const struct record *record);
void summary_entry_decode(const char from[SUMMARY_ENTRY_BYTES], struct record *record);

/* A summary is its entries, then the trailer, and ends where the file does. */
static inline size_t summary_size(size_t entries) {
    return entries * SUMMARY_ENTRY_BYTES + SUMMARY_TRAILER_BYTES;
}

/* Writes the trailer after the `entries` entries at `summary`. */
void summary_finish(char *summary, uint32_t entries, uint64_t seed,
                    const struct segment_header *header);

/* The number of entries that a trailer claims, or false if it is not a trailer. */
bool summary_peek(const char trailer[SUMMARY_TRAILER_BYTES], uint32_t *entries);

bool summary_verify(const char *summary, uint32_t entries, uint64_t seed,
                    struct segment_header *header);
