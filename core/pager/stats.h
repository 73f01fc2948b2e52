/* What the pager reports of itself. */
#pragma once

#include "core/pager/pager.h"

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
    bool just_reconfigured;   /* part of the last minute had another max_memory or policy */
    uint64_t soft_faults;     /* faults that were served from the reserve */
    double faults_per_second; /* in the last minute */
    struct percentiles fault_latency, victim_age; /* seconds */
    uint64_t frame_size, frames_total, frames_used, frames_dirty, frames_reserve;
    uint64_t keys, keys_resident;
    uint64_t memory_limit, memory_used, page_table_bytes, estimator_bytes;
    uint64_t disk_limit;
    struct store_stats disk;
    const char *disk_io;
    bool disk_direct, disk_failing;
    const char *allocation;
    bool thrashing, warming;
    struct pager_counters counters;
    uint64_t reads_in_flight, reads_queued;

    /* The keyspace counts these. */
    uint64_t keys_evicted, keys_expired;
    uint64_t client_written_bytes; /* of keys and values */
};

void pager_get_stats(const struct pager *pager, struct pager_stats *stats);
struct pager_database_stats pager_database_stats(const struct pager *pager, unsigned database);
void pager_working_set(const struct pager *pager,
                       struct working_set_window windows[WORKING_SET_WINDOWS]);

/* `windows` are what pager_working_set() has just given. */
void pager_temperature(const struct pager *pager,
                       const struct working_set_window windows[WORKING_SET_WINDOWS],
                       struct amount amounts[TEMPERATURES]);

/* The forecast, with its sizes also given as settings. It can take a few milliseconds. */
void pager_forecast(const struct pager *pager, struct forecast_report *report);

/* Zeroes the counters, and starts the window of the estimates again. */
void pager_reset_stats(struct pager *pager);
