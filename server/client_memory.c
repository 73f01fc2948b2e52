#include "server/client_memory.h"

#include <inttypes.h>

#include "server/log.h"

/* With this much of its replies unsent, a client runs no commands. With this much of its input
 * waiting for the server rather than for the client, reading pauses. It is the largest read too. */
#define BACKLOG (256 * KIB)
#define UNAUTHENTICATED_BACKLOG (16 * KIB)

void client_memory_set_limits(struct client *client, const struct server *server) {
    client->reply.buffer.limit = client_memory_share(server, SHARE_COMMAND);
    client->backlog = client_never_authenticated(client, server)
                          ? UNAUTHENTICATED_BACKLOG
                          : min_u64(BACKLOG, client_memory_share(server, SHARE_BACKLOG));
}

size_t client_memory(const struct client *client) {
    return client->input.capacity + client->reply.buffer.capacity +
           client->transaction.commands.buffer.capacity + client->listing.names.buffer.capacity +
           client->watcher.bytes + client->label_bytes;
}

void client_memory_count(struct client *client, struct server *server, size_t kept) {
    struct buffer *buffers[] = {&client->input, &client->reply.buffer};
    size_t freed = 0;
    for (size_t i = 0; i < COUNT_OF(buffers); i++) {
        if (buffers[i]->capacity <= kept || buffer_length(buffers[i])) continue;
        freed += buffers[i]->capacity;
        buffer_release(buffers[i]);
    }
    size_t bytes = client_memory(client);
    server->client_bytes += bytes - client->counted_bytes;
    client->counted_bytes = bytes;
    server->client_peak_bytes =
        max_u64(server->client_peak_bytes, client_memory_total(server) + freed);
}

static size_t with_reads(const struct client *client) {
    return client->counted_bytes + client->waiter.held_bytes;
}

struct group {
    size_t bytes;
    struct client *largest;
};

struct client *client_memory_reclaim(struct server *server) {
    struct group others = {0}, unauthenticated = {0};
    spares_release(&server->spares);
    for (struct link *link = server->clients.next; link != &server->clients; link = link->next) {
        struct client *client = CONTAINER_OF(link, struct client, link);
        buffer_shrink(&client->input);
        buffer_shrink(&client->reply.buffer);
        buffer_shrink(&client->transaction.commands.buffer);
        buffer_shrink(&client->listing.names.buffer);
        client_memory_count(client, server, 0);
        struct group *group =
            client_never_authenticated(client, server) ? &unauthenticated : &others;
        group->bytes += with_reads(client);
        if (!group->largest || with_reads(client) > with_reads(group->largest))
            group->largest = client;
    }
    /* Reads that nobody holds any more free themselves, and a shared one is counted once. */
    size_t total = min_u64(others.bytes + unauthenticated.bytes, client_memory_total(server));
    /* Without some room to spare, every request would pay for this walk. */
    uint64_t limit = server->settings.maxmemory_clients;
    if (total <= limit - limit / 16) return NULL;

    /* Clients that never gave the password count as one, so that many small ones cannot push out a
     * client that did. */
    struct client *chosen = others.largest;
    if (!chosen || unauthenticated.bytes > with_reads(chosen)) chosen = unauthenticated.largest;
    if (!chosen) return NULL;
    log_warning("disconnecting client %" PRIu64 ", which holds %zu bytes: all clients together "
                "exceed maxmemory-clients",
                chosen->id, with_reads(chosen));
    server->counters.evicted_clients++;
    return chosen;
}
