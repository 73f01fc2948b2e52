/* The pager's state, and the small questions that can be asked of it. */
#pragma once

#include "base/hash_index.h"
#include "core/estimate/estimate.h"
#include "core/pager/object.h"
#include "core/pager/pager.h"
#include "core/policy/queue.h"
#include "core/table/page_table.h"

/* Victims whose frames have not been reused yet, oldest first. */
struct victims {
    struct queue queue;
    uint64_t frames, count;
};

struct faults {
    struct hash_index index;
    size_t bytes;
    struct fault *used_first, *used_last; /* by this command, and so to be given frames */
    struct link prepaged;                 /* read with nobody waiting, and to be given frames */
    struct pager_waiter prepager;         /* which takes the turns for those */
    uint64_t in_flight, queued;
};

/* Waiters with reads that have yet to start. */
struct turns {
    struct link fresh, regular;
    bool fresh_next;
};

/* A database, in the role of a process. */
struct tenant {
    struct pager_references references;
    uint64_t frames; /* that the policy holds */
    uint64_t bytes, evictions;
};

/* What the division of frames remembers. */
struct shares {
    unsigned members;                             /* a bit for each database that has a share */
    struct pager_references seen[DATABASE_COUNT]; /* at the last adjustment under pff */
    double reads[DATABASE_COUNT], faults[DATABASE_COUNT]; /* lately */
};

struct thrashing {
    uint64_t period_ms; /* when this period began */
    struct tenant then[DATABASE_COUNT];
    uint8_t periods[DATABASE_COUNT]; /* in a row that have disagreed with the verdict */
    unsigned databases;              /* a bit for each that thrashes */
};

/* A record of the resident set on its way to the disk. */
struct resident_set {
    struct region filter;
    struct table_cursor cursor;
    enum { RECORD_IDLE, RECORD_SWEEPING, RECORD_SAVING } state;
    uint64_t recorded_ms, arrivals; /* objects that have been given frames since then */
};

enum { MINUTE_SNAPSHOTS = 60 };

struct pager {
    struct page_table *table;
    struct policy *policy;
    struct estimator *estimator;
    struct store *store; /* NULL without a disk */
    struct pager_time now;
    struct tenant tenants[DATABASE_COUNT];
    struct secret secret;
    struct frames *pool;
    struct policy_host host;
    struct pager_options options;

    uint64_t reserve; /* frames in the pool beyond the policy's capacity */
    struct victims clean_victims, dirty_victims;
    bool refilling;
    bool half_done; /* a command has made some of its writes, and must make the others */

    uint64_t dirty_frames, dirty_charge;
    uint32_t writeback_hand; /* moves down the pool */
    uint64_t writeback_started_ms;
    bool writing_back, writeback_overdue;

    uint64_t max_keys, disk_capacity;
    uint64_t unmet_bytes; /* a write that the store had no room for, even after compaction */
    size_t budgeted_table_bytes;
    bool shrinking; /* the pool is too large, and waiting will change that */

    /* The objects that each kind of background work may handle in this slice. It follows the
     * traffic since the last, so as to keep up with much and hold up little. */
    unsigned effort;
    uint64_t uses_at_last_slice;

    struct table_cursor expiry_cursor;
    uint64_t expiry_yield;  /* keys removed from the part under the cursor */
    uint64_t expiry_credit; /* parts that may still be swept before the next tick */

    struct faults faults;
    struct turns turns;
    struct shares shares;
    struct thrashing thrashing;
    struct resident_set resident_set;
    struct warm_start *warm_start; /* NULL once it is over */
    struct pager_counters counters;
    struct link stalled; /* waiters */
    struct hash_index watches;

    uint64_t soft_faults, evicted, expired, written_bytes;
    uint64_t counting_since_ms;
    uint64_t empty_ms; /* when it was last seen to have no keys, or 0 */
    struct distribution fault_latencies;
    struct pager_references snapshots[MINUTE_SNAPSHOTS]; /* at the start of each second */
    uint64_t snapshot_second;
};

static inline uint64_t pager_nanoseconds(const struct pager *pager) {
    return pager->options.nanoseconds ? pager->options.nanoseconds()
                                      : pager->now.steady_ms * 1000000;
}

/* A key's identity for the policy and the estimators. */
static inline uint64_t key_identity(unsigned database, struct fingerprint fingerprint) {
    return fingerprint.high ^ database * 0x9E3779B97F4A7C15U;
}

static inline uint64_t entry_identity(const struct pager *pager, const struct entry *entry) {
    return key_identity(page_table_database(pager->table, entry),
                        page_table_fingerprint(pager->table, entry));
}

static inline struct object *entry_object(const struct pager *pager, const struct entry *entry) {
    return entry->present ? object_at(pager->pool, (uint32_t)entry->where) : NULL;
}

static inline store_place entry_place(const struct pager *pager, const struct entry *entry) {
    return entry->present ? entry_object(pager, entry)->place : entry->where;
}

/* Between write_reserve() and the write, an absent key's entry names nothing. */
static inline bool entry_vacant(const struct entry *entry) {
    return !entry->present && !entry->where;
}

static inline void entry_point(struct entry *entry, bool present, uint64_t where) {
    entry->present = present;
    entry->where = where & PLACE_MASK;
}

static inline bool entry_expired(const struct pager *pager, const struct entry *entry) {
    return has_expired(entry->expiry, pager->now.unix_ms);
}

/* The bytes of key and value; a little more if paged out. */
static inline uint64_t entry_size(const struct pager *pager, const struct entry *entry) {
    const struct object *object = entry_object(pager, entry);
    return (object ? object_record_size(object) : store_place_size(entry->where)) - RECORD_OVERHEAD;
}

/* The same for an object, rounded as it would be if it were paged out. */
static inline uint64_t object_stored_size(const struct object *object) {
    return size_code_decode(size_code_encode(object_record_size(object))) - RECORD_OVERHEAD;
}

static inline uint64_t entry_stored_size(const struct pager *pager, const struct entry *entry) {
    return entry->present ? object_stored_size(entry_object(pager, entry))
                          : entry_size(pager, entry);
}

/* Without a disk a victim is lost, which when-full may forbid. */
static inline bool may_evict(const struct pager *pager) {
    return pager->store || !pager->options.refuse_when_full;
}

static inline bool object_dirty(const struct pager *pager, const struct object *object) {
    return pager->store && !object->place;
}

/* The key's entry, expired or not. */
static inline struct entry *key_entry(const struct pager *pager, struct pager_key *key) {
    if (key->version != page_table_version(pager->table)) {
        key->entry = page_table_find(pager->table, key->database, key->fingerprint);
        key->version = page_table_version(pager->table);
    }
    return key->entry;
}
