#include "server/client_memory.h"

#include <inttypes.h>

#include "server/log.h"
#include "server/messages/pushes.h"

/* A client's commands wait when this many bytes of its replies are unsent. The same number bounds
 * one read from its socket, and the input that is read while it waits for the disk. */
#define BACKLOG (256 * KIB)
#define UNAUTHENTICATED_BACKLOG (16 * KIB)

enum { STALLED_WEIGHT = 4 };

void client_memory_set_limits(struct client *client, const struct server *server) {
    client->reply.buffer.limit = client_memory_share(server, SHARE_COMMAND);
    client->backlog = client_never_authenticated(client, server)
                          ? UNAUTHENTICATED_BACKLOG
                          : min_u64(BACKLOG, client_memory_share(server, SHARE_BACKLOG));
}

size_t client_memory(const struct client *client) {
    const struct combination *combination = client->drafts.combination;
    return client->input.capacity + client->reply.buffer.capacity +
           client->transaction.commands.buffer.capacity + client->listing.names.buffer.capacity +
           name_batch_memory(&client->listing.batch) + stream_memory(&client->stream) +
           client->watcher.bytes + client->label_bytes +
           client->mailbox.pushes.queue.buffer.capacity + mailbox_topic_bytes(&client->mailbox) +
           (combination ? combination_memory(combination) : 0) +
           (client->blocked ? client->blocked->bytes : 0);
}

void client_memory_count(struct client *client, struct server *server, size_t kept) {
    struct buffer *buffers[] = {&client->input, &client->reply.buffer,
                                &client->mailbox.pushes.queue.buffer};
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
    grants_update(server, client);
}

static size_t oversize_read(const struct server *server, const struct client *client) {
    return min_u64(grants_exempt_bytes(&server->grants, client), client->waiter.held_bytes);
}

static size_t limited_total(const struct server *server) {
    const struct client *exempt = server->grants.exempt;
    return client_memory_total(server) - (exempt ? oversize_read(server, exempt) : 0);
}

bool client_memory_exceeded(const struct server *server) {
    uint64_t limit = server->settings.maxmemory_clients;
    return limit && UNLIKELY(client_memory_total(server) > limit) && limited_total(server) > limit;
}

static size_t limited_bytes(const struct server *server, const struct client *client) {
    return client->counted_bytes + client->waiter.held_bytes - oversize_read(server, client);
}

/* The heaviest client is disconnected. One that has stalled goes before a somewhat larger one that
 * is only passing through, and that may have been let in because the other had stalled. */
static size_t weight(const struct server *server, const struct client *client) {
    return limited_bytes(server, client) * (grants_stalled(server, client) ? STALLED_WEIGHT : 1);
}

struct group {
    size_t bytes;
    struct client *heaviest;
};

static void add_to_group(const struct server *server, struct group *group, struct client *client) {
    group->bytes += limited_bytes(server, client);
    if (!group->heaviest || weight(server, client) > weight(server, group->heaviest))
        group->heaviest = client;
}

static void free_spare_capacity(struct server *server, struct client *client) {
    buffer_shrink(&client->input);
    buffer_shrink(&client->reply.buffer);
    buffer_shrink(&client->mailbox.pushes.queue.buffer);
    buffer_shrink(&client->transaction.commands.buffer);
    buffer_shrink(&client->listing.names.buffer);
    client_memory_count(client, server, 0);
}

struct client *client_memory_reclaim(struct server *server) {
    struct group others = {0}, unauthenticated = {0}, behind = {0};
    spares_release(&server->spares);
    for (struct link *link = server->clients.next; link != &server->clients; link = link->next) {
        struct client *client = CONTAINER_OF(link, struct client, link);
        if (client_is_in_script(client, server)) continue;
        free_spare_capacity(server, client);
        add_to_group(server,
                     client_never_authenticated(client, server) ? &unauthenticated : &others,
                     client);
        if (pushes_unread(client)) add_to_group(server, &behind, client);
    }
    /* Reads that nobody holds any more free themselves, and a shared one is counted once. */
    size_t total = min_u64(others.bytes + unauthenticated.bytes + client_memory_shared(server),
                           limited_total(server));
    /* It aims a sixteenth below the limit, or else every request would repeat this walk. */
    uint64_t limit = server->settings.maxmemory_clients;
    if (total <= limit - limit / 16) return NULL;

    /* Clients that never gave the password count as one, so that many small ones cannot push out a
     * client that did. */
    struct client *chosen = others.heaviest;
    if (!chosen || unauthenticated.bytes > limited_bytes(server, chosen))
        chosen = unauthenticated.heaviest;
    /* Where unread messages make the difference, no other client has to go for them. */
    if (behind.heaviest && total <= limit + behind.bytes - limit / 16) chosen = behind.heaviest;
    if (!chosen) return NULL;
    log_warning("disconnecting client %" PRIu64 ", which holds %zu bytes: all clients together "
                "exceed maxmemory-clients",
                chosen->id, limited_bytes(server, chosen));
    server->counters.evicted_clients++;
    return chosen;
}
