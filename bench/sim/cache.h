/* One policy at one size: the host that stands in for the pager, with no values.
 *
 * A reference to an absent key is a fault, and brings the key in. A write makes its object dirty
 * and may change its size. An object larger than the cache is never kept in frames.
 *
 * A size that is given as settings also has the server's overheads and its disk. The frames are
 * what the page table and the policy's history leave of maxmemory. A victim stays on the disk, if
 * there is one, until it is evicted from there. */
#pragma once

#include "base/region.h"
#include "bench/sim/feed.h"
#include "bench/sim/stored_keys.h"
#include "core/estimate/estimate.h"
#include "core/pager/sizing.h"
#include "toolkit/trace/key_map.h"

struct counts {
    uint64_t references, faults;
    uint64_t reads, read_faults;
    uint64_t read_misses; /* the read faults that the disk would not serve either */
    uint64_t bytes, faulted_bytes;
    uint64_t writebacks; /* dirty victims */
};

struct resident {
    struct policy_node node;
    uint64_t key; /* 0 while the id is free */
    uint32_t next_free;
    bool dirty;
    bool guessed; /* it came in before the trace gave its size */
};

/* It must stay where it is. Its alignment keeps threads off each other's cache lines. */
struct cache {
    _Alignas(64) struct policy *policy;
    struct policy_host host;
    struct shadows *shadows; /* for auto */
    struct key_map ids;
    struct region residents;
    uint32_t id_count, first_free; /* a victim's id goes to the object that displaced it */
    struct counts counts;

    /* Only for a size that is given as settings. */
    struct stored_keys stored;
    struct pager_sizing sizing;
    uint64_t table_bytes; /* for which the frames were last sized */
    bool has_disk;
};

/* Both are false when out of memory. The cache must be closed in any case. */
bool cache_open(struct cache *cache, const struct policy_type *type, const struct options *options,
                const struct size *size);
bool cache_replay(struct cache *cache, const struct reference *references, size_t count);

void cache_close(struct cache *cache);

static inline struct resident *cache_resident(const struct cache *cache, uint32_t id) {
    return (struct resident *)(void *)cache->residents.base + id;
}
