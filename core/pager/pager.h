/* The pager decides where each key's bytes are: hot objects in frames, and the rest in the store.
 * This header has its life cycle and its waiting. objects.h has reading and writing, pages.h the
 * same for large values, reservation.h how room is granted, and stats.h its reports.
 *
 * It has no sockets, clock, randomness or threads of its own, and belongs to one thread. An
 * operation that needs the disk blocks, unless the caller has waited for it with a pager_waiter.
 *
 * Invariants, which pager_check() verifies
 *  1. Each key has one entry. It names either an object in frames or a live record in the store.
 *  2. An object is held by the policy, or is a victim in the reserve. It is dirty, or names a live
 *     record with the same key and value.
 *  3. The policy holds at most its capacity, and the pool is that capacity plus the reserve.
 *  4. Objects are pinned only during a call, and a reservation is open only during a command.
 *  5. An object without an entry belongs to a flushed database whose entries are still detached.
 *  6. Each root and each page has a paged value, which has all its pages unless it is lost or dead.
 * And by construction
 *  7. A disk read is filed under the record's position, which is never reused, and is consulted
 *     only through the key's entry. One that was overtaken by a change is simply never found.
 *  8. Reading frees no frames, so one command can read any number of keys that were available. */
#pragma once

#include "base/list.h"
#include "core/estimate/estimate.h"
#include "core/policy/policy.h"
#include "core/store/store.h"

#define PAGER_MIN_MEMORY MIB
#define PAGER_MAX_MEMORY ((uint64_t)1 << 46)

/* How the frames are divided among the databases. */
enum frame_allocation { ALLOCATE_GLOBAL, ALLOCATE_EQUAL, ALLOCATE_PROPORTIONAL, ALLOCATE_PFF };

struct pager_options {
    uint64_t max_memory;
    uint64_t frame_size;
    uint64_t frames;     /* exactly this many for the policy; 0: what max_memory leaves */
    uint64_t page_bytes; /* 0: 4 KiB. Tests use less, which scales all of struct page_sizes */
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
    uint64_t (*nanoseconds)(void); /* a steady clock that times faults and steps, or NULL */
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
    PAGER_WRONG_TYPE,  /* the key holds another type of value */
    PAGER_TOO_LARGE,   /* it would not fit even if every other key were evicted */
    PAGER_FULL,        /* it does not fit now, and no key may be evicted for it */
    PAGER_NO_MEMORY,   /* the system refused an allocation */
    PAGER_DISK_FAILED, /* a read failed, or writes are failing */
};

struct pager;

/* --- Changes ---------------------------------------------------------------------------------- */

enum change_reason {
    CHANGE_WRITTEN,
    CHANGE_EXPIRY_SET,
    CHANGE_TOUCHED, /* a command that counts as a write has left it as it was */
    CHANGE_DELETED,
    CHANGE_EXPIRED,
    CHANGE_EVICTED,
    CHANGE_LOST,    /* its record is damaged */
    CHANGE_FLUSHED, /* every key of a database at once */
};

/* Whether the key has gone although no command removed it. */
static inline bool change_is_departure(enum change_reason reason) {
    return reason == CHANGE_EXPIRED || reason == CHANGE_EVICTED || reason == CHANGE_LOST;
}

enum { ALL_DATABASES = DATABASE_COUNT };

/* A change to a key, which has just been made. */
struct change {
    enum change_reason reason;
    unsigned database; /* for a flush, it may be ALL_DATABASES */
    uint64_t identity;
    uint64_t old_size;     /* of key and value, or 0 if the key is new */
    struct pager_key *key; /* it may be NULL for a departure, and is for a flush */
    enum value_type type;  /* that it has, or had if it has gone */
    /* These are only for a key that was written or given an expiry. */
    bool is_new;
    size_t value_length;
    size_t written; /* the bytes of the value that the command gave */
    int64_t expiry;
};

/* The pager's calls upwards, which must not read or change any key. */
struct pager_owner {
    /* A key has been removed, on request or of the pager's own accord. */
    void (*removed)(void *context, const struct change *change);
    /* See pager_report_names(). */
    void (*departed)(void *context, enum change_reason reason, unsigned database,
                     struct slice name);
    void *context;
};

