/* The pager: a key-value engine that keeps hot objects in frames and the rest in the store.
 *
 * Every operation on keys is synchronous and complete in itself. If it needs the disk, it blocks.
 * A caller that must not block asks first, and is then never made to:
 *
 *     while (!pager_available(key))   pager_request(waiter, key), and wait to be woken
 *     while (pager_admit(waiter, ...) == PAGER_WAIT)   wait to be woken
 *     pager_get(), pager_set(), ...   one command, atomically
 *     pager_finish()
 *
 * Between commands the caller polls the I/O table and calls pager_work() and pager_tick().
 * The pager has no sockets, clock, randomness or threads of its own, and belongs to one thread.
 *
 * Invariants, which pager_check() verifies
 *  1. Each key has one entry. It names either an object in frames or a live record in the store.
 *  2. An object is held by the policy, or is a victim in the reserve. It is dirty, or names a live
 *     record with the same key, value and expiry.
 *  3. The policy holds at most its capacity, and the pool is that capacity plus the reserve.
 *  4. Objects are pinned only during a call.
 * And by construction
 *  5. A disk read is filed under the record's position, which is never reused, and is consulted
 *     only through the key's entry. One that was overtaken by a change is simply never found.
 *  6. Reading frees no frames, so one command can read any number of keys that were available. */
#pragma once

#include "base/list.h"
#include "core/estimate/estimate.h"
#include "core/frames/frames.h"
#include "core/policy/policy.h"
#include "core/store/store.h"

#define PAGER_MIN_MEMORY MIB

/* How the frames are divided among the databases. */
enum frame_allocation { ALLOCATE_GLOBAL, ALLOCATE_EQUAL, ALLOCATE_PROPORTIONAL, ALLOCATE_PFF };

struct pager_options {
    uint64_t max_memory;
    uint64_t frame_size;
    uint64_t frames; /* exactly this many for the policy; 0: what max_memory leaves */
    const struct policy_type *policy;
    struct policy_options policy_options;
    bool refuse_when_full;
    uint64_t writeback_ms;
    enum frame_allocation allocation;
    bool read_around;
    uint64_t warm_start_ms;    /* between records of the resident set; 0: no warm start */
    uint64_t thrashing_reads;  /* in flight while it thrashes; 0: reads never wait for a turn */
    uint64_t estimate_seconds; /* the window of the curve and the shadows */
    bool shadows;
    uint64_t (*nanoseconds)(void); /* a steady clock that times faults and slices, or NULL */
    struct io *io;                 /* NULL: no disk, and victims are discarded */
    struct store_options store;    /* its secret is used without a disk too */
    struct reporter reporter;
};

struct pager_time {
    int64_t unix_ms;    /* for expiry */
    uint64_t steady_ms; /* never goes back */
};

enum pager_status {
    PAGER_OK,
    PAGER_ABSENT,
    PAGER_WAIT,
    PAGER_TOO_LARGE,   /* it could never fit */
    PAGER_FULL,        /* it does not fit now, and when-full is refuse */
    PAGER_NO_MEMORY,   /* the system refused an allocation */
    PAGER_DISK_FAILED, /* a read failed, or writes are failing */
};

struct pager;

/* --- Life cycle ------------------------------------------------------------------------------- */

/* Whether the options can work together. It touches nothing. */
bool pager_check_options(const struct pager_options *options, struct failure *failure);

/* Recovers the store, if there is one. NULL on failure. */
struct pager *pager_open(const struct pager_options *options, struct pager_time now,
                         struct failure *failure);

/* Takes from `options` all but the frames, their size, the disk and the hooks. No key that could be
 * kept is lost, and on failure nothing changes. The pool shrinks, and a new policy is handed the
 * resident objects, in the background. */
bool pager_reconfigure(struct pager *pager, const struct pager_options *options,
                       struct failure *failure);

/* Whether either of those is still under way. */
bool pager_reconfiguring(const struct pager *pager);

/* Blocks until every key is on stable storage, and records the resident set. False if the disk
 * fails. */
bool pager_save(struct pager *pager);

/* Does not save. Every waiter must have been reset, and every watcher unwatched. */
void pager_close(struct pager *pager);

void pager_set_time(struct pager *pager, struct pager_time now);
int64_t pager_now(const struct pager *pager);

/* Call about ten times a second. */
void pager_tick(struct pager *pager);

/* Does a bounded slice of background work, and wakes waiters that may go on. True if more work is
 * ready at once; otherwise there is none until a completion, a tick or a command. */
bool pager_work(struct pager *pager);

/* --- Keys ------------------------------------------------------------------------------------- */

/* A key for the length of one command. However often that uses it, it makes one reference. */
struct pager_key {
    struct slice name;
    struct fingerprint fingerprint;
    uint8_t database;
    bool passing; /* set by the caller: reading it gives it no frames, and no claim to keep them */
    bool referenced, estimated; /* the policy, and the estimators, know of it */
    struct entry *entry;        /* the last look-up, good while the table's version is the same */
    uint64_t version;
};

