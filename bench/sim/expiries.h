/* When each key expires, by the trace's own clock. A key expires at the same moment in every
 * simulated cache, whether it is in frames or not, as it does in a server that pages to disk.
 *
 * A read of a key that has expired brings it in again. The application would write it with its
 * usual time to live, so that read gives the key the last one that it had.
 *
 * Memory follows the number of keys that are waiting to expire. Zeroed, it is empty. */
#pragma once

#include "base/region.h"
#include "toolkit/trace/key_map.h"
#include "toolkit/trace/trace.h"

struct expiries {
    struct key_map deadlines; /* in milliseconds */
    struct region heap;       /* earliest first; an entry that `deadlines` contradicts is stale */
    size_t heap_count;
    struct last_ttl *last_ttls; /* NULL until a key has had a time to live */
    uint64_t expired;
};

void expiries_release(struct expiries *expiries);

/* False when out of memory. */
bool expiries_apply(struct expiries *expiries, uint64_t key, const struct trace_request *request);

/* Takes a key whose time is up, or returns 0. */
uint64_t expiries_take_due(struct expiries *expiries, uint64_t now_ms);
