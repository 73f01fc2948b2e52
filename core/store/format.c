#include "core/store/format.h"

#include "core/store/old_format.h"

enum { MAGIC_BYTES = 8, FLOORS_AT = 28 };

/* The store's version is the identity's. Other files have the one in which they last changed. */
enum { SEGMENT_VERSION = 3, HINTS_VERSION = 1 };

static const char identity_magic[] = "FRMCACHE";
static const char segment_magic[] = "FRMC-SEG";
static const char summary_magic[] = "FRMC-SUM";
static const char old_summary_magic[] = "FRMC-END";
static const char hints_magic[] = "FRMC-RES";

_Static_assert(IDENTITY_BYTES == MAGIC_BYTES + 4 + SECRET_BYTES + CHECKSUM_BYTES, "identity");
_Static_assert(SEGMENT_HEADER_BYTES == FLOORS_AT + 8 * TABLE_DATABASES + CHECKSUM_BYTES, "header");

uint64_t format_seed(const struct secret *secret) {
    return XXH3_64bits(secret->bytes, SECRET_BYTES);
}

void format_end_in_checksum(uint64_t seed, char *bytes, size_t length) {
    length -= CHECKSUM_BYTES;
    store_le(bytes + length, format_checksum(seed, bytes, length), CHECKSUM_BYTES);
}

bool format_verify(uint64_t seed, const char *bytes, size_t length) {
    length -= CHECKSUM_BYTES;
    return load_le(bytes + length, CHECKSUM_BYTES) == format_checksum(seed, bytes, length);
}

bool format_repair(uint64_t seed, char *bytes, size_t length) {
    for (size_t at = 0; at < length; at++) {
        char found = bytes[at];
        for (unsigned change = 1; change <= UINT8_MAX; change++) {
            bytes[at] = (char)((unsigned char)found ^ change);
            if (format_verify(seed, bytes, length)) return true;
        }
        bytes[at] = found;
    }
    return false;
}

bool format_is_padding(const char *bytes, size_t length) {
    for (size_t i = 0; i < length; i++)
        if ((unsigned char)bytes[i] != PADDING_BYTE) return false;
    return true;
}

static void put_magic(char *to, const char *magic) {
    store_le(to, load_le(magic, MAGIC_BYTES), MAGIC_BYTES);
}

void identity_encode(char to[IDENTITY_BYTES], const struct secret *secret, unsigned flags) {
    put_magic(to, identity_magic);
    store_le(to + 8, FORMAT_VERSION, 2);
    store_le(to + 10, flags, 2);
    memcpy(to + 12, secret->bytes, SECRET_BYTES);
    format_end_in_checksum(0, to, IDENTITY_BYTES);
}

static bool identity_is_newer(const char from[IDENTITY_BYTES]) {
    return load_le(from + 8, 2) > FORMAT_VERSION ||
           load_le(from + 10, 2) > (IDENTITY_NO_ROSTER | IDENTITY_IN_PLACE);
}

enum format_check identity_decode(char from[IDENTITY_BYTES], struct secret *secret,
                                  unsigned *version, unsigned *flags) {
    if (memcmp(from, identity_magic, MAGIC_BYTES) != 0) return FORMAT_FOREIGN;
    if (identity_is_newer(from)) return FORMAT_NEWER;
    bool intact = format_verify(0, from, IDENTITY_BYTES);
    if (!intact && !format_repair(0, from, IDENTITY_BYTES)) return FORMAT_DAMAGED;
    *version = (unsigned)load_le(from + 8, 2);
    *flags = *version == 1 ? IDENTITY_NO_ROSTER : (unsigned)load_le(from + 10, 2);
    memcpy(secret->bytes, from + 12, SECRET_BYTES);
    return identity_is_newer(from) ? FORMAT_NEWER : intact ? FORMAT_VALID : FORMAT_REPAIRED;
}

void roster_entry_encode(char to[FILE_ENTRY_BYTES], uint64_t seed, uint64_t id,
                         struct segment_mark mark) {
    store_le(to, id, 8);
    store_le(to + 8, mark.offset, 8);
    store_le(to + 16, mark.sequence, 8);
    store_le(to + 24, mark.sealed, 4);
    format_end_in_checksum(roster_seed(seed), to, FILE_ENTRY_BYTES);
}

uint64_t roster_entry_decode(const char from[FILE_ENTRY_BYTES], struct segment_mark *mark) {
    *mark =
        (struct segment_mark){load_le(from + 8, 8), load_le(from + 16, 8), load_le(from + 24, 4)};
    return load_le(from, 8);
}

size_t segment_header_length(bool old) {
    return old ? OLD_SEGMENT_HEADER_BYTES : SEGMENT_HEADER_BYTES;
}

void segment_header_encode(char to[SEGMENT_HEADER_BYTES], uint64_t seed,
                           const struct segment_header *header) {
    size_t length = segment_header_length(header->old);
    put_magic(to, segment_magic);
    store_le(to + 8, header->old ? OLD_SEGMENT_VERSION : SEGMENT_VERSION, 4);
    store_le(to + 12, header->id, 8);
    store_le(to + 20, header->sequence, 8);
    memcpy(to + FLOORS_AT, header->floors, length - FLOORS_AT - CHECKSUM_BYTES);
    format_end_in_checksum(seed, to, length);
}