void pager_key_init(const struct pager *pager, struct pager_key *key, unsigned database,
                    struct slice name);

/* Overlaps the cache misses of a batch of look-ups. */
void pager_prefetch(struct pager *pager, struct pager_key *keys, size_t count);

/* A value, valid until the next call that writes, or pager_finish(). */
struct pager_value {
    size_t length;
    const char *data;           /* NULL if it is scattered */
    struct frame_cursor cursor; /* if so, where it starts */
};

static inline void pager_value_copy(const struct pager_value *value, char *to) {
    if (LIKELY(value->data)) {
        memcpy(to, value->data, value->length);
        return;
    }
    struct frame_cursor cursor = value->cursor;
    frame_cursor_read(&cursor, to, value->length);
}

/* Leaves only the `length` bytes at `offset`, which must be within the value. */
static inline void pager_value_narrow(struct pager_value *value, size_t offset, size_t length) {
    if (value->data)
        value->data += offset;
    else
        frame_cursor_skip(&value->cursor, offset);
    value->length = length;
}

/* Takes the first contiguous piece off a value that is not empty. */
static inline struct slice pager_value_next(struct pager_value *value) {
    struct slice piece = {value->data, value->length};
    if (!value->data) piece.data = frame_cursor_next(&value->cursor, &piece.length);
    value->length -= piece.length;
    return piece;
}

/* OK, ABSENT, DISK_FAILED or NO_MEMORY. */
enum pager_status pager_get(struct pager *pager, struct pager_key *key, struct pager_value *value);

/* The same for the length alone, or 0. It may need a read, but is not a reference. */
enum pager_status pager_length(struct pager *pager, struct pager_key *key, size_t *length);

struct pager_key_info {
    int64_t expiry; /* Unix milliseconds, or 0 for never */
    bool resident;
    uint64_t size;   /* of key and value; up to 0.8% more if paged out */
    uint64_t memory; /* the RAM that it takes when it is resident */
};

/* False if absent. It needs no read and is not a reference. */
bool pager_peek(struct pager *pager, struct pager_key *key, struct pager_key_info *info);

/* `value` must not point into the pager. On any failure the old value stays. */
enum pager_status pager_set(struct pager *pager, struct pager_key *key, struct slice value,
                            int64_t expiry);

/* Sets keys[i] to values[i * stride], without expiry. If one is refused, all are. */
enum pager_status pager_set_many(struct pager *pager, struct pager_key *keys, size_t count,
                                 const struct slice *values, size_t stride);

/* Writes `bytes` at `offset`, padding with zeros up to there, and keeps the expiry. `old` is what
 * pager_get() has just given for the key, or NULL if that was absent. */
enum pager_status pager_patch(struct pager *pager, struct pager_key *key,
                              const struct pager_value *old, size_t offset, struct slice bytes);

/* Gives another key the value and expiry of `from`, which a move then deletes. */
enum pager_status pager_copy(struct pager *pager, struct pager_key *from, struct pager_key *to,
                             bool move);

/* A record carries its expiry, so a paged-out key has to be read and written again. */
enum pager_status pager_set_expiry(struct pager *pager, struct pager_key *key, int64_t expiry);

/* False if absent. */
bool pager_delete(struct pager *pager, struct pager_key *key);

void pager_flush(struct pager *pager, unsigned database);
void pager_flush_all(struct pager *pager);

/* Frees the key's frames, first appending it to the log if it is dirty. ABSENT if it was not
 * resident, or if there is no disk. */
enum pager_status pager_page_out(struct pager *pager, struct pager_key *key);

/* Starts to bring a paged-out key into frames, and does not wait. OK if that started a read; ABSENT
 * if none was needed; FULL if the buffers of all reads would take more than `most_bytes`. */
enum pager_status pager_page_in(struct pager *pager, struct pager_key *key, size_t most_bytes);

/* Ends a command: gives frames to the paged-out values that it read. */
void pager_finish(struct pager *pager);

/* --- Watching --------------------------------------------------------------------------------- */

/* A set of watched keys. Zeroed, it is empty. Only `bytes` is for the caller to read. */
struct pager_watcher {
    struct watch *watches;
    size_t bytes;
    int64_t first_expiry;
    bool changed;
};

/* False when out of memory. */
bool pager_watch(struct pager *pager, struct pager_watcher *watcher, struct pager_key *key);

/* Whether any has been written, deleted, evicted or has expired since. Paging changes nothing. */
bool pager_watched_changed(const struct pager *pager, const struct pager_watcher *watcher);

void pager_unwatch(struct pager *pager, struct pager_watcher *watcher);

/* --- Waiting ---------------------------------------------------------------------------------- */

enum pager_intent {
    PAGER_TO_READ,
    PAGER_TO_DELETE, /* only frees space, so a full or failing disk refuses it last */
    PAGER_TO_WRITE,
};

