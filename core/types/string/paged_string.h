/* A string that is made of pages. Page N holds the bytes from N times the page size. A page that is
 * missing, or the part past the end of one that is short, reads as zeros. */
#pragma once

#include "core/types/string/bytes.h"

/* The page size for a string that is stored whole. One that is read at once has large pages, which
 * cost less to handle. A longer one is more likely to be edited. */
uint32_t paged_string_page_bytes(const struct pager *pager, uint64_t length);

/* The pages should have been loaded, or this blocks and may fail. */
enum pager_status paged_string_visit(struct pager *pager, struct paged_value *value,
                                     struct byte_range range, bool passing, byte_visitor visit,
                                     void *context);

/* Counts a reference to the key, and loads the pages that patching the range would keep part of. */
enum pager_status paged_string_load_ends(struct pager *pager, struct pager_key *key,
                                         struct paged_value *value, struct byte_range range);

/* Writes to the pages of a value that has no key, or is being edited. */
void paged_string_write(struct pager *pager, struct paged_value *value, uint64_t offset,
                        struct slice bytes);

/* Plans either of the two below. */
void paged_string_plan_patch(struct keyspace *keyspace, struct pager_key *key,
                             struct planned_value old, struct byte_range range);

/* Patches the key's value, after paged_string_load_ends(). */
enum pager_status paged_string_patch(struct keyspace *keyspace, struct pager_key *key,
                                     struct paged_value *value, uint64_t offset,
                                     struct slice bytes);

/* The same for a value that is one object, or empty, and is to be made of pages from now on. */
enum pager_status paged_string_convert(struct keyspace *keyspace, struct pager_key *key,
                                       const struct pager_value *old, uint64_t offset,
                                       struct slice bytes);

/* `built` is a value without a key that has these bytes already, or NULL. */
enum pager_status paged_string_set(struct keyspace *keyspace, struct pager_key *key,
                                   struct slice bytes, struct paged_value *built, int64_t expiry);
