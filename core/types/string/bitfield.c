#include "core/types/string/bitfield.h"

#include <stdlib.h>

#include "core/types/string/patches.h"
#include "core/types/string/string.h"

enum { MOST_FIELD_BYTES = 9 }; /* 64 bits that start in the middle of a byte */

/* --- The copy --------------------------------------------------------------------------------- */

static int compare_offsets(const void *a, const void *b) {
    uint32_t first = *(const uint32_t *)a, second = *(const uint32_t *)b;
    return (first > second) - (first < second);
}

bool bitfields_open(struct bitfields *fields, const struct bitfield_operation *operations,
                    size_t count) {
    size_t most = max_u64(count, 1) * MOST_FIELD_BYTES, listed = 0;
    uint32_t *offsets = malloc(most * (sizeof *offsets + 2));
    *fields = (struct bitfields){.offsets = offsets};
    if (!offsets) return false;
    fields->bytes = (unsigned char *)(offsets + most);
    fields->old_bytes = fields->bytes + most;
    for (size_t i = 0; i < count; i++) {
        struct byte_range range = bitfield_bytes(&operations[i]);
        for (uint64_t at = 0; at < range.length; at++)
            offsets[listed++] = (uint32_t)(range.offset + at);
        if (operations[i].action != BITFIELD_GET)
            fields->written_end = max_u64(fields->written_end, range.offset + range.length);
    }
    if (count > 1) qsort(offsets, listed, sizeof *offsets, compare_offsets);
    for (size_t i = 0; i < listed; i++)
        if (!fields->count || offsets[i] != offsets[fields->count - 1])
            offsets[fields->count++] = offsets[i];
    return true;
}

void bitfields_close(struct bitfields *fields) {
    free(fields->offsets);
}

static size_t index_of(const struct bitfields *fields, uint64_t offset) {
    uint32_t wanted = (uint32_t)offset;
    const uint32_t *found =
        bsearch(&wanted, fields->offsets, fields->count, sizeof wanted, compare_offsets);
    return (size_t)(found - fields->offsets);
}

/* The bytes that follow one another in the string from the copy's byte `first` on. */
static struct byte_range run_at(const struct bitfields *fields, size_t first) {
    size_t end = first + 1;
    while (end < fields->count && fields->offsets[end] == fields->offsets[end - 1] + 1) end++;
    return (struct byte_range){fields->offsets[first], end - first};
}

static enum pager_status load_runs(struct bitfields *fields, struct keyspace *keyspace,
                                   struct pager_key *key) {
    const struct pager_value *value = &fields->value;
    struct paged_value *paged = pager_value_pages(value);
    struct byte_range first = fields->count ? run_at(fields, 0) : (struct byte_range){0};
    enum pager_status status = string_use(keyspace, key, value, first, true);
    for (size_t at = 0; at < fields->count && status == PAGER_OK;) {
        struct byte_range run = run_at(fields, at);
        char *to = (char *)fields->old_bytes + at;
        at += run.length;
        run.length = min_u64(run.length, excess_u64(value->length, run.offset));
        status = paged ? string_visit_pages(keyspace, paged, run, key->passing, bytes_copy, &to)
                       : string_visit(keyspace, value, run, bytes_copy, &to);
    }
    return status;
}

enum pager_status bitfields_load(struct bitfields *fields, struct keyspace *keyspace,
                                 struct pager_key *key) {
    memset(fields->old_bytes, 0, fields->count);
    enum pager_status status = string_get(keyspace, key, &fields->value);
    if (status == PAGER_OK) status = load_runs(fields, keyspace, key);
    fields->absent = status == PAGER_ABSENT;
    if (fields->absent) memset(fields->old_bytes, 0, fields->count); /* a late page was damaged */
    memcpy(fields->bytes, fields->old_bytes, fields->count);
    return status;
}

/* A patch_source, whose cursor is an index in the copy. */
static bool next_change(const void *context, size_t *cursor, struct patch *patch) {
    const struct bitfields *fields = context;
    size_t first = *cursor;
    while (first < fields->count && fields->bytes[first] == fields->old_bytes[first]) first++;
    if (first == fields->count) return false;
    size_t end = first + 1;
    while (end < fields->count && fields->bytes[end] != fields->old_bytes[end] &&
           fields->offsets[end] == fields->offsets[end - 1] + 1)
        end++;
    *patch = (struct patch){fields->offsets[first], {(char *)fields->bytes + first, end - first}};
    *cursor = end;
    return true;
}

enum pager_status bitfields_store(struct bitfields *fields, struct keyspace *keyspace,
                                  struct pager_key *key) {
    if (fields->written_end > (fields->absent ? 0 : fields->value.length)) {
        /* The last byte counts as changed even if it is zero, so that the string grows. */
        size_t last = index_of(fields, fields->written_end - 1);
        fields->old_bytes[last] = (unsigned char)~fields->bytes[last];
    }
    return patches_apply(keyspace, key, fields->absent ? NULL : &fields->value, next_change,
                         fields);
}

/* --- Arithmetic ------------------------------------------------------------------------------- */

/* Wide enough for a field with the rest of its bytes, and for any sum. */
__extension__ typedef __int128 wide;

/* The value that the lowest bits of `number` have as a field of this type. */
static int64_t wrapped(const struct bitfield_operation *operation, wide number) {
    unsigned spare = 64U - operation->width;
    uint64_t highest = (uint64_t)number << spare;
    return operation->is_signed ? (int64_t)highest >> spare : (int64_t)(highest >> spare);
}

/* False if the operation fails. */
static bool new_value(const struct bitfield_operation *operation, int64_t old, int64_t *value) {
    wide most = ((wide)1 << (operation->width - operation->is_signed)) - 1;
    wide least = operation->is_signed ? -most - 1 : 0;
    bool sets = operation->action == BITFIELD_SET;
    wide exact = sets ? operation->operand : (wide)old + operation->operand;
    *value = wrapped(operation, exact);
    if (*value == exact || operation->overflow == OVERFLOW_WRAP) return true;
    /* Redis's SET takes two kinds of negative number to be too large: any for an unsigned field,
     * and one whose distance from the maximum does not fit in 64 bits. */
    bool too_large = exact > most || (sets && (!operation->is_signed || most - exact > INT64_MAX));
    *value = (int64_t)(too_large ? most : least);
    return operation->overflow == OVERFLOW_SATURATE;
}

bool bitfields_apply(struct bitfields *fields, const struct bitfield_operation *operation,
                     int64_t *result) {
    struct byte_range range = bitfield_bytes(operation);
    unsigned char *bytes = fields->bytes + index_of(fields, range.offset);
    unsigned shift = (unsigned)range.length * 8 - operation->offset % 8 - operation->width;
    wide all = 0;
    for (size_t i = 0; i < range.length; i++) all = all << 8 | bytes[i];
    int64_t old = wrapped(operation, all >> shift), value;
    *result = old;
    if (operation->action == BITFIELD_GET) return true;
    if (!new_value(operation, old, &value)) return false;
    if (operation->action == BITFIELD_ADD) *result = value;
    wide mask = ((wide)1 << operation->width) - 1;
    all ^= ((old ^ value) & mask) << shift;
    for (size_t i = range.length; i-- > 0; all >>= 8) bytes[i] = (unsigned char)all;
    return true;
}
