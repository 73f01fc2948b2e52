/* The state that the pager's files share, and the small questions that can be asked of it. State
 * that only one file needs is declared in that file. */
#pragma once

#include "base/hash_index.h"
#include "core/page_name.h"
#include "core/pager/object.h"
#include "core/pager/pages.h"
#include "core/pager/plan.h"
#include "core/pager/read_queue.h"
#include "core/pager/stats.h"
#include "core/policy/queue.h"

/* One of the two queues of the reserve. */
struct victims {
    struct queue queue;
    uint64_t frames, count;
};

struct faults {
    struct hash_index index;
    size_t bytes;
    struct fault *used_first, *used_last; /* by this command, and so to be given frames */
    struct link prepaged;                 /* read with nobody waiting, and to be given frames */
    struct pager_waiter prepager;         /* stands in for a waiter in the read queue, for those */
    struct read_queue read_queue;
    uint64_t in_flight, queued;
};

struct database_usage {
    struct pager_references references;
    uint64_t frames;            /* that the policy holds */
    uint64_t bytes;             /* of its keys and values, each rounded as the store rounds it */
    uint64_t victims;           /* so far */
    uint64_t pages, page_bytes; /* of its values; `bytes` has those under PAGE_DATABASE */
};

/* Every paged value is in one of these lists, unless it is lost, empty and still held. */
struct values {
    struct link keyed[DATABASE_COUNT]; /* the least recently used first */
    struct link spare;                 /* not in use yet */
    struct link keyless; /* only held: being built, or being read after its key has gone */
    struct link lost;    /* its key is to be removed */
    struct link flushed; /* its key has gone with its database */
    struct link dead;    /* its pages are to be freed */
    struct hash_index index;
    uint64_t count, spares, holds;
    uint64_t next_id, first_id_with_pages;
    uint64_t pages_in_policy;
    uint32_t flushes[DATABASE_COUNT];
    struct paged_value *last_found; /* by its key, or NULL */
    struct paged_value *growing;    /* one of its pages is being written */
    bool recovered;                 /* pages are counted by their values from here on */
};

/* The entries of pages that have been looked up lately, by a hash of their names. Each is good
 * while the table's version is the same. */
enum { RECENT_PAGES = 256 };

struct recent_page {
    uint64_t id, version;
    uint32_t number;
    struct entry *entry;
};

/* How long eviction has been passing over paged values that are in use. */
struct leniency {
    uint64_t passed;     /* records, in this lap of the log */
    unsigned laps;       /* since a key was last evicted */
    uint64_t used_since; /* a value that was last used before this does not count as in use */
    uint64_t from_frames_until; /* the count of arrivals at which the log is tried again */
};

/* The history behind the databases' shares of the frames. */
struct shares {
    unsigned members;                             /* a bit for each database that has a share */
    struct pager_references seen[DATABASE_COUNT]; /* at the last adjustment under pff */
    double reads[DATABASE_COUNT], faults[DATABASE_COUNT]; /* lately */
};

/* The pass that writes every dirty object. */
struct writeback {
    bool under_way, overdue;
    uint32_t hand; /* moves down the pool */
    uint64_t started_ms;
    int64_t allowance; /* the bytes that clients may still write, while it is overdue */
};

enum { MINUTE_SNAPSHOTS = 60 };

/* Keys that have gone, and whose names are wanted; see departures.h. */
struct departures {
    unsigned reasons;
    struct hash_index unnamed; /* by identity */
    struct link queue;         /* of those whose read has not started */
    unsigned in_flight;
};

/* A name is first looked for in this much of a record, unless the record is shorter anyway. */
enum { NAME_READ_BYTES = 2048 };

struct pager {
    /* The parts. */
    struct page_table *table;
    struct frames *pool;
    struct policy *policy;
    struct estimator *estimator;
    struct store *store; /* NULL without a disk */
    struct pager_time now;
    struct pager_owner owner;
    struct secret secret;
    struct policy_host host;
    struct pager_options options;

    /* What is stored. */
    struct database_usage usage[TABLE_DATABASES];
    struct values values;
    struct recent_page recent_pages[RECENT_PAGES];
    struct page_sizes page_sizes;
    uint64_t stored_bytes; /* the sum of the databases' */
    uint64_t dirty_frames;
    uint64_t arrivals; /* objects that have been given frames */

