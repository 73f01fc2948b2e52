#include "core/types/string.h"

enum pager_status string_get(struct keyspace *keyspace, struct pager_key *key,
                             struct pager_value *value) {
    enum pager_status status = keyspace_get(keyspace, key, value);
    if (status == PAGER_ABSENT) *value = (struct pager_value){.data = ""};
    return status;
}

bool string_clip(int64_t *start, int64_t *end, int64_t total) {
    if (*start < 0 && *end < 0 && *start > *end) return false;
    if (*start < 0) *start = *start < -total ? 0 : total + *start;
    if (*end < 0) *end = *end < -total ? 0 : total + *end;
    if (*end >= total) *end = total - 1;
    return *start <= *end;
}

/* 0 past the end. */
static unsigned byte_at(struct pager_value value, uint64_t offset) {
    char byte = 0;
    if (offset >= value.length) return 0;
    pager_value_narrow(&value, offset, 1);
    pager_value_copy(&value, &byte);
    return (unsigned char)byte;
}

bool string_bit(struct pager_value value, uint64_t offset) {
    return byte_at(value, offset / 8) >> (7 - offset % 8) & 1;
}

int64_t string_count_bits(struct pager_value value, uint64_t first, uint64_t last) {
    /* Whole bytes are counted, less the bits of the first and last that lie outside. */
    int64_t count = -__builtin_popcount(byte_at(value, first / 8) >> (8 - first % 8)) -
                    __builtin_popcount(byte_at(value, last / 8) & 0x7FU >> last % 8);
    pager_value_narrow(&value, first / 8, last / 8 - first / 8 + 1);
    while (value.length) {
        uint64_t words[128] = {0};
        struct pager_value piece = value;
        piece.length = min_u64(value.length, sizeof words);
        pager_value_copy(&piece, (char *)words);
        for (size_t i = 0; i < COUNT_OF(words); i++) count += __builtin_popcountll(words[i]);
        pager_value_narrow(&value, piece.length, value.length - piece.length);
    }
    return count;
}

/* --- Changing --------------------------------------------------------------------------------- */

/* A string that has been read in order to be changed. */
struct edit {
    struct pager_value value;
    enum pager_status found;
};

static bool begin_edit(struct keyspace *keyspace, struct pager_key *key, struct edit *edit) {
    edit->found = string_get(keyspace, key, &edit->value);
    return edit->found == PAGER_OK || edit->found == PAGER_ABSENT;
}

static bool is_too_long(uint64_t offset, size_t length) {
    return offset > MAX_VALUE_BYTES || offset + length > MAX_VALUE_BYTES;
}

static enum pager_status patch(struct keyspace *keyspace, struct pager_key *key,
                               const struct edit *edit, uint64_t offset, struct slice bytes) {
    if (is_too_long(offset, bytes.length)) return PAGER_TOO_LARGE;
    return keyspace_patch(keyspace, key, edit->found == PAGER_OK ? &edit->value : NULL, offset,
                          bytes);
}

void string_plan_append(struct keyspace *keyspace, struct pager_key *key, size_t length) {
    /* The planned length is only a bound, so an append that seems too long may yet be made. */
    uint64_t end = keyspace_planned_length(keyspace, key) + length;
    keyspace_plan_patch(keyspace, key, min_u64(end, MAX_VALUE_BYTES));
}

enum pager_status string_append(struct keyspace *keyspace, struct pager_key *key,
                                struct slice bytes, size_t *length) {
    struct edit edit;
    if (!begin_edit(keyspace, key, &edit)) return edit.found;
    *length = edit.value.length + bytes.length;
    return patch(keyspace, key, &edit, edit.value.length, bytes);
}

void string_plan_set_range(struct keyspace *keyspace, struct pager_key *key, uint64_t offset,
                           size_t length) {
    if (length && !is_too_long(offset, length)) keyspace_plan_patch(keyspace, key, offset + length);
}

enum pager_status string_set_range(struct keyspace *keyspace, struct pager_key *key,
                                   uint64_t offset, struct slice bytes, size_t *length) {
    struct edit edit;
    if (!begin_edit(keyspace, key, &edit)) return edit.found;
    *length = max_u64(edit.value.length, bytes.length ? offset + bytes.length : 0);
    return bytes.length ? patch(keyspace, key, &edit, offset, bytes) : PAGER_OK;
}

void string_plan_set_bit(struct keyspace *keyspace, struct pager_key *key, uint64_t offset) {
    string_plan_set_range(keyspace, key, offset / 8, 1);
}

enum pager_status string_set_bit(struct keyspace *keyspace, struct pager_key *key, uint64_t offset,
                                 bool on, bool *was_on) {
    struct edit edit;
    if (!begin_edit(keyspace, key, &edit)) return edit.found;
    unsigned mask = 0x80U >> offset % 8, old = byte_at(edit.value, offset / 8);
    unsigned char byte = (unsigned char)(on ? old | mask : old & ~mask);
    *was_on = old & mask;
    if (byte == old && offset / 8 < edit.value.length) return PAGER_OK;
    return patch(keyspace, key, &edit, offset / 8, (struct slice){(const char *)&byte, 1});
}
