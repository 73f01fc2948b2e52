/* Strings, as bytes and as bits. Bit 0 is the highest bit of the first byte.
 *
 * An absent key counts as an empty string. Each change has a function that plans it, and returns
 * TOO_LARGE if the string would be longer than MAX_VALUE_BYTES. */
#pragma once

#include "core/keyspace/keyspace.h"

/* --- Reading ---------------------------------------------------------------------------------- */

/* As keyspace_get(), but `value` is also set, to an empty one, if the key is ABSENT. */
enum pager_status string_get(struct keyspace *keyspace, struct pager_key *key,
                             struct pager_value *value);

/* Turns inclusive indexes, negative from the end, into a range within `total`. False if empty. */
bool string_clip(int64_t *start, int64_t *end, int64_t total);

/* False past the end. */
bool string_bit(struct pager_value value, uint64_t offset);

/* The bits that are set, from bit `first` to bit `last`, which must be within the value. */
int64_t string_count_bits(struct pager_value value, uint64_t first, uint64_t last);

/* --- Changing --------------------------------------------------------------------------------- */

/* These two give the new length. Writing past the end pads with zeros. */
void string_plan_append(struct keyspace *keyspace, struct pager_key *key, size_t length);
enum pager_status string_append(struct keyspace *keyspace, struct pager_key *key,
                                struct slice bytes, size_t *length);

void string_plan_set_range(struct keyspace *keyspace, struct pager_key *key, uint64_t offset,
                           size_t length);
enum pager_status string_set_range(struct keyspace *keyspace, struct pager_key *key,
                                   uint64_t offset, struct slice bytes, size_t *length);

void string_plan_set_bit(struct keyspace *keyspace, struct pager_key *key, uint64_t offset);
enum pager_status string_set_bit(struct keyspace *keyspace, struct pager_key *key, uint64_t offset,
                                 bool on, bool *was_on);
