/* The keys that a simulated server has, in frames or on its disk, and its log of their records.
 *
 * The keys are in the server's own page table, so the memory that it takes is the real figure. The
 * log has segments and compaction, because those decide which record is the oldest. A key is logged
 * as soon as it is written, where the server would wait up to writeback-seconds. */
#pragma once

#include "base/region.h"
#include "core/store/store.h"
#include "core/table/page_table.h"

struct stored_keys {
    struct page_table *table; /* an entry's `where` is the id of the key's record */
    struct table_cursor sweep;
    uint64_t removals;
    struct store_sizing store;
    struct region nodes; /* the log, as a ring that starts and ends at id 0 */
    uint32_t id_count, first_free;
    uint32_t open_segment; /* the newest, or 0 */
    uint32_t visited;      /* the node after which stored_keys_next_oldest() carries on */
    uint64_t footprint;    /* of the live records */
    uint64_t log_bytes;    /* of all segments, with their dead records */
};

/* False when out of memory. It must be closed in any case, and a zeroed one may be. */
bool stored_keys_open(struct stored_keys *stored, uint64_t max_disk);
void stored_keys_close(struct stored_keys *stored);

bool stored_keys_has(const struct stored_keys *stored, uint64_t key);

/* Logs the key if it is new, is `written`, or has another footprint. False when out of memory. */
bool stored_keys_put(struct stored_keys *stored, uint64_t key, uint64_t footprint, bool written);

/* The key may be absent. */
void stored_keys_remove(struct stored_keys *stored, uint64_t key);

/* Goes round the keys in the order of the log, carrying on from the last call. There must be one.
 */
uint64_t stored_keys_next_oldest(struct stored_keys *stored);
