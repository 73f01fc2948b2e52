#include "server/server.h"

#include <inttypes.h>
#include <time.h>

#include "server/client_memory.h"
#include "server/engine.h"
#include "server/log.h"
#include "server/messages/messages.h"

static uint64_t milliseconds(clockid_t clock) {
    struct timespec now = {0};
    (void)clock_gettime(clock, &now); /* cannot fail for these clocks */
    return (uint64_t)now.tv_sec * 1000 + (uint64_t)now.tv_nsec / 1000000;
}

void server_update_time(struct server *server) {
    server->now = (struct pager_time){(int64_t)milliseconds(CLOCK_REALTIME),
                                      milliseconds(CLOCK_MONOTONIC_COARSE)};
    if (server->pager && !server->scripts.running) pager_set_time(server->pager, server->now);
}

static void configure_slowlog(struct server *server) {
    slowlog_configure(&server->slowlog, server->settings.slowlog_threshold_us,
                      server->settings.slowlog_max_len, client_memory_share(server, SHARE_SLOWLOG));
}

void server_init(struct server *server, const struct settings *settings,
                 const struct command *const *commands) {
    *server = (struct server){.settings = *settings, .scripts.forbidden = !settings->scripting};
    command_index_init(&server->commands, commands);
    list_init(&server->clients);
    list_init(&server->monitors);
    blocking_init(&server->blocking);
    messages_init(server);
    list_init(&server->grants.line);
    slowlog_init(&server->slowlog);
    configure_slowlog(server);
    server_update_time(server);
    server->started = server->now;
    timing_tick(&server->timing, server->now.steady_ms);
}

void server_release(struct server *server) {
    slowlog_clear(&server->slowlog);
    workspace_release(&server->workspace);
    messages_release(server);
}

void server_sample(struct server *server) {
    struct pager_stats stats;
    keyspace_get_stats(server->keyspace, &stats);
    server->peak_memory = max_u64(server->peak_memory, stats.memory_used);
    server->commands_per_second = server->counters.commands - server->second_ago.commands;
    server->second_ago = server->counters;
    timing_tick(&server->timing, server->now.steady_ms);
}

bool server_reconfigure(struct server *server, const struct settings *settings,
                        struct failure *failure) {
    if (settings->maxclients > server->descriptor_room)
        return fail(failure, "the limit on open files allows only %" PRIu64 " clients",
                    server->descriptor_room);
    if (settings->scripting && server->scripts.forbidden)
        return fail(failure, "the server was started with scripting no");
    if (!engine_reconfigure(server->pager, settings, failure)) return false;
    server->settings = *settings;
    configure_slowlog(server);
    messages_update(server);
    return true;
}

void server_reset_stats(struct server *server) {
    keyspace_reset_stats(server->keyspace);
    timing_clear(&server->timing);
    server->counters = server->second_ago = (struct server_counters){0};
    server->errors = (struct error_counts){0};
    server->commands_per_second = server->peak_memory = server->client_peak_bytes = 0;
}

bool server_shut_down(struct server *server, bool save, bool force) {
    if (save && !pager_save(server->pager)) {
        log_warning(
            "cannot save every key to the disk; %s",
            force ? "stopping all the same"
                  : "still running. To stop and lose them, signal again or send SHUTDOWN FORCE");
        if (!force) return false;
    }
    server->stopping = true;
    return true;
}
