/* Everything that the statistics can show, read at one moment. A real number that has no samples
 * behind it is NAN. */
#pragma once

#include "server/server.h"
#include "server/stats/advice.h"

struct snapshot {
    struct pager_stats pager;
    struct server_counters counters;
    struct percentiles command_latency;
    uint64_t clients, waiting_clients, client_bytes, maxclients, found, commands_per_second;
    uint64_t peak_memory, client_peak_bytes, pointer_bits;
    uint64_t rss, process_id, port, uptime_seconds, uptime_days;
    double hit_ratio, ram_hit_ratio, minute_hit_ratio, minute_ram_hit_ratio;
    double effective_access, write_amplification;
    double cpu_system, cpu_user, fragmentation;
    uint64_t error_replies, script_memory, cached_scripts;
    uint64_t topics[TOPIC_KINDS], tracking_clients, tracked_reads;
    const char *run_id;
    const char
        *redis_policy; /* "noeviction" if the policy was given so, which some clients check */

    /* The estimates */
    struct working_set_window working_set[WORKING_SET_WINDOWS];
    struct forecast_report forecast;
    struct amount temperature[TEMPERATURES];
    uint64_t estimate_seconds;
    const char *curve_status, *shadow_status;
    double least_miss_ratio, shadow_sample;
    struct advice advice;
};

/* All but the estimates. */
void snapshot_take(const struct server *server, struct snapshot *snapshot);

/* Adds them to a snapshot just taken. This holds up commands for a few milliseconds. */
void snapshot_estimate(const struct server *server, struct snapshot *snapshot);
