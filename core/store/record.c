#include "core/store/record.h"

#include "core/store/old_format.h"

/* A record and its entry begin with the same two bytes: the kind over the database, then flags. */
enum { TAG_BYTES = 2, DATABASE_BITS = 5, NUMBER_BYTES = 2, HEADER_CHECK_BYTES = 1 };

enum {
    FLAG_PROVISIONAL = 0x01,
    FLAG_EXPIRY = 0x02,
    FLAG_ROOT = 0x04,
    FLAG_COMPRESSED = 0x08, /* reserved: the length before compression follows the stored one */
    TYPE_SHIFT = 4,
    TYPE_MASK = 7,
    FLAG_SPARE = 0x80,
};

/* The third byte of a value's entry has the length of its header, under a reserved use count. */
enum { HEADER_LENGTH_BITS = 6 };

/* In a summary, this byte and a length stand for padding or damage before the next record. */
enum { GAP = 0 };

_Static_assert(TABLE_DATABASES < 1 << DATABASE_BITS, "no record starts with a padding byte");
_Static_assert(SUMMARY_MAX_ENTRIES < 1 << 8 * NUMBER_BYTES, "every record has a number");
_Static_assert(OLD_RECORD_OVERHEAD - RECORD_OVERHEAD == MOST_LENGTH_OVER_SIZE, "the longest");

/* --- Varints -------------------------------------------------------------------------------------
 * Seven bits in each byte, lowest first, with the top bit set if more follow. A ninth has eight. */

enum { MOST_VARINT_BYTES = 9, MORE = 0x80 };

static inline uint32_t varint_length(uint64_t value) {
    return (uint32_t)min_u64(floor_log2(value | 1) / 7 + 1, MOST_VARINT_BYTES);
}

static inline char *put_varint(char *to, uint64_t value) {
    for (unsigned bytes = 1; value >= MORE && bytes < MOST_VARINT_BYTES; bytes++, value >>= 7)
        *to++ = (char)(value | MORE);
    *to = (char)value;
    return to + 1;
}

/* It may read all MOST_VARINT_BYTES. A start decodes millions, so there is no loop. */
static inline uint64_t take_varint(const char **from) {
    const uint64_t top_bits = 0x8080808080808080U;
    uint64_t word = load_le(*from, 8), ends = ~word & top_bits;
    if (!(word & MORE)) return (unsigned char)*(*from)++;
    uint64_t ninth = ends ? 0 : load_le(*from + 8, 1);
    *from += ends ? __builtin_ctzll(ends) / 8 + 1 : MOST_VARINT_BYTES;
    /* Drops the bytes after the last, and closes the gaps: between bytes, pairs and then fours. */
    word &= (ends ^ (ends - 1)) & ~top_bits;
    word = (word & 0x007F007F007F007FU) | (word & 0x7F007F007F007F00U) >> 1;
    word = (word & 0x00003FFF00003FFFU) | (word & 0x3FFF00003FFF0000U) >> 2;
    return (word & 0x0FFFFFFFU) | (word >> 32) << 28 | ninth << 56;
}

/* --- What records and entries share ----------------------------------------------------------- */

static inline char *put_tag(char *to, const struct record *record) {
    unsigned flags = record->provisional ? FLAG_PROVISIONAL : 0;
    if (record->kind == RECORD_VALUE)
        flags |= (record->expiry ? FLAG_EXPIRY : 0U) |
                 (record->form == FORM_ROOT ? FLAG_ROOT : 0U) |
                 (unsigned)record->type << TYPE_SHIFT;
    to[0] = (char)((unsigned)record->kind << DATABASE_BITS | record->database);
    to[1] = (char)flags;
    return to + TAG_BYTES;
}

/* Starts `record` afresh, and returns the flags. The kind and the database may be out of range. */
static inline unsigned take_tag(const char **from, struct record *record) {
    unsigned first = (unsigned char)(*from)[0], flags = (unsigned char)(*from)[1];
    *from += TAG_BYTES;
    unsigned database = first % (1U << DATABASE_BITS);
    *record = (struct record){.kind = (enum record_kind)(first >> DATABASE_BITS),
                              .provisional = flags & FLAG_PROVISIONAL,
                              .database = (uint8_t)database};
    if (LIKELY(database < DATABASE_COUNT && flags < FLAG_ROOT)) return flags;
    record->type = (uint8_t)(flags >> TYPE_SHIFT & TYPE_MASK);
    record->form = database == PAGE_DATABASE ? FORM_PAGE
                   : flags & FLAG_ROOT       ? FORM_ROOT
                                             : FORM_WHOLE;
    record->reserved = flags & (FLAG_COMPRESSED | FLAG_SPARE) || record->type > NEWEST_TYPE;
    return flags;
}

