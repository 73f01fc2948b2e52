/* The bytes of the store's files. docs/disk-format.md draws them. Those of records and summary
 * entries are in record.h, and those that only older stores have are in old_format.h.
 *
 * Every checksum is seeded from the store's secret, so neither a client's data nor another store's
 * file can pass for a record. */
#pragma once

#include "core/store/store.h"

enum {
    FORMAT_VERSION = 3,
    IDENTITY_BYTES = 208,
    SEGMENT_HEADER_BYTES = 168,
    CHECKSUM_BYTES = 4,
    FILE_ENTRY_BYTES = 32, /* of the journal and of the roster */
    SUMMARY_MAX_ENTRIES = 32768,
    TRAILER_END_BYTES = 24, /* what follows the header in a trailer */
    SUMMARY_TRAILER_BYTES = SEGMENT_HEADER_BYTES + TRAILER_END_BYTES,
    PADDING_BYTE = 0xFF,
};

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
    uint64_t sequence;                /* the next to be used */
    uint64_t floors[TABLE_DATABASES]; /* each database's latest flush target */
    bool old;                         /* the segment is in the format of old_format.h */
};

static inline void segment_header_apply(struct segment_header *header,
                                        const struct record *marker) {
    if (marker->kind == RECORD_FLUSH)
        header->floors[marker->database] =
            max_u64(header->floors[marker->database], marker->target);
}

/* Whether every record up to a position is dead, whatever its database. */
static inline bool floors_cover(const uint64_t floors[TABLE_DATABASES], uint64_t position) {
    for (unsigned database = 0; database < TABLE_DATABASES; database++)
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

void format_end_in_checksum(uint64_t seed, char *bytes, size_t length);

/* Whether `length` bytes end in the checksum of the rest. */
bool format_verify(uint64_t seed, const char *bytes, size_t length);

/* Makes them so, if changing one byte does it. It is for short structures: it takes 255 checksums
 * for each byte, and each of those may be right by chance. */
bool format_repair(uint64_t seed, char *bytes, size_t length);

bool format_is_padding(const char *bytes, size_t length);

static inline void fingerprint_encode(char to[FINGERPRINT_BYTES], struct fingerprint fingerprint) {
    store_le(to, fingerprint.high, 8);
    store_le(to + 8, fingerprint.low, 2);
}

static inline struct fingerprint fingerprint_decode(const char from[FINGERPRINT_BYTES]) {
    return (struct fingerprint){load_le(from, 8), (uint16_t)load_le(from + 8, 2)};
}

/* What an upgrade has left unfinished. */
enum identity_flag {
    IDENTITY_NO_ROSTER = 1, /* the store comes from version 1, and has yet to get one */
    IDENTITY_IN_PLACE = 2,  /* the file was overwritten, and the sync after that may have failed */
};

void identity_encode(char to[IDENTITY_BYTES], const struct secret *secret, unsigned flags);
enum format_check identity_decode(char from[IDENTITY_BYTES], struct secret *secret,
                                  unsigned *version, unsigned *flags);

/* A seed of its own keeps a marker from passing for an entry. */
static inline uint64_t roster_seed(uint64_t seed) {
    return ~seed;
}

/* The id is a segment's, or 0 for the journal, whose size is then the mark's offset. Decoding
 * returns it; the checksum is the caller's to check. */
void roster_entry_encode(char to[FILE_ENTRY_BYTES], uint64_t seed, uint64_t id,
                         struct segment_mark mark);
uint64_t roster_entry_decode(const char from[FILE_ENTRY_BYTES], struct segment_mark *mark);

size_t segment_header_length(bool old);

void segment_header_encode(char to[SEGMENT_HEADER_BYTES], uint64_t seed,
                           const struct segment_header *header);
bool segment_header_decode(const char from[SEGMENT_HEADER_BYTES], uint64_t seed,
                           struct segment_header *header);

/* Decodes a header that has one wrong byte. */
bool segment_header_repair(char from[SEGMENT_HEADER_BYTES], uint64_t seed,
                           struct segment_header *header);

/* `size` is that of the whole file. */
void hints_header_encode(char to[HINTS_HEADER_BYTES], uint64_t seed, uint64_t size);
bool hints_header_decode(const char from[HINTS_HEADER_BYTES], uint64_t seed, uint64_t *size);

/* A journal entry has room for only the low bits of an expiry marker's target and expiry. */
enum { JOURNAL_TARGET_BITS = 40, JOURNAL_EXPIRY_BITS = 48 };

/* Of a tombstone, a flush, an expiry marker or a filler. The checksum is the caller's to check. */
void journal_entry_encode(char to[FILE_ENTRY_BYTES], uint64_t seed, const struct record *marker);
bool journal_entry_decode(const char from[FILE_ENTRY_BYTES], struct record *marker);

/* A summary is its entries, then a trailer, and ends where the file does. */
struct summary_extent {
    uint32_t count, bytes; /* of the entries */
    uint32_t records_end;  /* the offset after the last record that they list */
};

size_t trailer_length(bool old);

/* Writes the trailer after the entries. */
void trailer_encode(char *entries, struct summary_extent extent, uint64_t seed,
                    const struct segment_header *header);

/* What the last bytes of a file claim, or false if they do not end a trailer. An old one does not
 * give `records_end`. */
bool trailer_peek(const char end[TRAILER_END_BYTES], struct summary_extent *extent, bool *old);
