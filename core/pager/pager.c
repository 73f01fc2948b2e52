/* The pager's life cycle, and the order of its background work. */
#include <errno.h>
#include <stdlib.h>

#include "core/pager/budget.h"
#include "core/pager/departures.h"
#include "core/pager/estimates.h"
#include "core/pager/eviction.h"
#include "core/pager/fault.h"
#include "core/pager/index.h"
#include "core/pager/reclaim.h"
#include "core/pager/reconfigure.h"
#include "core/pager/removal.h"
#include "core/pager/residency.h"
#include "core/pager/resident_set.h"
#include "core/pager/room.h"
#include "core/pager/shares.h"
#include "core/pager/thrashing.h"
#include "core/pager/values.h"
#include "core/pager/victims.h"
#include "core/pager/warm_start.h"
#include "core/pager/writeback.h"

static uint64_t identity_of_object(void *context, uint32_t id) {
    const struct pager *pager = context;
    const struct object *object = object_at(pager->pool, id);
    return key_identity(object_database(object),
                        object_fingerprint(pager->pool, &pager->secret, object));
}

static bool is_dirty(void *context, uint32_t id) {
    const struct pager *pager = context;
    return object_dirty(pager, object_at(pager->pool, id));
}

static unsigned database_of(void *context, uint32_t id) {
    const struct pager *pager = context;
    return object_at(pager->pool, id)->database;
}

static bool remove_expired(void *pager, struct entry *entry) {
    pager_remove_entry(pager, entry, CHANGE_EXPIRED);
    return true;
}

/* Keys that expired while the server was down must not count against its limits. */
static void remove_all_expired(struct pager *pager) {
    struct table_cursor cursor = {0};
    while (page_table_sweep(pager->table, &cursor, pager->now.unix_ms, remove_expired, pager) !=
           SWEEP_WRAPPED)
        continue;
}

static bool open_store(struct pager *pager, struct failure *failure) {
    const struct pager_options *options = &pager->options;
    pager->secret = options->store.secret;
    pager->values.recovered = !options->io;
    if (!options->io) return true;
    pager->store = store_open(options->io, &options->store, &options->reporter, failure);
    if (!pager->store) return false;
    pager->secret = *store_secret(pager->store);
    struct store_index index = index_for_store(pager);
    /* The pool is not there yet, so the table can borrow its memory. */
    page_table_grow_fast_below(pager->table, options->max_memory / 2);
    if (!store_recover(pager->store, &index, failure)) return false;
    page_table_grow_fast_below(pager->table, 0);
    reclaim_incomplete(pager);
    remove_all_expired(pager);
    while (reclaim_pages(pager, PAGER_MOST_EFFORT)) continue;
    return true;
}

static bool start(struct pager *pager, struct pager_time now, struct failure *failure) {
    const struct pager_options *options = &pager->options;
    pager->table = page_table_create();
    pager->pool = frames_create(options->frame_size, sizeof(struct object));
    pager->host = (struct policy_host){
        NULL, floor_log2(options->frame_size), identity_of_object, pager, is_dirty, database_of};
    victims_reset(pager);
    values_init(pager);
    list_init(&pager->stalled);
    list_init(&pager->line);
    fault_init(pager);
    departures_init(pager);
    pager->writeback.started_ms = pager->counting_since_ms = now.steady_ms;

    pager->thrashing = thrashing_create();
    pager->resident_set = resident_set_create(now.steady_ms);
    pager->policy = reconfigure_create_policy(pager);
    pager->estimator = estimator_create(pager->policy, options->reporter, now.steady_ms);
    if (!pager->table || !pager->pool || !pager->policy || !pager->estimator || !pager->thrashing ||
        !pager->resident_set || !estimates_configure(pager))
        return fail(failure, "out of memory");
    pager_set_time(pager, now);
    pager->empty_ms = 0; /* the store has yet to be recovered */
    if (!open_store(pager, failure)) return false;
    if (!budget_init(pager))
        return fail(failure, "cannot map the memory for maxmemory: %s", strerror(errno));
    if (!pager->store) return true;
    if (!eviction_fit_recovered(pager, failure)) return false;
    store_set_read_around(pager->store, budget_for_read_around(options));
    shares_update(pager, -1);
    warm_start_begin(pager);
    return true;
}

struct pager *pager_open(const struct pager_options *options, struct pager_owner owner,
                         struct pager_time now, struct failure *failure) {
    if (!pager_check_options(options, failure)) return NULL;
    struct pager *pager = calloc(1, sizeof *pager);
    if (!pager) {
        failure_set(failure, "out of memory");
        return NULL;
    }
    pager->options = *options;
    pager->options.store.may_evict = !options->refuse_when_full;
    pager->owner = owner;
    if (start(pager, now, failure)) return pager;
    pager_close(pager);
    return NULL;
}