    /* The reserve, and the size of the pool. */
    uint64_t reserve; /* frames in the pool beyond the policy's capacity */
    struct victims clean_victims, dirty_victims;
    bool refilling;
    bool shrinking; /* the pool is too large, and waiting will change that */
    size_t budgeted_table_bytes;
    uint64_t max_keys;

    /* Room. */
    struct plan plan;
    struct link stalled;    /* waiters that have not been woken */
    struct link line;       /* waiters that want to write, in the order that they asked */
    struct claims spared;   /* of the first in line, if its `spares_keys` is set */
    uint64_t log_shortfall; /* bytes to evict, because compaction could not free enough */
    struct leniency leniency;

    /* Background work. */
    struct faults faults;
    struct departures departures;
    struct writeback writeback;
    struct shares shares;
    struct thrashing *thrashing;
    struct resident_set *resident_set;
    struct warm_start *warm_start; /* NULL once it is over */

    /* Statistics. */
    struct pager_counters counters;
    uint64_t soft_faults;
    uint64_t counting_since_ms;
    uint64_t settled_ms; /* when the last change of max_memory or policy will be a minute old */
    uint64_t empty_ms;   /* when it was last seen to have no keys, or 0 */
    struct distribution fault_latencies;
    struct pager_references snapshots[MINUTE_SNAPSHOTS]; /* at the start of each second */
    uint64_t snapshot_second;
};

static inline uint64_t pager_nanoseconds(const struct pager *pager) {
    return pager->options.nanoseconds ? pager->options.nanoseconds()
                                      : pager->now.steady_ms * 1000000;
}

/* Blocks until some request has finished. */
static inline void wait_for_disk(const struct pager *pager) {
    pager->options.io->poll(pager->options.io, true);
}

/* --- Entries and objects ---------------------------------------------------------------------- */

static inline uint64_t entry_identity(const struct pager *pager, const struct entry *entry) {
    return key_identity(page_table_database(pager->table, entry),
                        page_table_fingerprint(pager->table, entry));
}

static inline struct object *entry_object(const struct pager *pager, const struct entry *entry) {
    return entry->present ? object_at(pager->pool, (uint32_t)entry_where(entry)) : NULL;
}

/* NULL for an orphan, whose database has been flushed. */
static inline struct entry *object_entry(const struct pager *pager, const struct object *object) {
    struct entry *entry = page_table_find(pager->table, object_database(object),
                                          object_fingerprint(pager->pool, &pager->secret, object));
    return entry && entry_object(pager, entry) == object ? entry : NULL;
}

/* The key's entry, expired or not. */
static inline struct entry *key_entry(const struct pager *pager, struct pager_key *key) {
    if (key->version != page_table_version(pager->table)) {
        key->entry = page_table_find(pager->table, key->database, key->fingerprint);
        key->version = page_table_version(pager->table);
    }
    return key->entry;
}

static inline store_place entry_place(const struct pager *pager, const struct entry *entry) {
    return entry->present ? entry_object(pager, entry)->place : entry_where(entry);
}

static inline int64_t entry_expiry(const struct pager *pager, const struct entry *entry) {
    return page_table_expiry(pager->table, entry);
}

static inline bool entry_expired(const struct pager *pager, const struct entry *entry) {
    return has_expired(entry_expiry(pager, entry), pager->now.unix_ms);
}

/* The bytes of key and value; a little more if paged out. */
static inline uint64_t entry_size(const struct pager *pager, const struct entry *entry) {
    const struct object *object = entry_object(pager, entry);
    return (object ? object_record_size(object) : store_place_size(entry_where(entry))) -
           RECORD_OVERHEAD;
}

/* The same for an object, rounded as it would be if it were paged out. */
static inline uint64_t object_stored_size(const struct object *object) {
    return size_code_decode(size_code_encode(object_record_size(object))) - RECORD_OVERHEAD;
}

static inline uint64_t entry_stored_size(const struct pager *pager, const struct entry *entry) {
    return entry->present ? object_stored_size(entry_object(pager, entry))
                          : entry_size(pager, entry);
}

static inline bool object_dirty(const struct pager *pager, const struct object *object) {
    return pager->store && !object->place;
}

static inline void view_object(const struct pager *pager, const struct object *object,
                               struct pager_value *value) {
    value->length = object_value_length(object);
    value->data = object_start(object) + object_key_length(object);
    if (LIKELY(!object_is(object, OBJECT_SCATTERED))) return;
    value->data = NULL;
    value->paged = NULL;
    value->cursor = object_value_cursor(pager->pool, object);
}