/* Someone who would rather wait than block. Only `held_bytes` is for the caller to read. */
struct pager_waiter {
    /* Called when there is nothing left to wait for. It must not call the pager. A waiter that
     * only ever blocks may leave it NULL. */
    void (*wake)(struct pager_waiter *);
    struct hold *holds, *old_holds;
    size_t held_bytes;        /* buffers of the reads that it holds */
    size_t pending;           /* unfinished reads */
    struct link queued, turn; /* its reads that have yet to start, and its place in the line */
    unsigned turn_reads;      /* left in its turn */
    struct link stalled;
    enum pager_intent intent;
    uint64_t bytes;
};

void pager_waiter_init(struct pager_waiter *waiter, void (*wake)(struct pager_waiter *));

static inline bool pager_waiting(const struct pager_waiter *waiter) {
    return waiter->pending || !list_empty(&waiter->stalled);
}

/* Stops waiting, and lets go of all reads. */
void pager_waiter_reset(struct pager_waiter *waiter);

/* Whether pager_get() would return without blocking. */
bool pager_available(struct pager *pager, struct pager_key *key);

/* The requests between these two calls replace all that the waiter held before. */
void pager_begin_requests(struct pager_waiter *waiter);
void pager_end_requests(struct pager *pager, struct pager_waiter *waiter);

/* Starts or joins the key's read, if it needs one, and holds the result. False when out of memory.
 */
bool pager_request(struct pager *pager, struct pager_waiter *waiter, struct pager_key *key);

/* Blocks until the waiter's reads have finished. */
void pager_block(struct pager *pager, const struct pager_waiter *waiter);

/* Cursors stay exact in clients that keep them in a double. */
enum { PAGER_CURSOR_BITS = 48 };

/* Visits the names of about `count` keys, or fewer, and advances `cursor`, which is 0 at the start
 * and again at the end. WAIT means that names are being read, and nothing was visited. */
enum pager_status pager_scan(struct pager *pager, struct pager_waiter *waiter, unsigned database,
                             uint64_t *cursor, size_t count,
                             void (*visit)(void *context, struct slice name), void *context);

/* The buffers of all reads, held or in flight. */
size_t pager_read_bytes(const struct pager *pager);

/* Whether a command that writes about `bytes` may run: OK, WAIT, FULL or DISK_FAILED. This is how
 * writers are slowed to the disk's pace. */
enum pager_status pager_admit(struct pager *pager, struct pager_waiter *waiter,
                              enum pager_intent intent, uint64_t bytes);

/* --- Acknowledging: as for the store's functions of the same names ---------------------------- */

bool pager_uncommitted(const struct pager *pager);
uint64_t pager_commit(struct pager *pager);
uint64_t pager_write_out(struct pager *pager);
bool pager_settled(const struct pager *pager, uint64_t ticket);

/* --- Statistics ------------------------------------------------------------------------------- */

struct pager_references {
    uint64_t hits, faults, misses;
};

static inline uint64_t pager_reads(const struct pager_references *references) {
    return references->hits + references->faults + references->misses;
}

struct pager_counters {
    uint64_t warmed_keys, resident_set_saves;
    uint64_t paged_in, sequential_reads;
    uint64_t thrashing_episodes, delayed_reads;
};

struct pager_database_stats {
    uint64_t keys, expiring, average_ttl_ms;
    uint64_t bytes;         /* of its keys and values, to within 0.8% */
    uint64_t frames, share; /* what it holds, and may hold */
    struct pager_references references;
    bool thrashing;
};

struct pager_stats {
    const char *policy, *active_policy; /* which differ under auto */
    uint64_t policy_switches;
    struct pager_references references, last_minute;
    uint64_t soft_faults;                         /* faults that were served from the reserve */
    double faults_per_second;                     /* in the last minute */
    struct percentiles fault_latency, victim_age; /* seconds */
    uint64_t client_written_bytes;                /* of keys and values */
    uint64_t frame_size, frames_total, frames_used, frames_dirty, frames_reserve;
    uint64_t keys, keys_resident, keys_evicted, keys_expired;
    uint64_t memory_limit, memory_used, page_table_bytes, estimator_bytes;
    uint64_t disk_limit;
    struct store_stats disk;
    const char *disk_io;
    bool disk_direct, disk_failing;
    const char *allocation;
    bool thrashing, warming;
    struct pager_counters counters;
    uint64_t reads_in_flight, reads_queued;
};

void pager_get_stats(const struct pager *pager, struct pager_stats *stats);
struct pager_database_stats pager_database_stats(const struct pager *pager, unsigned database);
void pager_working_set(const struct pager *pager,
                       struct working_set_window windows[WORKING_SET_WINDOWS]);

/* `windows` are what pager_working_set() has just given. */
void pager_temperature(const struct pager *pager,
                       const struct working_set_window windows[WORKING_SET_WINDOWS],
                       struct amount amounts[TEMPERATURES]);

/* It can take a millisecond or two. */
void pager_forecast(const struct pager *pager, struct forecast_report *report);

/* Zeroes the counters, and starts the window of the estimates again. */
void pager_reset_stats(struct pager *pager);

/* Verifies the invariants, slowly. NULL if they hold, else the first that does not. */
const char *pager_check(struct pager *pager);