/* Has `departed` called with the name of each key that is removed for one of `reasons`, a mask with
 * bit n set for reason n. For a paged-out key the call comes later, once the name has been read;
 * if that fails, the name's data is NULL. Expiry and eviction slow to the pace of those reads. */
void pager_report_names(struct pager *pager, unsigned reasons);

/* --- Life cycle ------------------------------------------------------------------------------- */

/* Whether the options can work together. It touches nothing. */
bool pager_check_options(const struct pager_options *options, struct failure *failure);

/* Recovers the store, if there is one. NULL on failure. */
struct pager *pager_open(const struct pager_options *options, struct pager_owner owner,
                         struct pager_time now, struct failure *failure);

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

/* Does not save. Every waiter must have been reset. */
void pager_close(struct pager *pager);

void pager_set_time(struct pager *pager, struct pager_time now);
int64_t pager_now(const struct pager *pager);
struct estimator *pager_estimator(const struct pager *pager);

/* The pager's parts of keyspace_tick() and keyspace_work(). `effort` is the number of objects that
 * each kind of background work may handle in this step. */
enum { PAGER_MOST_EFFORT = 1024 };
void pager_tick(struct pager *pager);
bool pager_work(struct pager *pager, unsigned effort);

/* Verifies the invariants, slowly, after finishing any flush. NULL if they hold, else the first
 * that does not. */
const char *pager_check(struct pager *pager);

/* --- Waiting ---------------------------------------------------------------------------------- */

/* The room that a waiter is waiting for. */
struct pager_demand {
    enum {
        PAGER_TO_READ,
        PAGER_TO_DELETE, /* it only frees space, so a full or failing disk refuses it last */
        PAGER_TO_WRITE,
    } intent;
    uint64_t keys, footprint, frames; /* more than its keys take now */
    uint64_t log_bytes;               /* that it appends at once, where every write is logged */
    uint64_t spared_keys;             /* that it names and that exist, so cannot be evicted */
    bool has_disposable;              /* some of those may be evicted after all */
};

/* Someone who would rather wait than block. Only `held_bytes` is for the caller to read. */
struct pager_waiter {
    /* Called when there is nothing left to wait for. It must not call the pager. A waiter that
     * only ever blocks may leave it NULL. */
    void (*wake)(struct pager_waiter *);

    /* Waiting for reads. */
    struct hold *holds, *old_holds;
    size_t held_bytes;   /* buffers of the reads that it holds */
    size_t pending;      /* unfinished reads */
    unsigned round;      /* counts calls of pager_begin_requests() */
    unsigned turn_reads; /* that may still start in its turn */
    struct link queued,
        turn; /* its reads that have yet to start, and its place in the read queue */

    /* Waiting for room. A writer keeps its place in line from being woken until it asks again. */
    struct link stalled, in_line;
    struct pager_demand demand;
    unsigned idle_ticks; /* since it was woken */
    bool spares_keys;    /* it is first in line, and the pager has its claims */
};

void pager_waiter_init(struct pager_waiter *waiter, void (*wake)(struct pager_waiter *));

static inline bool pager_waiting(const struct pager_waiter *waiter) {
    return waiter->pending || !list_empty(&waiter->stalled);
}

/* For a writer that was woken, and turns out to need no room. Others need not wait behind it. */
static inline void pager_leave_line(struct pager_waiter *waiter) {
    if (UNLIKELY(!list_empty(&waiter->in_line))) list_remove(&waiter->in_line);
}

/* Stops waiting, and lets go of all reads. */
void pager_waiter_reset(struct pager_waiter *waiter);

/* Blocks until the waiter's reads have finished. */
void pager_block(struct pager *pager, const struct pager_waiter *waiter);

/* The buffers of all reads, held or in flight. */
size_t pager_read_bytes(const struct pager *pager);

/* --- Acknowledging: as for the store's functions of the same names ---------------------------- */

bool pager_uncommitted(const struct pager *pager);
uint64_t pager_commit(struct pager *pager);
uint64_t pager_write_out(struct pager *pager);
bool pager_settled(const struct pager *pager, uint64_t ticket);
