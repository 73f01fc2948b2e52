/* What the pager reports of itself. */
#include "core/pager/internal.h"

static struct pager_references all_references(const struct pager *pager) {
    struct pager_references all = {0};
    for (unsigned i = 0; i < DATABASE_COUNT; i++) {
        const struct pager_references *some = &pager->tenants[i].references;
        all = (struct pager_references){all.hits + some->hits, all.faults + some->faults,
                                        all.misses + some->misses};
    }
    return all;
}

void stats_advance(struct pager *pager) {
    uint64_t second = pager->now.steady_ms / 1000;
    uint64_t from = max_u64(pager->snapshot_second, excess_u64(second, MINUTE_SNAPSHOTS));
    while (from < second) pager->snapshots[++from % MINUTE_SNAPSHOTS] = all_references(pager);
    pager->snapshot_second = second;
    distribution_advance(&pager->fault_latencies, pager->now.steady_ms);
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
        .soft_faults = pager->soft_faults,
        .faults_per_second = (double)(now->faults - then->faults) * 1000 / (double)minute_ms,
        .fault_latency = distribution_measure(&pager->fault_latencies),
        .victim_age = estimates.victim_age,
        .client_written_bytes = pager->written_bytes,
        .frame_size = pager->options.frame_size,
        .frames_total = pager->policy->capacity,
        .frames_used = pager->policy->used,
        .frames_dirty = pager->dirty_frames - pager->dirty_victims.frames,
        .frames_reserve = pager->reserve,
        .keys = page_table_keys(pager->table),
        .keys_resident = pager->policy->count,
        .keys_evicted = pager->evicted,
        .keys_expired = pager->expired,
        .memory_limit = pager->options.max_memory,
        .memory_used = budget_used(pager),
        .page_table_bytes = page_table_memory(pager->table),
        .estimator_bytes = estimates.memory,
        .disk_io = "none",
        .allocation = allocations[pager->options.allocation],
        .thrashing = pager->thrashing.databases != 0,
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
    const struct tenant *tenant = &pager->tenants[database];
    return (struct pager_database_stats){
        .keys = table->keys,
        .expiring = table->expiring,
        .average_ttl_ms = ttl > 0 ? (uint64_t)ttl : 0,
        .bytes = tenant->bytes,
        .frames = tenant->frames,
        .share = policy_part_capacity(pager->policy, database),
        .references = tenant->references,
        .thrashing = pager->thrashing.databases >> database & 1,
    };
}

void pager_reset_stats(struct pager *pager) {
    for (unsigned i = 0; i < DATABASE_COUNT; i++)
        pager->tenants[i].references = pager->shares.seen[i] = (struct pager_references){0};
    memcpy(pager->thrashing.then, pager->tenants, sizeof pager->tenants);
    pager->counters = (struct pager_counters){0};
    memset(pager->snapshots, 0, sizeof pager->snapshots);
    pager->soft_faults = pager->evicted = pager->expired = pager->written_bytes = 0;
    pager->counting_since_ms = pager->now.steady_ms;
    distribution_clear(&pager->fault_latencies);
    estimator_reset_stats(pager->estimator);
    if (pager->store) store_reset_stats(pager->store);
}