bool segment_header_decode(const char from[SEGMENT_HEADER_BYTES], uint64_t seed,
                           struct segment_header *header) {
    uint64_t version = load_le(from + 8, 4);
    bool old = version == OLD_SEGMENT_VERSION;
    size_t length = segment_header_length(old);
    if (memcmp(from, segment_magic, MAGIC_BYTES) != 0 || (!old && version != SEGMENT_VERSION) ||
        !format_verify(seed, from, length))
        return false;
    *header = (struct segment_header){
        .id = load_le(from + 12, 8), .sequence = load_le(from + 20, 8), .old = old};
    memcpy(header->floors, from + FLOORS_AT, length - FLOORS_AT - CHECKSUM_BYTES);
    /* No page is in an old segment or before one, so they may all count as flushed. */
    if (old) header->floors[PAGE_DATABASE] = position_of(header->id, UINT64_MAX);
    return true;
}

bool segment_header_repair(char from[SEGMENT_HEADER_BYTES], uint64_t seed,
                           struct segment_header *header) {
    return (format_repair(seed, from, SEGMENT_HEADER_BYTES) ||
            format_repair(seed, from, OLD_SEGMENT_HEADER_BYTES)) &&
           segment_header_decode(from, seed, header);
}

void hints_header_encode(char to[HINTS_HEADER_BYTES], uint64_t seed, uint64_t size) {
    memset(to, 0, HINTS_HEADER_BYTES);
    put_magic(to, hints_magic);
    store_le(to + 8, HINTS_VERSION, 4);
    store_le(to + 12, size, 8);
    format_end_in_checksum(seed, to, HINTS_HEADER_BYTES);
}

bool hints_header_decode(const char from[HINTS_HEADER_BYTES], uint64_t seed, uint64_t *size) {
    *size = load_le(from + 12, 8);
    return memcmp(from, hints_magic, MAGIC_BYTES) == 0 && load_le(from + 8, 4) == HINTS_VERSION &&
           format_verify(seed, from, HINTS_HEADER_BYTES);
}

/* An expiry marker needs the bytes that other entries have for the kind and the database, so its
 * first byte is the database plus this. */
enum { JOURNAL_EXPIRY_TAG = 0x80 };

void journal_entry_encode(char to[FILE_ENTRY_BYTES], uint64_t seed, const struct record *marker) {
    if (marker->kind == RECORD_EXPIRY) {
        store_le(to, JOURNAL_EXPIRY_TAG + (unsigned)marker->database, 1);
        store_le(to + 1, marker->sequence, 6);
        fingerprint_encode(to + 7, marker->fingerprint);
        store_le(to + 17, marker->target, JOURNAL_TARGET_BITS / 8);
        store_le(to + 22, (uint64_t)marker->expiry, JOURNAL_EXPIRY_BITS / 8);
    } else {
        store_le(to, marker->kind, 2);
        store_le(to + 2, marker->database, 2);
        store_le(to + 4, marker->sequence, 6);
        fingerprint_encode(to + 10, marker->fingerprint);
        store_le(to + 20, marker->target, 8);
    }
    format_end_in_checksum(seed, to, FILE_ENTRY_BYTES);
}

bool journal_entry_decode(const char from[FILE_ENTRY_BYTES], struct record *marker) {
    uint64_t first = load_le(from, 1);
    if (first >= JOURNAL_EXPIRY_TAG)
        *marker = (struct record){.kind = RECORD_EXPIRY,
                                  .database = (uint8_t)(first - JOURNAL_EXPIRY_TAG),
                                  .sequence = load_le(from + 1, 6),
                                  .fingerprint = fingerprint_decode(from + 7),
                                  .target = load_le(from + 17, JOURNAL_TARGET_BITS / 8),
                                  .expiry = (int64_t)load_le(from + 22, JOURNAL_EXPIRY_BITS / 8)};
    else if (first == RECORD_TOMBSTONE || first == RECORD_FLUSH || first == RECORD_COMMIT)
        *marker = (struct record){.kind = (enum record_kind)first,
                                  .database = (uint8_t)from[2],
                                  .sequence = load_le(from + 4, 6),
                                  .fingerprint = fingerprint_decode(from + 10),
                                  .target = load_le(from + 20, 8)};
    else
        return false;
    return marker->database < TABLE_DATABASES;
}

size_t trailer_length(bool old) {
    return old ? OLD_TRAILER_BYTES : SUMMARY_TRAILER_BYTES;
}

void trailer_encode(char *entries, struct summary_extent extent, uint64_t seed,
                    const struct segment_header *header) {
    size_t length = extent.bytes + trailer_length(header->old);
    char *end = entries + length - TRAILER_END_BYTES;
    segment_header_encode(entries + extent.bytes, seed, header);
    if (!header->old) {
        store_le(end, extent.records_end, 4);
        store_le(end + 4, extent.bytes, 4);
    }
    put_magic(end + 8, header->old ? old_summary_magic : summary_magic);
    store_le(end + 16, extent.count, 4);
    format_end_in_checksum(seed, entries, length);
}

bool trailer_peek(const char end[TRAILER_END_BYTES], struct summary_extent *extent, bool *old) {
    *old = memcmp(end + 8, old_summary_magic, MAGIC_BYTES) == 0;
    uint32_t count = (uint32_t)load_le(end + 16, 4);
    *extent = *old ? (struct summary_extent){count, count * OLD_ENTRY_BYTES, 0}
                   : (struct summary_extent){count, (uint32_t)load_le(end + 4, 4),
                                             (uint32_t)load_le(end, 4)};
    return (*old || memcmp(end + 8, summary_magic, MAGIC_BYTES) == 0) &&
           count <= SUMMARY_MAX_ENTRIES;
}
