/* Strings, as bytes and as bits. A short one is one object, and a long one is made of pages.
 *
 * An absent key counts as an empty string. Each change has a function that plans it, and returns
 * TOO_LARGE if the string would be longer than MAX_VALUE_BYTES. */
#pragma once

#include "core/types/string/bytes.h"

/* --- Reading ---------------------------------------------------------------------------------- */

/* As keyspace_get(), but `value` is also set, to an empty one, if the key is ABSENT. */
enum pager_status string_get(struct keyspace *keyspace, struct pager_key *key,
                             struct pager_value *value);

/* Turns inclusive indexes, negative from the end, into a range within `total`. False if empty. */
bool string_clip(int64_t *start, int64_t *end, int64_t total);

/* Counts the reference to a paged string that string_get() has given, and with `load` reads the
 * pages of a range. If those are damaged, the key is removed and ABSENT. */
enum pager_status string_use(struct keyspace *keyspace, struct pager_key *key,
                             const struct pager_value *value, struct byte_range range, bool load);

/* The range must be within the value, and should have been loaded. */
enum pager_status string_visit(struct keyspace *keyspace, const struct pager_value *value,
                               struct byte_range range, byte_visitor visit, void *context);

/* The same for a string of pages. Unless it is `passing`, the pages count as used. */
enum pager_status string_visit_pages(struct keyspace *keyspace, struct paged_value *value,
                                     struct byte_range range, bool passing, byte_visitor visit,
                                     void *context);

/* Has the waiter request the pages of a range, in place of all that it holds. OK, WAIT or
 * NO_MEMORY. */
enum pager_status string_request_pages(struct keyspace *keyspace, struct pager_waiter *waiter,
                                       const struct paged_value *value, struct byte_range range);

/* A bit past the end is not set. */
enum pager_status string_get_bit(struct keyspace *keyspace, struct pager_key *key, uint64_t offset,
                                 bool *on);

/* --- Changing --------------------------------------------------------------------------------- */

/* `built` is a draft that has the string already and takes the place of its bytes, or NULL. */
void string_plan_set(struct keyspace *keyspace, struct pager_key *key, uint64_t length,
                     const struct paged_value *built, enum plan_condition condition);
enum pager_status string_set(struct keyspace *keyspace, struct pager_key *key, struct slice bytes,
                             struct paged_value *built, int64_t expiry);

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