/* Without a disk a page cannot leave on its own, so the policy holds only its root. */
static inline bool object_outside_policy(const struct pager *pager, const struct object *object) {
    return UNLIKELY(object->form == FORM_PAGE) && !pager->store;
}

/* --- Paged values ----------------------------------------------------------------------------- */

/* What a value takes in the register, with its share of the index and of the heap's overhead. */
enum {
    VALUE_REGISTER_BYTES = sizeof(struct paged_value) + 48,
    ENTRIES_PER_VALUE = (VALUE_REGISTER_BYTES + TABLE_BYTES_PER_KEY - 1) / TABLE_BYTES_PER_KEY,
};

static inline struct paged_value *value_at(struct link *link) {
    return CONTAINER_OF(link, struct paged_value, link);
}

static inline bool has_dead_values(const struct pager *pager) {
    return !list_empty(&pager->values.dead) || !list_empty(&pager->values.flushed);
}

/* --- Accounting ------------------------------------------------------------------------------- */

/* Pages are not keys. */
static inline uint64_t key_count(const struct pager *pager) {
    return page_table_keys(pager->table) - page_table_totals(pager->table, PAGE_DATABASE)->keys;
}

/* What counts against `max_keys`: keys, pages, and the register as so many entries. */
static inline uint64_t table_load(const struct pager *pager) {
    return page_table_keys(pager->table) + pager->values.count * ENTRIES_PER_VALUE;
}

/* Counts an object as held by the policy, or stops counting it. */
static inline void count_in_policy(struct pager *pager, const struct object *object, bool held) {
    pager->usage[object->database].frames +=
        held ? object->node.size : -(uint64_t)object->node.size;
    if (UNLIKELY(object->form == FORM_PAGE)) pager->values.pages_in_policy += held ? 1 : UINT64_MAX;
}

/* `bytes` may have been negated. */
static inline void count_stored_bytes(struct pager *pager, unsigned database, uint64_t bytes) {
    pager->usage[database].bytes += bytes;
    pager->stored_bytes += bytes;
}

/* Write-back finds the dirty objects by their marks. */
static inline void mark_for_writeback(struct pager *pager, struct object *object, bool marked) {
    if (object_is(object, OBJECT_MARKED) == marked) return;
    object_set(object, OBJECT_MARKED, marked);
    frames_mark(pager->pool, object_id(pager->pool, object), marked);
}

/* Counts an object that has no record as dirty, or stops counting it. */
static inline void count_dirty(struct pager *pager, struct object *object, bool dirty) {
    pager->dirty_frames += dirty ? object->node.size : -(uint64_t)object->node.size;
    mark_for_writeback(pager, object, dirty);
}

/* The footprint of so many keys, whose stored sizes add up to `bytes`. */
static inline uint64_t footprint_of(uint64_t keys, uint64_t bytes) {
    return bytes + keys * store_footprint(RECORD_OVERHEAD);
}

/* What all keys would take in the store, dirty ones included. */
static inline uint64_t stored_footprint(const struct pager *pager) {
    return footprint_of(page_table_keys(pager->table), pager->stored_bytes);
}

/* --- Room ------------------------------------------------------------------------------------- */

/* Without a disk a victim is lost, which when-full may forbid. */
static inline bool may_evict(const struct pager *pager) {
    return pager->store || !pager->options.refuse_when_full;
}

/* Where every write is logged, the dirty objects of a command or a group are written when it ends,
 * each once, unless they fill the pool before that. */
static inline bool writes_are_deferred(const struct pager *pager) {
    return (pager->plan.open || pager->plan.grouped) && logs_every_write(&pager->options.store);
}

/* Asks for evictions if compaction has found that it cannot make room to append `bytes`. */
static inline void note_log_shortfall(struct pager *pager, uint64_t bytes) {
    uint64_t missing = store_shortfall(pager->store, bytes);
    if (missing) pager->log_shortfall = max_u64(pager->log_shortfall, missing + IO_BLOCK);
}

/* NULL if no writer is waiting. */
static inline struct pager_waiter *first_in_line(const struct pager *pager) {
    return list_empty(&pager->line) ? NULL
                                    : CONTAINER_OF(pager->line.next, struct pager_waiter, in_line);
}

/* Makes a waiter wait until room_wake_waiters() finds that its demand can be answered. */
static inline void waiter_stall(struct pager *pager, struct pager_waiter *waiter,
                                struct pager_demand demand) {
    waiter->demand = demand;
    if (list_empty(&waiter->stalled)) list_append(&pager->stalled, &waiter->stalled);
}
