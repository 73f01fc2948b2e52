/* maxmemory-clients: what counts against it, the shares of it that one client may take, and who is
 * disconnected when all together exceed it. */
#pragma once

#include "server/client.h"

/* That many eighths of maxmemory-clients in bytes, or SIZE_MAX if there is no limit. */
static inline size_t client_memory_share(const struct server *server, size_t eighths) {
    uint64_t limit = server->settings.maxmemory_clients;
    return limit ? limit / 8 * eighths : SIZE_MAX;
}

/* In eighths. A request that would pass its share gets an error, before it could grow so large that
 * its client had to be disconnected. */
enum {
    SHARE_COMMAND = 7, /* for its arguments, for its reads, and for its reply */
    SHARE_ARGUMENT = 6,
    SHARE_GRANTS = 6, /* these four are explained in grants.h */
    SHARE_GRANTS_AFTER_FIRST = 4,
    SHARE_OVERSIZE = 4,
    SHARE_UNSIZED = 1,
    SHARE_TRANSACTION = 4,
    SHARE_WATCHES = 4,
    SHARE_SCRIPTS = 4,
    SHARE_SUBSCRIPTIONS = 4,
    SHARE_ALL_PUSHES = 4,
    SHARE_PAST_BACKLOG = 4,
    SHARE_READ_AHEAD = 2,
    SHARE_PUSHES = 2,
    SHARE_TRACKING = 2,
    SHARE_BACKLOG = 1,
    SHARE_SLOWLOG = 1,
};

/* Sets the limit on its replies, and its backlog, from the settings as they are now. */
void client_memory_set_limits(struct client *client, const struct server *server);

/* What the client holds, apart from its reads. */
size_t client_memory(const struct client *client);

/* Brings the server's total up to date, after freeing the empty buffers larger than `kept`. */
void client_memory_count(struct client *client, struct server *server, size_t kept);

/* The interpreter may always take this much, which is part of the server's fixed overhead. */
#define UNCOUNTED_SCRIPT_MEMORY (2 * MIB)

/* What clients have made the server keep, but what belongs to none of them. Just after the limit is
 * lowered these may be over their shares, and closing clients would not change that. */
static inline size_t client_memory_shared(const struct server *server) {
    size_t scripts = excess_u64(server->scripts.memory, UNCOUNTED_SCRIPT_MEMORY);
    size_t tracking = server->messages.topics[TRACKED_KEYS].bytes;
    if (LIKELY(!scripts && !tracking)) return 0;
    return min_u64(scripts, client_memory_share(server, SHARE_SCRIPTS)) +
           min_u64(tracking, client_memory_share(server, SHARE_TRACKING));
}

static inline size_t client_memory_total(const struct server *server) {
    return server->client_bytes + server->spares.bytes + pager_read_bytes(server->pager) +
           client_memory_shared(server);
}

/* Whether the total is over the limit, apart from any oversize read. */
bool client_memory_exceeded(const struct server *server);

/* Frees every client's spare capacity. Returns the client to disconnect, unless that was enough. It
 * moves buffers, so no command may be running, other than a busy script. */
struct client *client_memory_reclaim(struct server *server);
