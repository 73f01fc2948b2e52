/* The keys that a simulated server has, in frames or on its disk, in the order of their records.
 *
 * They are kept in the server's own page table, so the memory that it takes is the real figure. */
#pragma once

#include "base/region.h"
#include "core/table/page_table.h"

struct stored_keys {
    struct page_table *table; /* an entry's `where` is the id of the key's record */
    struct table_cursor sweep;
    struct region records; /* a ring, oldest first, that starts and ends at id 0 */
    uint32_t id_count, first_free;
    uint64_t removals;
    uint64_t footprint; /* of all records */
};

/* False when out of memory. It must be closed in any case, and a zeroed one may be. */
bool stored_keys_open(struct stored_keys *stored);
void stored_keys_close(struct stored_keys *stored);

bool stored_keys_has(const struct stored_keys *stored, uint64_t key);

/* Adds the key or changes its footprint. A key that is new or `written` becomes the newest. False
 * when out of memory. */
bool stored_keys_put(struct stored_keys *stored, uint64_t key, uint64_t footprint, bool written);

/* The key may be absent. */
void stored_keys_remove(struct stored_keys *stored, uint64_t key);

/* Makes the oldest key the newest, and returns it. There must be one. */
uint64_t stored_keys_rotate(struct stored_keys *stored);
