#include "server/stats/metrics.h"

/* clang-format off */
#define TYPED(field)                                                                               \
    _Generic(((struct snapshot *)NULL)->field,                                                     \
             uint64_t: METRIC_COUNT, double: METRIC_REAL, bool: METRIC_FLAG,                       \
             const char *: METRIC_TEXT, struct percentiles: METRIC_PERCENTILES),                   \
    offsetof(struct snapshot, field), NULL
#define FIELD(field) TYPED(field), 1
#define MICROSECONDS(field) TYPED(field), 1e6
#define HUMAN(field) METRIC_HUMAN, offsetof(struct snapshot, field), NULL, 1
#define RATIO(field) METRIC_RATIO, offsetof(struct snapshot, field), NULL, 1
#define SENTENCE(field) METRIC_SENTENCE, offsetof(struct snapshot, field), NULL, 1
#define CONSTANT(text) METRIC_CONSTANT, 0, text, 1

#define INFO_ONLY NULL, NULL
#define COUNTER(name, help) {name, "counter", help}
#define GAUGE(name, help) {name, "gauge", help}
#define SAME_FAMILY(name) {name, NULL, NULL}
#define UNSCRAPED {NULL, NULL, NULL}

static const struct metric table[] = {
    {INFO_ONLY, "Server", "redis_version", CONSTANT(REDIS_VERSION), UNSCRAPED},
    {NULL, "version", "Server", "framecache_version", CONSTANT(FRAMECACHE_VERSION),
     GAUGE("version_info", "The release.")},
    {INFO_ONLY, "Server", "redis_mode", CONSTANT("standalone"), UNSCRAPED},
    {INFO_ONLY, "Server", "os", CONSTANT("Linux"), UNSCRAPED},
    {INFO_ONLY, "Server", "arch_bits", FIELD(pointer_bits), UNSCRAPED},
    {INFO_ONLY, "Server", "process_id", FIELD(process_id), UNSCRAPED},
    {INFO_ONLY, "Server", "run_id", FIELD(run_id), UNSCRAPED},
    {INFO_ONLY, "Server", "tcp_port", FIELD(port), UNSCRAPED},
    {NULL, "uptime_seconds", "Server", "uptime_in_seconds", FIELD(uptime_seconds),
     GAUGE("uptime_seconds", "Time since the start.")},
    {INFO_ONLY, "Server", "uptime_in_days", FIELD(uptime_days), UNSCRAPED},

    {"clients", "connected", "Clients", "connected_clients", FIELD(clients),
     GAUGE("clients_connected", "Open RESP connections.")},
    {"clients", "limit", "Clients", "maxclients", FIELD(maxclients),
     GAUGE("clients_limit", "The maxclients setting.")},
    {"clients", "waiting", "Clients", "blocked_clients", FIELD(waiting_clients),
     GAUGE("clients_waiting", "Clients that are waiting for the disk or for memory.")},
    {"messages", "tracking_clients", "Clients", "tracking_clients", FIELD(tracking_clients),
     GAUGE("tracking_clients", "Connections that have CLIENT TRACKING on.")},

    {"memory", "used", "Memory", "used_memory", FIELD(pager.memory_used),
     GAUGE("memory_used_bytes", "RAM that objects and bookkeeping take.")},
    {INFO_ONLY, "Memory", "used_memory_human", HUMAN(pager.memory_used), UNSCRAPED},
    {"memory", "rss", "Memory", "used_memory_rss", FIELD(rss),
     GAUGE("memory_rss_bytes", "Resident memory of the process.")},
    {INFO_ONLY, "Memory", "used_memory_rss_human", HUMAN(rss), UNSCRAPED},
    {INFO_ONLY, "Memory", "used_memory_peak", FIELD(peak_memory), UNSCRAPED},
    {INFO_ONLY, "Memory", "used_memory_peak_human", HUMAN(peak_memory), UNSCRAPED},
    {"memory", "limit", "Memory", "maxmemory", FIELD(pager.memory_limit),
     GAUGE("memory_limit_bytes", "The maxmemory setting.")},
    {INFO_ONLY, "Memory", "maxmemory_human", HUMAN(pager.memory_limit), UNSCRAPED},
    {INFO_ONLY, "Memory", "maxmemory_policy", FIELD(redis_policy), UNSCRAPED},
    {NULL, "policy", "Memory", "replacement_policy", FIELD(pager.policy),
     GAUGE("policy_info", "The maxmemory-policy setting.")},
    {NULL, "active_policy", "Memory", "active_policy", FIELD(pager.active_policy),
     GAUGE("active_policy_info", "The policy that chooses victims now.")},
    {NULL, "policy_switches", "Memory", "policy_switches", FIELD(pager.policy_switches),
     COUNTER("policy_switches_total", "Times that auto has changed the active policy.")},
    {INFO_ONLY, "Memory", "mem_fragmentation_ratio", FIELD(fragmentation), UNSCRAPED},
    {"memory", "page_table_bytes", "Memory", "mem_page_table", FIELD(pager.page_table_bytes),
     GAUGE("memory_page_table_bytes", "RAM that the page table takes.")},
    {"memory", "client_bytes", "Memory", "mem_clients_normal", FIELD(client_bytes),
     GAUGE("memory_client_bytes", "RAM that client buffers take.")},
    {"memory", "client_peak_bytes", "Memory", "mem_clients_peak", FIELD(client_peak_bytes),
     GAUGE("memory_client_peak_bytes", "The most RAM that client buffers have taken.")},
    {"scripts", "memory_bytes", "Memory", "used_memory_lua", FIELD(script_memory),
     GAUGE("scripts_memory_bytes", "RAM that the Lua interpreter and its scripts take.")},
    {"scripts", "cached", "Memory", "number_of_cached_scripts", FIELD(cached_scripts),
     GAUGE("scripts_cached", "Scripts that are compiled and kept.")},

    {INFO_ONLY, "Persistence", "loading", CONSTANT("0"), UNSCRAPED},
    {INFO_ONLY, "Persistence", "rdb_bgsave_in_progress", CONSTANT("0"), UNSCRAPED},
    {INFO_ONLY, "Persistence", "aof_enabled", CONSTANT("0"), UNSCRAPED},
    {"disk", "limit", "Persistence", "maxdisk", FIELD(pager.disk_limit),
     GAUGE("disk_limit_bytes", "The maxdisk setting.")},
    {"disk", "used_bytes", "Persistence", "disk_used_bytes", FIELD(pager.disk.used_bytes),
     GAUGE("disk_used_bytes", "Space that the store takes.")},
    {"disk", "live_bytes", "Persistence", "disk_live_bytes", FIELD(pager.disk.live_bytes),
     GAUGE("disk_live_bytes", "Space that records still in use take.")},
    {"disk", "segments", "Persistence", "disk_segments", FIELD(pager.disk.segments),
     GAUGE("disk_segments", "Segment files in the store.")},
    {"disk", "reads", "Persistence", "disk_reads", FIELD(pager.disk.reads),
     COUNTER("disk_reads_total", "Read requests to the disk.")},
    {"disk", "writes", "Persistence", "disk_writes", FIELD(pager.disk.writes),
     COUNTER("disk_writes_total", "Write requests to the disk.")},
    {"disk", "written_bytes", "Persistence", "disk_written_bytes", FIELD(pager.disk.written_bytes),
     COUNTER("disk_written_bytes_total", "Bytes written to the disk.")},
    {"disk", "write_amplification", "Persistence", "disk_write_amplification", FIELD(write_amplification),
     GAUGE("disk_write_amplification_ratio", "Bytes written to the disk for each that clients wrote.")},
    {"disk", "compactions", "Persistence", "disk_compactions", FIELD(pager.disk.compactions),
     COUNTER("disk_compactions_total", "Segments compacted.")},
    {"disk", "errors", "Persistence", "disk_errors", FIELD(pager.disk.errors),
     COUNTER("disk_errors_total", "Failed disk requests and damaged records.")},
    {"disk", "damaged", "Persistence", "disk_damaged", FIELD(pager.disk.damaged),
     COUNTER("disk_damaged_total", "Damaged places found in the store's files.")},
    {"disk", "failing", "Persistence", "disk_failing", FIELD(pager.disk_failing),
     GAUGE("disk_failing", "1 while the disk's writes or reads are failing.")},
    {"disk", "io", "Persistence", "disk_io", FIELD(pager.disk_io),
     GAUGE("disk_io_info", "The I/O back end.")},
    {"disk", "direct", "Persistence", "disk_direct", FIELD(pager.disk_direct),
     GAUGE("disk_direct", "1 if I/O bypasses the page cache.")},

    {"clients", "accepted", "Stats", "total_connections_received", FIELD(counters.connections),
     COUNTER("clients_accepted_total", "RESP connections accepted.")},
    {"clients", "commands", "Stats", "total_commands_processed", FIELD(counters.commands),
     COUNTER("commands_total", "Commands run.")},
    {INFO_ONLY, "Stats", "instantaneous_ops_per_sec", FIELD(commands_per_second), UNSCRAPED},
    {"clients", "bytes_in", "Stats", "total_net_input_bytes", FIELD(counters.bytes_in),
     COUNTER("received_bytes_total", "Bytes received from RESP clients.")},
    {"clients", "bytes_out", "Stats", "total_net_output_bytes", FIELD(counters.bytes_out),
     COUNTER("sent_bytes_total", "Bytes sent to RESP clients.")},
    {"clients", "written_bytes", "Stats", "client_written_bytes", FIELD(pager.client_written_bytes),
     COUNTER("client_written_bytes_total", "Bytes of the keys and values that clients wrote.")},
    {"clients", "rejected", "Stats", "rejected_connections", FIELD(counters.rejected_connections),
     COUNTER("clients_rejected_total", "RESP connections turned away.")},
    {"keys", "expired", "Stats", "expired_keys", FIELD(pager.keys_expired),
     COUNTER("keys_expired_total", "Keys that reached their expiry.")},
    {"keys", "evicted", "Stats", "evicted_keys", FIELD(pager.keys_evicted),
     COUNTER("keys_evicted_total", "Keys lost for lack of room.")},
    {"clients", "evicted", "Stats", "evicted_clients", FIELD(counters.evicted_clients),
     COUNTER("clients_evicted_total", "Clients disconnected for maxmemory-clients.")},
    {"messages", "channels", "Stats", "pubsub_channels", FIELD(topics[CHANNELS]),
     GAUGE("pubsub_channels", "Channels that have subscribers.")},
    {"messages", "patterns", "Stats", "pubsub_patterns", FIELD(topics[PATTERNS]),
     GAUGE("pubsub_patterns", "Patterns that have subscribers.")},
    {"messages", "shard_channels", "Stats", "pubsubshard_channels", FIELD(topics[SHARD_CHANNELS]),
     GAUGE("pubsub_shard_channels", "Shard channels that have subscribers.")},
    {"messages", "tracked_keys", "Stats", "tracking_total_keys", FIELD(topics[TRACKED_KEYS]),
     GAUGE("tracking_keys", "Keys that tracking clients have read.")},
    {INFO_ONLY, "Stats", "tracking_total_items", FIELD(tracked_reads), UNSCRAPED},
    {"messages", "tracked_prefixes", "Stats", "tracking_total_prefixes", FIELD(topics[TRACKED_PREFIXES]),
     GAUGE("tracking_prefixes", "Prefixes that clients track.")},
    {"messages", "slow_clients", "Stats", "client_output_buffer_limit_disconnections",
     FIELD(counters.slow_subscribers),
     COUNTER("clients_slow_total", "Clients disconnected for not reading their messages.")},
    {"scripts", "blocking_reads", "Stats", "script_blocking_reads", FIELD(counters.script_reads),
     COUNTER("scripts_blocking_reads_total", "Commands of scripts that held up the server to read a key.")},
    {INFO_ONLY, "Stats", "total_error_replies", FIELD(error_replies),
     COUNTER("error_replies_total", "Errors that clients were sent.")},
    {INFO_ONLY, "Stats", "keyspace_hits", FIELD(found), UNSCRAPED},
    {"references", "misses", "Stats", "keyspace_misses", FIELD(pager.references.misses),
     COUNTER("misses_total", "Reads of keys that did not exist.")},

    {INFO_ONLY, "Replication", "role", CONSTANT("master"), UNSCRAPED},
    {INFO_ONLY, "Replication", "connected_slaves", CONSTANT("0"), UNSCRAPED},

    {INFO_ONLY, "CPU", "used_cpu_sys", FIELD(cpu_system),
     COUNTER("cpu_system_seconds_total", "Processor time in the kernel.")},
    {INFO_ONLY, "CPU", "used_cpu_user", FIELD(cpu_user),
     COUNTER("cpu_user_seconds_total", "Processor time outside the kernel.")},

    {INFO_ONLY, "Cluster", "cluster_enabled", CONSTANT("0"), UNSCRAPED},

    {"references", "hits", "Paging", "ram_hits", FIELD(pager.references.hits),
     COUNTER("hits_total", "Reads served from frames.")},
    {"references", "faults", "Paging", "page_faults", FIELD(pager.references.faults),
     COUNTER("faults_total", "Reads of keys that were paged out.")},
    {"references", "soft_faults", "Paging", "soft_faults", FIELD(pager.soft_faults),
     COUNTER("soft_faults_total", "Faults served from the reserve, without the disk.")},
    {"references", "faults_per_second", "Paging", "faults_per_second", FIELD(pager.faults_per_second),
     GAUGE("last_minute_faults_per_second", "The rate of faults.")},
    {"references", "hit_ratio", "Paging", "hit_ratio", RATIO(hit_ratio),
     GAUGE("hit_ratio", "Share of all reads that found their key.")},
    {"references", "ram_hit_ratio", "Paging", "ram_hit_ratio", RATIO(ram_hit_ratio),
     GAUGE("ram_hit_ratio", "Share of all reads served from frames.")},
    {"references", "hit_ratio_last_minute", "Paging", "hit_ratio_last_minute", RATIO(minute_hit_ratio),
     GAUGE("last_minute_hit_ratio", "Share of recent reads that found their key.")},
    {"references", "ram_hit_ratio_last_minute", "Paging", "ram_hit_ratio_last_minute", RATIO(minute_ram_hit_ratio),
     GAUGE("last_minute_ram_hit_ratio", "Share of recent reads served from frames.")},
    {"frames", "size", "Paging", "frame_size", FIELD(pager.frame_size),
     GAUGE("frame_size_bytes", "The frame-size setting.")},
    {"frames", "total", "Paging", "frames_total", FIELD(pager.frames_total),
     GAUGE("pool_frames", "Frames that the policy may hold.")},
    {"frames", "used", "Paging", "frames_used", FIELD(pager.frames_used),
     GAUGE("used_frames", "Frames that the policy holds.")},
    {"frames", "dirty", "Paging", "frames_dirty", FIELD(pager.frames_dirty),
     GAUGE("dirty_frames", "Used frames whose objects are not yet on the disk.")},
    {"frames", "reserve", "Paging", "frames_reserve", FIELD(pager.frames_reserve),
     GAUGE("reserve_frames", "Frames beyond the pool, free or holding victims.")},
    {"keys", "total", "Paging", "total_keys", FIELD(pager.keys),
     GAUGE("keys", "Keys in RAM or on the disk.")},
    {"keys", "resident", "Paging", "resident_keys", FIELD(pager.keys_resident),
     GAUGE("keys_resident", "Keys in RAM.")},
    {"frames", "allocation", "Paging", "frame_allocation", FIELD(pager.allocation),
     GAUGE("frame_allocation_info", "The frame-allocation setting.")},
    {NULL, "thrashing", "Paging", "thrashing", FIELD(pager.thrashing),
     GAUGE("thrashing", "1 while any database thrashes.")},
    {"load_control", "thrashing_episodes", "Paging", "thrashing_episodes", FIELD(pager.counters.thrashing_episodes),
     COUNTER("thrashing_episodes_total", "Times that a database has started to thrash.")},
    {"load_control", "reads_in_flight", "Paging", "reads_in_flight", FIELD(pager.reads_in_flight),
     GAUGE("reads_in_flight", "Faults that the disk is working on.")},
    {"load_control", "reads_queued", "Paging", "reads_queued", FIELD(pager.reads_queued),
     GAUGE("reads_queued", "Faults that are waiting for their turn.")},
    {"load_control", "delayed_reads", "Paging", "delayed_reads", FIELD(pager.counters.delayed_reads),
     COUNTER("delayed_reads_total", "Faults that have had to wait for their turn.")},
    {"warm_start", "running", "Paging", "warm_start_running", FIELD(pager.warming),
     GAUGE("warm_start_running", "1 while the last run's resident set is being paged in.")},
    {"warm_start", "keys", "Paging", "warm_start_keys", FIELD(pager.counters.warmed_keys),
     COUNTER("warm_start_keys_total", "Keys that the warm start has paged in.")},
    {"warm_start", "saves", "Paging", "warm_start_saves", FIELD(pager.counters.resident_set_saves),
     COUNTER("warm_start_saves_total", "Times that the resident set has been recorded.")},
    {"read_around", "windows", "Paging", "read_around_windows", FIELD(pager.disk.clusters),
     COUNTER("read_around_windows_total", "Reads that fetched a record's neighbours too.")},
    {"read_around", "wasted", "Paging", "read_around_wasted", FIELD(pager.disk.clusters_wasted),
     COUNTER("read_around_wasted_total", "Windows that were hardly used.")},
    {"read_around", "saved_reads", "Paging", "read_around_saved_reads", FIELD(pager.disk.clustered_reads),
     COUNTER("read_around_saved_reads_total", "Faults that a window served, without a read of their own.")},
    {"hints", "paged_in", "Paging", "paged_in_keys", FIELD(pager.counters.paged_in),
     COUNTER("paged_in_keys_total", "Keys that PAGE IN has brought into frames.")},
    {"hints", "sequential_reads", "Paging", "sequential_reads", FIELD(pager.counters.sequential_reads),
     COUNTER("sequential_reads_total", "Reads made under PAGE SEQUENTIAL.")},
    {NULL, "victim_age_seconds", "Paging", "victim_age_seconds", FIELD(pager.victim_age),
     GAUGE("victim_age_seconds", "How long recent victims had gone without a reference.")},

    {"latency", "command_us", "Latency", "command_latency_usec", MICROSECONDS(command_latency),
     GAUGE("command_latency_seconds", "Time of recent commands, with any wait for the disk.")},
    {"latency", "fault_us", "Latency", "fault_latency_usec", MICROSECONDS(pager.fault_latency),
     GAUGE("fault_latency_seconds", "Time that recent faults waited for the disk.")},
    {"latency", "effective_access_us", "Latency", "effective_access_usec", MICROSECONDS(effective_access),
     GAUGE("effective_access_seconds", "Time of a resident command, plus the mean cost of faults.")},

    {NULL, "advice", ESTIMATES_SECTION, "advice", SENTENCE(advice.sentence), UNSCRAPED},
    {NULL, "advice_kind", ESTIMATES_SECTION, "advice_kind", FIELD(advice.kind),
     GAUGE("advice_info", "The kind of advice that /stats gives.")},
    {"estimates", "window_seconds", ESTIMATES_SECTION, "estimate_seconds", FIELD(estimate_seconds),
     GAUGE("estimate_window_seconds", "The estimate-seconds setting.")},
    {"estimates", "reads", ESTIMATES_SECTION, "estimate_reads", FIELD(forecast.reads),
     GAUGE("estimate_reads", "Reads that the estimates rest on.")},
    {"estimates", "curve", ESTIMATES_SECTION, "curve_status", FIELD(curve_status),
     GAUGE("estimate_curve_info", "Whether the miss-ratio curve is ready.")},
    {"estimates", "shadows", ESTIMATES_SECTION, "shadows_status", FIELD(shadow_status),
     GAUGE("estimate_shadows_info", "Whether the shadows are ready.")},
    {"estimates", "shadow_sample", ESTIMATES_SECTION, "shadow_sample", FIELD(shadow_sample),
     GAUGE("shadow_sample_ratio", "Share of keys that the shadows simulate.")},
    {"estimates", "least_miss_ratio", ESTIMATES_SECTION, "least_miss_ratio", FIELD(least_miss_ratio),
     GAUGE("least_miss_ratio", "The miss ratio with unlimited memory.")},
    {"estimates", "memory_bytes", ESTIMATES_SECTION, "mem_estimators", FIELD(pager.estimator_bytes),
     GAUGE("memory_estimator_bytes", "RAM that the estimators take.")},
    {"temperature.hot", "keys", ESTIMATES_SECTION, "hot_keys", FIELD(temperature[WITHIN_2_MINUTES].keys),
     GAUGE("temperature_keys{temperature=\"hot\"}", "Stored keys, by when they were last referenced.")},
    {"temperature.warm", "keys", ESTIMATES_SECTION, "warm_keys", FIELD(temperature[WITHIN_10_MINUTES].keys),
     SAME_FAMILY("temperature_keys{temperature=\"warm\"}")},
    {"temperature.cold", "keys", ESTIMATES_SECTION, "cold_keys", FIELD(temperature[COLDER].keys),
     SAME_FAMILY("temperature_keys{temperature=\"cold\"}")},
    {"temperature.hot", "bytes", ESTIMATES_SECTION, "hot_bytes", FIELD(temperature[WITHIN_2_MINUTES].bytes),
     GAUGE("temperature_bytes{temperature=\"hot\"}", "Stored bytes, by when they were last referenced.")},
    {"temperature.warm", "bytes", ESTIMATES_SECTION, "warm_bytes", FIELD(temperature[WITHIN_10_MINUTES].bytes),
     SAME_FAMILY("temperature_bytes{temperature=\"warm\"}")},
    {"temperature.cold", "bytes", ESTIMATES_SECTION, "cold_bytes", FIELD(temperature[COLDER].bytes),
     SAME_FAMILY("temperature_bytes{temperature=\"cold\"}")},
};
/* clang-format on */

const struct metric *metric_at(size_t index) {
    return index < COUNT_OF(table) ? &table[index] : NULL;
}

struct metric_value metric_read(const struct metric *metric, const struct snapshot *snapshot) {
    const void *field = (const char *)snapshot + metric->offset;
    switch (metric->type) {
    case METRIC_COUNT:
    case METRIC_HUMAN:
        return (struct metric_value){.count = *(const uint64_t *)field};
    case METRIC_FLAG:
        return (struct metric_value){.count = *(const bool *)field};
    case METRIC_REAL:
    case METRIC_RATIO:
        return (struct metric_value){.real = *(const double *)field};
    case METRIC_PERCENTILES:
        return (struct metric_value){.percentiles = field};
    case METRIC_TEXT:
        return (struct metric_value){.text = *(const char *const *)field};
    case METRIC_SENTENCE:
        return (struct metric_value){.text = field};
    case METRIC_CONSTANT:
        break;
    }
    return (struct metric_value){.text = metric->constant};
}