/* --- Markers ---------------------------------------------------------------------------------- */

static inline bool names_a_key(enum record_kind kind) {
    return kind == RECORD_TOMBSTONE || kind == RECORD_EXPIRY;
}

static inline bool has_target(enum record_kind kind) {
    return kind != RECORD_COMMIT && kind != RECORD_END;
}

static inline uint32_t fields_length(const struct record *marker) {
    return (names_a_key(marker->kind) ? FINGERPRINT_BYTES : 0U) +
           (has_target(marker->kind) ? varint_length(marker->target) : 0) +
           (marker->kind == RECORD_EXPIRY ? varint_length((uint64_t)marker->expiry) : 0);
}

static inline char *put_fields(char *to, const struct record *marker) {
    if (names_a_key(marker->kind)) {
        fingerprint_encode(to, marker->fingerprint);
        to += FINGERPRINT_BYTES;
    }
    if (has_target(marker->kind)) to = put_varint(to, marker->target);
    return marker->kind == RECORD_EXPIRY ? put_varint(to, (uint64_t)marker->expiry) : to;
}

static inline void take_fields(const char **from, struct record *marker) {
    const char *start = *from;
    if (names_a_key(marker->kind)) {
        marker->fingerprint = fingerprint_decode(*from);
        *from += FINGERPRINT_BYTES;
    }
    if (has_target(marker->kind)) marker->target = take_varint(from);
    if (marker->kind == RECORD_EXPIRY) marker->expiry = (int64_t)take_varint(from);
    marker->length = TAG_BYTES + NUMBER_BYTES + (uint32_t)(*from - start) + CHECKSUM_BYTES;
}

size_t marker_encode(char to[MOST_MARKER_BYTES], uint64_t seed, const struct record *record,
                     uint64_t number) {
    char *at = put_tag(to, record);
    store_le(at, number, NUMBER_BYTES);
    size_t length = (size_t)(put_fields(at + NUMBER_BYTES, record) - to) + CHECKSUM_BYTES;
    format_end_in_checksum(seed, to, length);
    return length;
}

uint32_t marker_footprint(const struct record *marker) {
    return 2 * (TAG_BYTES + fields_length(marker)) + NUMBER_BYTES + CHECKSUM_BYTES;
}

/* --- Values ----------------------------------------------------------------------------------- */

/* A scan that searches damaged bytes for the next record tries every offset. This byte spares it
 * most of the checksums, each of which covers as many bytes as a false header claims. */
static inline char header_check(const char *header, const char *end) {
    unsigned sum = 0;
    while (header < end) sum = (sum + (unsigned char)*header++) * 167;
    return (char)sum;
}

static inline uint32_t expiry_length(const struct record *value) {
    return value->expiry ? varint_length((uint64_t)value->expiry) : 0;
}

static inline void set_lengths(struct record *value, uint32_t header, uint32_t key_and_value) {
    value->size = (uint32_t)record_size(key_and_value, 0);
    value->length = header + key_and_value + CHECKSUM_BYTES;
}

void record_measure(struct record *record) {
    if (record->kind != RECORD_VALUE) {
        record->length = TAG_BYTES + NUMBER_BYTES + fields_length(record) + CHECKSUM_BYTES;
        return;
    }
    set_lengths(record,
                TAG_BYTES + NUMBER_BYTES + varint_length(record->key_length) +
                    varint_length(record->value_length) + expiry_length(record) +
                    HEADER_CHECK_BYTES,
                record->key_length + record->value_length);
}

size_t value_header_encode(char to[MOST_HEADER_BYTES], const struct record *record,
                           uint64_t number) {
    char *at = put_tag(to, record);
    store_le(at, number, NUMBER_BYTES);
    at = put_varint(put_varint(at + NUMBER_BYTES, record->key_length), record->value_length);
    if (record->expiry) at = put_varint(at, (uint64_t)record->expiry);
    *at = header_check(to, at);
    return (size_t)(at - to) + HEADER_CHECK_BYTES;
}