void pager_close(struct pager *pager) {
    if (!pager) return;
    fault_release_all(pager);
    departures_release(pager);
    warm_start_abandon(pager);
    claims_release(&pager->plan.claims);
    claims_release(&pager->plan.unlogged);
    claims_release(&pager->spared);
    store_close(pager->store);
    values_release(pager);
    resident_set_destroy(pager->resident_set);
    free(pager->thrashing);
    estimator_destroy(pager->estimator);
    policy_destroy(pager->policy);
    page_table_destroy(pager->table);
    frames_destroy(pager->pool);
    free(pager);
}

int64_t pager_now(const struct pager *pager) {
    return pager->now.unix_ms;
}

struct estimator *pager_estimator(const struct pager *pager) {
    return pager->estimator;
}

struct page_table *pager_table(const struct pager *pager) {
    return pager->table;
}

uint64_t pager_key_count(const struct pager *pager) {
    return key_count(pager);
}

void pager_tick(struct pager *pager) {
    room_tick(pager);
    frames_tick(pager->pool);
    shares_update(pager, -1);
    if (!pager->store) return;
    thrashing_tick(pager);
    resident_set_tick(pager);
    writeback_tick(pager);
    store_tick(pager->store, pager->now.steady_ms);
}

/* A step of a flush frees a page of the table, which has about 200 keys. */
static bool flush_work(struct pager *pager, unsigned effort) {
    for (unsigned keys = 0; keys < effort; keys += 200)
        if (!removal_free_flushed(pager)) return false;
    return true;
}

static bool disk_work(struct pager *pager, unsigned effort) {
    bool more = fault_work(pager);
    more |= warm_start_work(pager);
    more |= residency_work(pager);
    more |= resident_set_work(pager);
    more |= writeback_work(pager, effort);
    return more;
}

bool pager_work(struct pager *pager, unsigned effort) {
    bool more = flush_work(pager, effort);
    more |= reclaim_work(pager, effort);
    more |= reconfigure_work(pager);
    more |= budget_fit(pager);
    more |= frames_trim(pager->pool);
    if (pager->store) more |= disk_work(pager, effort);
    room_wake_waiters(pager);
    if (!pager->store) return more;
    /* These two come last, because all of the above may have asked them for space. */
    more |= eviction_work(pager);
    more |= store_work(pager->store, effort);
    return departures_work(pager) || more;
}

/* The part of pager_work() that makes room. It does not commit the writes of a group. */
static bool work_for_room(struct pager *pager) {
    bool more = flush_work(pager, PAGER_MOST_EFFORT);
    more |= reclaim_work(pager, PAGER_MOST_EFFORT);
    if (!pager->store) return more;
    more |= residency_work(pager);
    if (!logs_every_write(&pager->options.store)) more |= writeback_work(pager, PAGER_MOST_EFFORT);
    more |= eviction_work(pager);
    more |= departures_work(pager);
    return (pager->plan.grouped ? store_work_within_group : store_work)(pager->store,
                                                                        PAGER_MOST_EFFORT) ||
           more;
}

bool pager_block_for_room(struct pager *pager, struct pager_waiter *waiter) {
    room_put_first(pager, waiter);
    /* A step that has nothing more to do may still have asked for another's help. */
    for (unsigned idle_steps = 0; idle_steps < 2;) {
        room_wake_waiters(pager);
        if (!pager_waiting(waiter)) return true;
        bool more = work_for_room(pager), pending = pager->store && store_io_pending(pager->store);
        idle_steps = more || pending ? 0 : idle_steps + 1;
        if (!more && pending) wait_for_disk(pager);
    }
    return false;
}

bool pager_save(struct pager *pager) {
    if (!pager->store) return true;
    /* Syncing first retries a disk that was failing. */
    if (!store_sync(pager->store)) return false;
    while (pager->dirty_frames) {
        if (!pager->writeback.under_way) writeback_start_pass(pager);
        if (pager_work(pager, PAGER_MOST_EFFORT) || !pager->writeback.under_way) continue;
        if (!store_io_pending(pager->store)) return false;
        wait_for_disk(pager);
    }
    resident_set_save(pager);
    return store_sync(pager->store);
}

bool pager_uncommitted(const struct pager *pager) {
    return pager->store && store_uncommitted(pager->store);
}

uint64_t pager_commit(struct pager *pager) {
    return pager->store ? store_commit(pager->store) : 0;
}

uint64_t pager_write_out(struct pager *pager) {
    return pager->store ? store_write_out(pager->store) : 0;
}

bool pager_settled(const struct pager *pager, uint64_t ticket) {
    return !ticket || store_settled(pager->store, ticket);
}
