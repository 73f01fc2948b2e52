#include "core/store/format.h"

enum { MAGIC_BYTES = 8, FLAG_PROVISIONAL = 1 };

/* The store's version is the identity's. Other files have the one in which they last changed. */
enum { SEGMENT_VERSION = 1, HINTS_VERSION = 1 };

static const char identity_magic[] = "FRMCACHE";
static const char segment_magic[] = "FRMC-SEG";
static const char summary_magic[] = "FRMC-END";
static const char hints_magic[] = "FRMC-RES";

_Static_assert(IDENTITY_BYTES == MAGIC_BYTES + 4 + SECRET_BYTES + CHECKSUM_BYTES, "identity");
_Static_assert(SEGMENT_HEADER_BYTES == 28 + 8 * DATABASE_COUNT + CHECKSUM_BYTES, "segment header");

uint64_t format_seed(const struct secret *secret) {
    return XXH3_64bits(secret->bytes, SECRET_BYTES);
}

static void end_in_checksum(uint64_t seed, char *bytes, size_t length) {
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

void identity_encode(char to[IDENTITY_BYTES], const struct secret *secret) {
    put_magic(to, identity_magic);
    store_le(to + 8, FORMAT_VERSION, 4);
    memcpy(to + 12, secret->bytes, SECRET_BYTES);
    end_in_checksum(0, to, IDENTITY_BYTES);
}

enum format_check identity_decode(char from[IDENTITY_BYTES], struct secret *secret,
                                  unsigned *version) {
    if (memcmp(from, identity_magic, MAGIC_BYTES) != 0) return FORMAT_FOREIGN;
    if (load_le(from + 8, 4) > FORMAT_VERSION) return FORMAT_NEWER;
    bool intact = format_verify(0, from, IDENTITY_BYTES);
    if (!intact && !format_repair(0, from, IDENTITY_BYTES)) return FORMAT_DAMAGED;
    *version = (unsigned)load_le(from + 8, 4);
    memcpy(secret->bytes, from + 12, SECRET_BYTES);
    return *version > FORMAT_VERSION ? FORMAT_NEWER : intact ? FORMAT_VALID : FORMAT_REPAIRED;
}

void roster_entry_encode(char to[FILE_ENTRY_BYTES], uint64_t seed, uint64_t id,
                         struct segment_mark mark) {
    store_le(to, id, 8);
    store_le(to + 8, mark.offset, 8);
    store_le(to + 16, mark.sequence, 8);
    store_le(to + 24, mark.sealed, 4);
    end_in_checksum(roster_seed(seed), to, FILE_ENTRY_BYTES);
}

uint64_t roster_entry_decode(const char from[FILE_ENTRY_BYTES], struct segment_mark *mark) {
    *mark =
        (struct segment_mark){load_le(from + 8, 8), load_le(from + 16, 8), load_le(from + 24, 4)};
    return load_le(from, 8);
}

void segment_header_encode(char to[SEGMENT_HEADER_BYTES], uint64_t seed,
                           const struct segment_header *header) {
    put_magic(to, segment_magic);
    store_le(to + 8, SEGMENT_VERSION, 4);
    store_le(to + 12, header->id, 8);
    store_le(to + 20, header->sequence, 8);
    memcpy(to + 28, header->floors, sizeof header->floors);
    end_in_checksum(seed, to, SEGMENT_HEADER_BYTES);
}

bool segment_header_decode(const char from[SEGMENT_HEADER_BYTES], uint64_t seed,
                           struct segment_header *header) {
    if (memcmp(from, segment_magic, MAGIC_BYTES) != 0 || load_le(from + 8, 4) != SEGMENT_VERSION ||
        !format_verify(seed, from, SEGMENT_HEADER_BYTES))
        return false;
    header->id = load_le(from + 12, 8);
    header->sequence = load_le(from + 20, 8);
    memcpy(header->floors, from + 28, sizeof header->floors);
    return true;
}

static void put_fingerprint(char *to, struct fingerprint fingerprint) {
    store_le(to, fingerprint.high, 8);
    store_le(to + 8, fingerprint.low, 2);
}

static struct fingerprint get_fingerprint(const char *from) {
    return (struct fingerprint){load_le(from, 8), (uint16_t)load_le(from + 8, 2)};
}

void hints_header_encode(char to[HINTS_HEADER_BYTES], uint64_t seed, uint64_t size) {
    memset(to, 0, HINTS_HEADER_BYTES);
    put_magic(to, hints_magic);
    store_le(to + 8, HINTS_VERSION, 4);
    store_le(to + 12, size, 8);
    end_in_checksum(seed, to, HINTS_HEADER_BYTES);
}

bool hints_header_decode(const char from[HINTS_HEADER_BYTES], uint64_t seed, uint64_t *size) {
    *size = load_le(from + 12, 8);
    return memcmp(from, hints_magic, MAGIC_BYTES) == 0 && load_le(from + 8, 4) == HINTS_VERSION &&
           format_verify(seed, from, HINTS_HEADER_BYTES);
}

void record_encode(char to[RECORD_HEADER_BYTES], const struct record *record) {
    store_le(to, record->kind, 1);
    store_le(to + 1, record->provisional ? FLAG_PROVISIONAL : 0, 1);
    store_le(to + 2, record->database, 1);
    store_le(to + 3, TYPE_STRING, 1);
    store_le(to + 4, record->sequence, 6);
    if (record->kind == RECORD_VALUE) {
        store_le(to + 10, record->key_length, 4);
        store_le(to + 14, record->value_length, 4);
        store_le(to + 18, 0, 2);
    } else {
        put_fingerprint(to + 10, record->fingerprint);
    }
    store_le(to + 20, record->target, 8);
}

bool record_decode(const char from[RECORD_HEADER_BYTES], struct record *record) {
    uint64_t kind = load_le(from, 1);
    if (kind < RECORD_VALUE || kind > RECORD_END || load_le(from + 2, 1) >= DATABASE_COUNT)
        return false;
    *record = (struct record){.kind = (enum record_kind)kind,
                              .provisional = load_le(from + 1, 1) & FLAG_PROVISIONAL,
                              .database = (uint8_t)from[2],
                              .sequence = load_le(from + 4, 6),
                              .target = load_le(from + 20, 8)};
    if (kind == RECORD_VALUE) {
        record->key_length = (uint32_t)load_le(from + 10, 4);
        record->value_length = (uint32_t)load_le(from + 14, 4);
    } else {
        record->fingerprint = get_fingerprint(from + 10);
    }
    record->size = (uint32_t)record_size(record->key_length, record->value_length);
    return record->key_length <= MAX_KEY_BYTES && record->value_length <= MAX_VALUE_BYTES;
}

struct value_traces record_value_traces(const char from[RECORD_HEADER_BYTES]) {
    return (struct value_traces){load_le(from, 1) == RECORD_VALUE && !load_le(from + 18, 2),
                                 load_le(from + 4, 6),
                                 record_size(load_le(from + 10, 4), load_le(from + 14, 4))};
}

void marker_encode(char to[MARKER_BYTES], uint64_t seed, const struct record *record) {
    record_encode(to, record);
    end_in_checksum(seed, to, MARKER_BYTES);
}

void summary_entry_encode(char to[SUMMARY_ENTRY_BYTES], const struct record *record) {
    store_le(to, record->kind, 1);
    store_le(to + 1, record->provisional ? FLAG_PROVISIONAL : 0, 1);
    store_le(to + 2, record->database, 1);
    store_le(to + 3, record->offset, 3);
    store_le(to + 6, record->size, 4);
    put_fingerprint(to + 10, record->fingerprint);
    store_le(to + 20, record->target, 8);
}

void summary_entry_decode(const char from[SUMMARY_ENTRY_BYTES], struct record *record) {
    *record = (struct record){.kind = (enum record_kind)load_le(from, 1),
                              .provisional = load_le(from + 1, 1) & FLAG_PROVISIONAL,
                              .database = (uint8_t)(load_le(from + 2, 1) % DATABASE_COUNT),
                              .offset = (uint32_t)load_le(from + 2, 4) >> 8,
                              .size = (uint32_t)load_le(from + 6, 4),
                              .fingerprint = get_fingerprint(from + 10),
                              .target = load_le(from + 20, 8)};
}

void summary_finish(char *summary, uint32_t entries, uint64_t seed,
                    const struct segment_header *header) {
    char *trailer = summary + (size_t)entries * SUMMARY_ENTRY_BYTES;
    segment_header_encode(trailer, seed, header);
    put_magic(trailer + SEGMENT_HEADER_BYTES, summary_magic);
    store_le(trailer + SEGMENT_HEADER_BYTES + MAGIC_BYTES, entries, 4);
    end_in_checksum(seed, summary, summary_size(entries));
}

bool summary_peek(const char trailer[SUMMARY_TRAILER_BYTES], uint32_t *entries) {
    *entries = (uint32_t)load_le(trailer + SEGMENT_HEADER_BYTES + MAGIC_BYTES, 4);
    return memcmp(trailer + SEGMENT_HEADER_BYTES, summary_magic, MAGIC_BYTES) == 0 &&
           *entries <= SUMMARY_MAX_ENTRIES;
}

bool summary_verify(const char *summary, uint32_t entries, uint64_t seed,
                    struct segment_header *header) {
    return format_verify(seed, summary, summary_size(entries)) &&
           segment_header_decode(summary + (size_t)entries * SUMMARY_ENTRY_BYTES, seed, header);
}