static bool take_value_header(const char *start, const char **from, unsigned flags,
                              struct record *value) {
    uint64_t key_length = take_varint(from), value_length = take_varint(from);
    if (flags & FLAG_COMPRESSED) (void)take_varint(from);
    if (flags & FLAG_EXPIRY) value->expiry = (int64_t)take_varint(from);
    bool checked = **from == header_check(start, *from);
    *from += HEADER_CHECK_BYTES;
    value->key_length = (uint32_t)key_length;
    value->value_length = (uint32_t)value_length;
    set_lengths(value, (uint32_t)(*from - start), value->key_length + value->value_length);
    return checked && *from - start <= MOST_HEADER_BYTES && key_length <= MAX_KEY_BYTES &&
           value_length <= MAX_VALUE_BYTES &&
           (value->form != FORM_ROOT || value_length == ROOT_BYTES);
}

bool record_decode(struct slice bytes, struct record *record) {
    /* With this many bytes at hand, no field needs a check of its own against the end. */
    char padded[TAG_BYTES + NUMBER_BYTES + 4 * MOST_VARINT_BYTES + HEADER_CHECK_BYTES];
    const char *start = bytes.data;
    if (UNLIKELY(bytes.length < sizeof padded)) {
        memset(padded, 0, sizeof padded);
        if (bytes.length) memcpy(padded, bytes.data, bytes.length);
        start = padded;
    }
    if (record_is_old(start))
        return bytes.length >= OLD_RECORD_HEADER_BYTES && old_record_decode(start, record);

    const char *at = start;
    unsigned flags = take_tag(&at, record);
    if (record->database >= TABLE_DATABASES) return false;
    record->sequence = load_le(at, NUMBER_BYTES);
    at += NUMBER_BYTES;
    bool valid = flags <= FLAG_PROVISIONAL;
    if (record->kind == RECORD_VALUE)
        valid = take_value_header(start, &at, flags, record);
    else
        take_fields(&at, record);
    return valid && (size_t)(at - start) <= bytes.length;
}

uint32_t value_overrun(const struct record *value) {
    bool root = value->form == FORM_ROOT;
    if (LIKELY(!root && !value->expiry)) return 0;
    uint64_t entry = TAG_BYTES + 1 + varint_length(value->size - RECORD_OVERHEAD) +
                     FINGERPRINT_BYTES + expiry_length(value) + (root ? ROOT_BYTES : 0U);
    return (uint32_t)excess_u64(value->length + entry, store_footprint(value->size));
}

/* --- Summary entries -------------------------------------------------------------------------- */

size_t entry_encode(char to[MOST_LISTING_BYTES], const struct record *record,
                    uint32_t previous_end) {
    char *at = to;
    if (UNLIKELY(record->offset != previous_end)) {
        *at = GAP;
        at = put_varint(at + 1, record->offset - previous_end);
    }
    at = put_tag(at, record);
    if (record->kind != RECORD_VALUE) return (size_t)(put_fields(at, record) - to);

    *at = (char)record_key_offset(record);
    at = put_varint(at + 1, record->size - RECORD_OVERHEAD);
    fingerprint_encode(at, record->fingerprint);
    at += FINGERPRINT_BYTES;
    if (record->expiry) at = put_varint(at, (uint64_t)record->expiry);
    if (record->form == FORM_ROOT) {
        memcpy(at, record->root, ROOT_BYTES);
        at += ROOT_BYTES;
    }
    return (size_t)(at - to);
}

size_t entry_decode(const char *from, uint32_t previous_end, struct record *record) {
    const char *at = from;
    uint64_t offset = previous_end;
    if (UNLIKELY(*at == GAP)) {
        at++;
        offset += take_varint(&at);
    }
    unsigned flags = take_tag(&at, record);
    record->offset = (uint32_t)(offset % (1U << OFFSET_BITS));
    if (UNLIKELY(record->database >= TABLE_DATABASES)) {
        record->database = 0;
        record->reserved = true;
    }
    if (record->kind != RECORD_VALUE) {
        take_fields(&at, record);
        return (size_t)(at - from);
    }
    unsigned header = (unsigned char)*at++;
    if (UNLIKELY(header >> HEADER_LENGTH_BITS)) record->reserved = true;
    set_lengths(record, header % (1U << HEADER_LENGTH_BITS),
                (uint32_t)min_u64(take_varint(&at), MAX_KEY_BYTES + MAX_VALUE_BYTES));
    if (UNLIKELY(flags & FLAG_COMPRESSED)) (void)take_varint(&at);
    record->fingerprint = fingerprint_decode(at);
    at += FINGERPRINT_BYTES;
    if (flags & FLAG_EXPIRY) record->expiry = (int64_t)take_varint(&at);
    if (record->form == FORM_ROOT) {
        record->root = at;
        at += ROOT_BYTES;
    }
    return (size_t)(at - from);
}
