#include "core/store/old_format.h"

enum { FLAG_PROVISIONAL = 1 };

_Static_assert(RECORD_OVERHEAD + SUMMARY_ENTRY_BYTES < OLD_RECORD_OVERHEAD + OLD_ENTRY_BYTES,
               "what filled an old store is within the capacity after an upgrade");

/* The last field of a header or an entry. */
static void set_expiry_or_target(struct record *record, const char *from) {
    if (record->kind == RECORD_VALUE)
        record->expiry = (int64_t)load_le(from, 8);
    else
        record->target = load_le(from, 8);
}

static void set_lengths(struct record *record, uint64_t length) {
    record->length = (uint32_t)length;
    record->size = (uint32_t)record_size(excess_u64(length, OLD_RECORD_OVERHEAD), 0);
}

bool old_record_decode(const char from[OLD_RECORD_HEADER_BYTES], struct record *record) {
    uint64_t kind = load_le(from, 1);
    if (kind < RECORD_VALUE || kind > RECORD_END || load_le(from + 2, 1) >= DATABASE_COUNT)
        return false;
    *record = (struct record){.kind = (enum record_kind)kind,
                              .provisional = load_le(from + 1, 1) & FLAG_PROVISIONAL,
                              .database = (uint8_t)from[2],
                              .sequence = load_le(from + 4, 6)};
    if (kind == RECORD_VALUE) {
        record->key_length = (uint32_t)load_le(from + 10, 4);
        record->value_length = (uint32_t)load_le(from + 14, 4);
    } else {
        record->fingerprint = fingerprint_decode(from + 10);
    }
    set_expiry_or_target(record, from + 20);
    set_lengths(record, (uint64_t)OLD_RECORD_OVERHEAD + record->key_length + record->value_length);
    return record->key_length <= MAX_KEY_BYTES && record->value_length <= MAX_VALUE_BYTES;
}

struct value_traces old_value_traces(const char from[OLD_RECORD_HEADER_BYTES]) {
    uint64_t key_and_value = load_le(from + 10, 4) + load_le(from + 14, 4);
    return (struct value_traces){load_le(from, 1) == RECORD_VALUE && !load_le(from + 18, 2),
                                 load_le(from + 4, 6),
                                 key_and_value ? OLD_RECORD_OVERHEAD + key_and_value : 0};
}

size_t old_end_encode(char to[OLD_RECORD_OVERHEAD], uint64_t seed) {
    memset(to, 0, OLD_RECORD_OVERHEAD);
    to[0] = RECORD_END;
    format_end_in_checksum(seed, to, OLD_RECORD_OVERHEAD);
    return OLD_RECORD_OVERHEAD;
}

size_t old_entry_encode(char to[OLD_ENTRY_BYTES], const struct record *record) {
    store_le(to, record->kind, 1);
    store_le(to + 1, record->provisional ? FLAG_PROVISIONAL : 0, 1);
    store_le(to + 2, record->database, 1);
    store_le(to + 3, record->offset, 3);
    store_le(to + 6, record->length, 4);
    fingerprint_encode(to + 10, record->fingerprint);
    store_le(to + 20, record->kind == RECORD_VALUE ? (uint64_t)record->expiry : record->target, 8);
    return OLD_ENTRY_BYTES;
}

size_t old_entry_decode(const char from[OLD_ENTRY_BYTES], struct record *record) {
    *record = (struct record){.kind = (enum record_kind)load_le(from, 1),
                              .provisional = load_le(from + 1, 1) & FLAG_PROVISIONAL,
                              .database = (uint8_t)(load_le(from + 2, 1) % DATABASE_COUNT),
                              .offset = (uint32_t)load_le(from + 2, 4) >> 8,
                              .fingerprint = fingerprint_decode(from + 10)};
    set_expiry_or_target(record, from + 20);
    set_lengths(record, load_le(from + 6, 4));
    return OLD_ENTRY_BYTES;
}
