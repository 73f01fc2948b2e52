/* Integers of any width at any bit offset in a string, as BITFIELD reads and changes them.
 *
 * The operations of one command work on a copy of just the bytes that they touch:
 *
 *     bitfields_open()      lists those bytes
 *     bitfields_load()      copies them from the string
 *     bitfields_apply()     for each operation
 *     bitfields_store()     writes the bytes that have changed, as one edit
 *
 * So the key does not change unless every read has succeeded. */
#pragma once

#include "core/types/string/bytes.h"

enum bitfield_action { BITFIELD_GET, BITFIELD_SET, BITFIELD_ADD };
enum bitfield_overflow { OVERFLOW_WRAP, OVERFLOW_SATURATE, OVERFLOW_FAIL };

struct bitfield_operation {
    int64_t operand;
    uint32_t offset; /* of the field's highest bit */
    uint8_t width;   /* in bits: up to 64 if it is signed, and otherwise up to 63 */
    bool is_signed;
    uint8_t action;   /* an enum bitfield_action */
    uint8_t overflow; /* an enum bitfield_overflow */
};

static inline struct byte_range bitfield_bytes(const struct bitfield_operation *operation) {
    return (struct byte_range){operation->offset / 8,
                               (operation->offset % 8 + operation->width + 7) / 8};
}

/* The copy. Only the first two fields are for the caller to read. */
struct bitfields {
    size_t count;
    uint32_t *offsets;    /* of its bytes in the string, in ascending order */
    uint64_t written_end; /* the string grows to this length, even if those writes overflow */
    unsigned char *bytes, *old_bytes;
    struct pager_value value;
    bool absent;
};

/* False when out of memory. It must be closed either way. */
bool bitfields_open(struct bitfields *fields, const struct bitfield_operation *operations,
                    size_t count);
void bitfields_close(struct bitfields *fields);

/* Bytes past the end of the string are zeros. The result is as for keyspace_get(). */
enum pager_status bitfields_load(struct bitfields *fields, struct keyspace *keyspace,
                                 struct pager_key *key);

/* Gives the field's new value for ADD, and otherwise its old one. False, with nothing changed, if
 * the new one is out of range under OVERFLOW_FAIL. */
bool bitfields_apply(struct bitfields *fields, const struct bitfield_operation *operation,
                     int64_t *result);

/* The bytes of each operation that writes must have been planned with string_plan_set_range(). */
enum pager_status bitfields_store(struct bitfields *fields, struct keyspace *keyspace,
                                  struct pager_key *key);
