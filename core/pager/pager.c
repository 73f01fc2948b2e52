/* The pager's life cycle, and the order of its background work. */
#include <errno.h>
#include <stdlib.h>

#include "core/pager/internal.h"

static uint64_t identity_of_object(void *context, uint32_t id) {
    const struct pager *pager = context;
    const struct object *object = object_at(pager->pool, id);
    return key_identity(object->database, object_fingerprint(pager->pool, &pager->secret, object));
}

static bool is_dirty(void *context, uint32_t id) {
    const struct pager *pager = context;
    return object_dirty(pager, object_at(pager->pool, id));
}

static unsigned database_of(void *context, uint32_t id) {
    const struct pager *pager = context;
    return object_at(pager->pool, id)->database;
}

static bool open_store(struct pager *pager, struct failure *failure) {
    const struct pager_options *options = &pager->options;
    pager->secret = options->store.secret;
    if (!options->io) return true;
    pager->store = store_open(options->io, &options->store, &options->reporter, failure);
    if (!pager->store) return false;
    pager->secret = *store_secret(pager->store);
    struct store_index index = index_for_store(pager);
    page_table_grow_fast_below(pager->table,
                               options->max_memory / 2); /* the pool is not there yet */
    if (!store_recover(pager->store, &index, failure)) return false;
    page_table_grow_fast_below(pager->table, 0);
    expiry_sweep_all(pager);
    pager->expired = 0;
    return true;
}

static bool start(struct pager *pager, struct failure *failure) {
    const struct pager_options *options = &pager->options;
    pager->table = page_table_create();
    pager->pool = frames_create(options->frame_size, sizeof(struct object));
    pager->host = (struct policy_host){
        NULL, floor_log2(options->frame_size), identity_of_object, pager, is_dirty, database_of};
    residency_reset(pager);
    list_init(&pager->stalled);
    fault_init(pager);
    pager->resident_set.recorded_ms = pager->now.steady_ms;
    pager->writeback_started_ms = pager->counting_since_ms = pager->now.steady_ms;
    stats_advance(pager);

    pager->policy = reconfigure_create_policy(pager);
    pager->estimator = estimator_create(pager->policy, options->reporter, pager->now.steady_ms);
    if (!pager->table || !pager->pool || !pager->policy || !pager->estimator ||
        !estimates_configure(pager))
        return fail(failure, "out of memory");
    estimator_advance(pager->estimator, pager->now.steady_ms, pager->now.unix_ms);
    if (!open_store(pager, failure)) return false;
    if (!budget_init(pager))
        return fail(failure, "cannot map the memory for maxmemory: %s", strerror(errno));
    if (!pager->store) return true;
    if (!limits_fit_recovered(pager, failure)) return false;
    store_set_read_around(pager->store, budget_for_read_around(options));
    shares_update(pager, -1);
    warm_start_begin(pager);
    return true;
}

struct pager *pager_open(const struct pager_options *options, struct pager_time now,
                         struct failure *failure) {
    if (!pager_check_options(options, failure)) return NULL;
    struct pager *pager = calloc(1, sizeof *pager);
    if (!pager) {
        failure_set(failure, "out of memory");
        return NULL;
    }
    pager->options = *options;
    pager->now = now;
    if (start(pager, failure)) return pager;
    pager_close(pager);
    return NULL;
}

void pager_close(struct pager *pager) {
    if (!pager) return;
    fault_release_all(pager);
    warm_start_abandon(pager);
    hash_index_release(&pager->watches);
    store_close(pager->store);
    region_free(&pager->resident_set.filter);
    estimator_destroy(pager->estimator);
    policy_destroy(pager->policy);
    page_table_destroy(pager->table);
    frames_destroy(pager->pool);
    free(pager);
}

void pager_set_time(struct pager *pager, struct pager_time now) {
    bool moved = now.steady_ms != pager->now.steady_ms;
    pager->now = now;
    if (!moved) return;
    if (!page_table_keys(pager->table)) pager->empty_ms = now.steady_ms;
    estimator_advance(pager->estimator, now.steady_ms, now.unix_ms);
    stats_advance(pager);
}

int64_t pager_now(const struct pager *pager) {
    return pager->now.unix_ms;
}

void pager_tick(struct pager *pager) {
    expiry_tick(pager);
    shares_update(pager, -1);
    if (!pager->store) return;
    thrashing_tick(pager);
    resident_set_tick(pager);
    writeback_tick(pager);
    store_tick(pager->store, pager->now.steady_ms);
}

static void choose_effort(struct pager *pager) {
    enum { LEAST_EFFORT = 32, MOST_EFFORT = 1024 };
    uint64_t uses = estimator_uses(pager->estimator);
    pager->effort = (unsigned)min_u64(LEAST_EFFORT + uses - pager->uses_at_last_slice, MOST_EFFORT);
    pager->uses_at_last_slice = uses;
}

bool pager_work(struct pager *pager) {
    choose_effort(pager);
    bool more = expiry_work(pager);
    more |= reconfigure_work(pager);
    more |= budget_fit(pager);
    more |= frames_trim(pager->pool);
    if (!pager->store) return more;
    more |= fault_work(pager);
    more |= warm_start_work(pager);
    more |= residency_work(pager);
    more |= resident_set_work(pager);
    more |= writeback_work(pager);
    limits_wake_stalled(pager);
    /* These two come last, because all of the above may have asked them for space. */
    more |= limits_work(pager);
    more |= store_work(pager->store, pager->effort);
    return more;
}

bool pager_save(struct pager *pager) {
    if (!pager->store) return true;
    /* Syncing first retries a disk that was failing. */
    if (!store_sync(pager->store)) return false;
    while (pager->dirty_frames) {
        if (!pager->writing_back) writeback_start(pager);
        if (pager_work(pager) || !pager->writing_back) continue;
        if (!store_io_pending(pager->store)) return false;
        pager->options.io->poll(pager->options.io, true);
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
