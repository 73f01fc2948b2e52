#include "server/stats/snapshot.h"

#include <fcntl.h>
#include <math.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

#include "server/client_memory.h"

/* 0 where /proc cannot be read. */
static uint64_t resident_bytes(void) {
    char text[128] = "";
    int fd = open("/proc/self/statm", O_RDONLY | O_CLOEXEC);
    if (fd < 0) return 0;
    const char *second = read(fd, text, sizeof text - 1) > 0 ? strchr(text, ' ') : NULL;
    (void)close(fd);
    uint64_t pages = second ? strtoull(second, NULL, 10) : 0;
    return pages * (uint64_t)getpagesize();
}

static double ratio(uint64_t part, uint64_t whole) {
    return whole ? (double)part / (double)whole : NAN;
}

static double share(uint64_t part, const struct pager_references *of) {
    return ratio(part, pager_reads(of));
}

static double seconds(struct timeval time) {
    return (double)time.tv_sec + (double)time.tv_usec / 1e6;
}

static uint64_t count_waiting(const struct server *server) {
    uint64_t count = 0;
    for (struct link *link = server->clients.next; link != &server->clients; link = link->next)
        count += client_blocked(CONTAINER_OF(link, struct client, link));
    return count;
}

/* The time of a command that needs no disk, plus the mean fault latency for the share of the last
 * minute's reads that faulted. */
static double effective_access(const struct server *server, const struct pager_stats *stats) {
    const struct pager_references *reads = &stats->last_minute;
    double fault_share = (double)reads->faults / (double)max_u64(pager_reads(reads), 1);
    double time = distribution_measure(&server->timing.resident).mean +
                  fault_share * stats->fault_latency.mean;
    return time > 0 ? time : NAN;
}

void snapshot_take(const struct server *server, struct snapshot *snapshot) {
    struct rusage usage = {0};
    (void)getrusage(RUSAGE_SELF, &usage); /* fails only on a bad argument */
    struct pager_stats pager;
    keyspace_get_stats(server->keyspace, &pager);
    const struct pager_references *ever = &pager.references, *minute = &pager.last_minute;
    uint64_t rss = resident_bytes();
    uint64_t uptime = (server->now.steady_ms - server->started.steady_ms) / 1000;
    *snapshot = (struct snapshot){
        .pager = pager,
        .counters = server->counters,
        .command_latency = distribution_measure(&server->timing.all),
        .clients = server->client_count,
        .waiting_clients = count_waiting(server),
        .commands_per_second = server->commands_per_second,
        .peak_memory = max_u64(server->peak_memory, pager.memory_used),
        .pointer_bits = 8 * sizeof(void *),
        .fragmentation = (double)rss / (double)pager.memory_used,
        .client_bytes = client_memory_total(server),
        .client_peak_bytes = max_u64(server->client_peak_bytes, client_memory_total(server)),
        .maxclients = server->settings.maxclients,
        .found = ever->hits + ever->faults,
        .rss = rss,
        .process_id = (uint64_t)getpid(),
        .port = server->settings.port,
        .uptime_seconds = uptime,
        .uptime_days = uptime / 86400,
        .hit_ratio = share(ever->hits + ever->faults, ever),
        .ram_hit_ratio = share(ever->hits, ever),
        .minute_hit_ratio = share(minute->hits + minute->faults, minute),
        .minute_ram_hit_ratio = share(minute->hits, minute),
        .effective_access = effective_access(server, &pager),
        .write_amplification =
            pager.disk_limit ? ratio(pager.disk.written_bytes, pager.client_written_bytes) : NAN,
        .cpu_system = seconds(usage.ru_stime),
        .cpu_user = seconds(usage.ru_utime),
        .error_replies = server->errors.total,
        .script_memory = server->scripts.memory,
        .cached_scripts = server->scripts.cached,
        .run_id = server->run_id,
        .redis_policy = server->settings.noeviction_named ? "noeviction" : pager.policy,
        .tracking_clients = server->messages.tracker_count,
        .tracked_reads = topics_membership_count(&server->messages.topics[TRACKED_KEYS]),
    };
    for (enum topic_kind kind = 0; kind < TOPIC_KINDS; kind++)
        snapshot->topics[kind] = topics_count(&server->messages.topics[kind]);
}

void snapshot_estimate(const struct server *server, struct snapshot *snapshot) {
    static const char *const words[] = {[ESTIMATE_READY] = "ready",
                                        [ESTIMATE_TOO_LITTLE_DATA] = "too little data",
                                        [ESTIMATE_OFF] = "off"};
    const struct pager_stats *pager = &snapshot->pager;
    struct forecast_report *forecast = &snapshot->forecast;
    pager_working_set(server->pager, snapshot->working_set);
    pager_temperature(server->pager, snapshot->working_set, snapshot->temperature);
    pager_forecast(server->pager, forecast);
    snapshot->estimate_seconds = server->settings.estimate_seconds;
    snapshot->curve_status = words[forecast->curve_status];
    snapshot->shadow_status = words[forecast->shadow_status];
    snapshot->least_miss_ratio =
        forecast->curve_status == ESTIMATE_READY ? forecast->least_miss_ratio : NAN;
    snapshot->shadow_sample =
        forecast->shadow_status == ESTIMATE_OFF ? NAN : forecast->shadow_sample;
    snapshot->advice =
        advice_for(&(struct advice_subject){forecast, pager, server->settings.frames != 0});
}
