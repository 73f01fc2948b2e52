/* What the pager reports of itself, and the passing of time in those reports. */
#include "core/pager/budget.h"
#include "core/pager/thrashing.h"
#include "core/pager/values.h"

static struct pager_references all_references(const struct pager *pager) {
    struct pager_references all = {0};
    for (unsigned i = 0; i < DATABASE_COUNT; i++) {
        const struct pager_references *some = &pager->usage[i].references;
        all = (struct pager_references){all.hits + some->hits, all.faults + some->faults,
                                        all.misses + some->misses};
    }
    return all;
}

static void take_snapshots(struct pager *pager) {
    uint64_t second = pager->now.steady_ms / 1000;
    uint64_t from = max_u64(pager->snapshot_second, excess_u64(second, MINUTE_SNAPSHOTS));
    while (from < second) pager->snapshots[++from % MINUTE_SNAPSHOTS] = all_references(pager);
    pager->snapshot_second = second;
    distribution_advance(&pager->fault_latencies, pager->now.steady_ms);
}

void pager_set_time(struct pager *pager, struct pager_time now) {
    bool moved = now.steady_ms != pager->now.steady_ms;
    pager->now = now;
    if (!moved) return;
    if (!page_table_keys(pager->table)) pager->empty_ms = now.steady_ms;
    estimator_advance(pager->estimator, now.steady_ms, now.unix_ms);
    take_snapshots(pager);
}

void pager_get_stats(const struct pager *pager, struct pager_stats *stats) {
    static const char *const allocations[] = {"global", "equal", "proportional", "pff"};
    const struct policy_type *following = policy_following(pager->policy);
    const struct pager_references references = all_references(pager), *now = &references;
    const struct pager_references *then =
        &pager->snapshots[(pager->snapshot_second + 1) % MINUTE_SNAPSHOTS];
    uint64_t minute_ms =
        clamp_u64(pager->now.steady_ms - pager->counting_since_ms, 1000,
                  (uint64_t)(MINUTE_SNAPSHOTS - 1) * 1000 + pager->now.steady_ms % 1000);
    const struct estimator_stats estimates = estimator_stats(pager->estimator);
    *stats = (struct pager_stats){
        .policy = pager->options.policy->name,
        .active_policy = (following ? following : pager->options.policy)->name,
        .policy_switches = estimates.policy_switches,
        .references = *now,
        .last_minute = {now->hits - then->hits, now->faults - then->faults,
                        now->misses - then->misses},
        .just_reconfigured = pager->now.steady_ms < pager->settled_ms,
        .soft_faults = pager->soft_faults,
        .faults_per_second = (double)(now->faults - then->faults) * 1000 / (double)minute_ms,
        .fault_latency = distribution_measure(&pager->fault_latencies),
        .victim_age = estimates.victim_age,
        .frame_size = pager->options.frame_size,
        .frames_total = pager->policy->capacity,
        .frames_used = pager->policy->used,
        .frames_dirty = pager->dirty_frames - pager->dirty_victims.frames,
        .frames_reserve = pager->reserve,
        .keys = key_count(pager),
        /* The policy may still hold objects of a flushed database. */
        .keys_resident =
            min_u64(pager->policy->count - pager->values.pages_in_policy, key_count(pager)),
        .memory_limit = pager->options.max_memory,
        .memory_used = budget_used(pager),
        .page_table_bytes = page_table_memory(pager->table) + values_memory(pager),
        .estimator_bytes = estimates.memory,
        .disk_io = "none",
        .allocation = allocations[pager->options.allocation],
        .thrashing = thrashing_databases(pager->thrashing) != 0,
        .warming = pager->warm_start != NULL,
        .counters = pager->counters,
        .reads_in_flight = pager->faults.in_flight,
        .reads_queued = pager->faults.queued,
    };
    if (!pager->store) return;
    store_get_stats(pager->store, &stats->disk);
    stats->disk_limit = pager->options.store.limit;
    stats->disk_io = pager->options.io->name;
    stats->disk_direct = pager->options.io->direct;
    stats->disk_failing = store_failing(pager->store) || stats->disk.unreadable;
}

struct pager_database_stats pager_database_stats(const struct pager *pager, unsigned database) {
    const struct table_totals *table = page_table_totals(pager->table, database);
    double ttl = table->expiring
                     ? table->expiry_sum / (double)table->expiring - (double)pager->now.unix_ms
                     : 0;
    const struct database_usage *usage = &pager->usage[database];
    return (struct pager_database_stats){
        .keys = table->keys,
        .expiring = table->expiring,
        .average_ttl_ms = ttl > 0 ? (uint64_t)ttl : 0,
        .bytes = usage->bytes + usage->page_bytes,
        .frames = usage->frames,
        .share = policy_part_capacity(pager->policy, database),
        .references = usage->references,
        .thrashing = thrashing_databases(pager->thrashing) >> database & 1,
    };
}

void pager_reset_stats(struct pager *pager) {
    for (unsigned i = 0; i < DATABASE_COUNT; i++)
        pager->usage[i].references = pager->shares.seen[i] = (struct pager_references){0};
    thrashing_note_reset(pager);
    pager->counters = (struct pager_counters){0};
    memset(pager->snapshots, 0, sizeof pager->snapshots);
    pager->soft_faults = pager->settled_ms = 0;
    pager->counting_since_ms = pager->now.steady_ms;
    distribution_clear(&pager->fault_latencies);
    estimator_reset_stats(pager->estimator);
    if (pager->store) store_reset_stats(pager->store);
}

/* --- Estimates -------------------------------------------------------------------------------- */

void pager_working_set(const struct pager *pager,
                       struct working_set_window windows[WORKING_SET_WINDOWS]) {
    estimator_working_set(pager->estimator, windows);
}

void pager_temperature(const struct pager *pager,
                       const struct working_set_window windows[WORKING_SET_WINDOWS],
                       struct amount amounts[TEMPERATURES]) {
    static const uint64_t seconds[COLDER] = {120, 600};
    struct amount all = {key_count(pager), pager->stored_bytes}, warmer = {0};
    const struct working_set_window *window = windows;
    for (unsigned i = 0; i < TEMPERATURES; i++) {
        struct amount within = all;
        while (i < COLDER && window->seconds < seconds[i]) window++;
        /* If no key is older than the window, the sample's error must not make some look so. */
        if (i < COLDER && window->kept_keys < all.keys &&
            (!pager->empty_ms || pager->now.steady_ms - pager->empty_ms > seconds[i] * 1000))
            within = (struct amount){clamp_u64(window->kept_keys, warmer.keys, all.keys),
                                     clamp_u64(window->kept_bytes, warmer.bytes, all.bytes)};
        if (warmer.keys == all.keys) within = all;
        amounts[i] = (struct amount){within.keys - warmer.keys, within.bytes - warmer.bytes};
        warmer = within;
    }
}
