#include "server/net/connections.h"

#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

#include "server/access.h"
#include "server/client_memory.h"
#include "server/net/connection.h"
#include "server/net/peer.h"

enum { READS_PER_TURN = 16 }; /* of one large command */

_Static_assert((int)MOST_TRANSFERS <= (int)MOST_PREFETCHED_CLIENTS, "a whole burst is prefetched");

static struct connection *connection_of(struct link *link) {
    return CONTAINER_OF(link, struct connection, client.link);
}

static struct connection *member_of(struct link *burst) {
    return CONTAINER_OF(burst, struct connection, burst);
}

/* A last reply before closing. It does not matter if the socket cannot take it. */
static void send_farewell(int fd, const char *reply) {
    (void)send(fd, reply, strlen(reply), MSG_NOSIGNAL);
}

/* --- Memory ----------------------------------------------------------------------------------- */

/* May destroy any connection. */
static void enforce_memory_limit(struct server *server) {
    struct client *evicted =
        UNLIKELY(client_memory_exceeded(server)) ? client_memory_reclaim(server) : NULL;
    if (!evicted) return;
    /* If a reply is unsent, the error would land inside it or be taken for it. */
    if (!buffer_length(client_output(evicted)) && evicted->state != CLIENT_CLOSING)
        send_farewell(evicted->fd, "-OOM this connection is closed, because all clients together "
                                   "exceed 'maxmemory-clients'\r\n");
    connection_destroy(connection_of(&evicted->link));
}

void connections_trim(struct connections *connections) {
    struct server *server = connections->server;
    for (struct link *link = server->clients.next; link != &server->clients; link = link->next) {
        struct connection *self = connection_of(link);
        if (client_is_in_script(&self->client, server)) continue;
        client_memory_count(&self->client, server, self->active ? LARGE_BUFFER : 0);
        self->active = false;
    }
    spares_trim(&server->spares);
    enforce_memory_limit(server); /* it may have been lowered under clients that are idle */
}

static void settle(struct connection *self) {
    struct server *server = self->owner->server;
    if (!connection_settle(self)) connection_destroy(self);
    enforce_memory_limit(server);
}

/* --- Bursts -----------------------------------------------------------------------------------
 * Connections that have little to move take each step together. One system call then serves them
 * all, their look-ups miss the cache at once as a pipeline's do, and a client's thread is woken
 * once for several replies. */

static void transfer_together(struct connections *connections, struct link *burst,
                              enum transfer_way way) {
    bool sending = way == TRANSFER_SEND;
    struct transfer items[MOST_TRANSFERS];
    struct connection *members[MOST_TRANSFERS];
    size_t count = 0;
    for (struct link *link = burst->next; link != burst; link = link->next)
        if ((sending ? connection_plan_send : connection_plan_receive)(member_of(link),
                                                                       &items[count]))
            members[count++] = member_of(link);
    transfers_run(&connections->transfers, way, items, count);
    for (size_t i = 0; i < count; i++)
        if (!(sending ? connection_sent : connection_received)(members[i], &items[i]))
            connection_destroy(members[i]);
}

static void settle_together(struct connections *connections, struct link *burst) {
    transfer_together(connections, burst, TRANSFER_SEND);
    for (struct link *link; (link = list_pop(burst));) settle(member_of(link));
}

static void prefetch_burst(struct connections *connections, struct link *burst) {
    struct client *clients[MOST_TRANSFERS];
    size_t count = 0;
    for (struct link *link = burst->next; link != burst; link = link->next)
        clients[count++] = &member_of(link)->client;
    if (count > 1)
        pipeline_prefetch(connections_pipeline(connections), connections->server, clients, count);
}

static void serve_burst(struct connections *connections, struct link *burst) {
    transfer_together(connections, burst, TRANSFER_RECEIVE);
    prefetch_burst(connections, burst);
    struct link answered;
    list_init(&answered);
    for (struct link *link; (link = list_pop(burst));) {
        struct connection *self = member_of(link);
        connection_run(self);
        if (self->client.state == CLIENT_IDLE &&
            buffer_length(&self->client.reply.buffer) < SMALLEST_READ)
            list_append(&answered, link);
        else
            settle(self);
    }
    settle_together(connections, &answered);
}

/* --- Turns ------------------------------------------------------------------------------------ */

/* For a connection that is sending much. It reads on to the end of a large command if that has
 * arrived, so that the command runs while its first bytes are still in the processor's cache. */
static void serve_alone(struct connection *self) {
    const struct client *client = &self->client;
    for (unsigned reads = 1;; reads++) {
        struct transfer transfer = {0};
        if (connection_plan_receive(self, &transfer)) {
            transfer_one(TRANSFER_RECEIVE, &transfer);
            if (!connection_received(self, &transfer)) {
                connection_destroy(self);
                return;
            }
        }
        connection_run(self);
        self->unread = reads < READS_PER_TURN && transfer.bytes &&
                       (size_t)transfer.result == transfer.length &&
                       self->client.state == CLIENT_IDLE &&
                       client->progress.bytes_to_skip > LARGE_BUFFER;
        if (!self->unread) break;
    }
    settle(self);
}

static void on_readable(int fd, short events, void *context) {
    (void)fd;
    (void)events;
    struct connection *self = context;
    self->unread = true;
    connection_make_ready(self);
}

static void on_writable(int fd, short events, void *context) {
    (void)fd;
    (void)events;
    struct connection *self = context;
    if (!client_is_in_script(&self->client, self->owner->server)) settle(self);
}

void connections_serve_ready(struct connections *connections) {
    struct link turn, burst;
    list_take_all(&turn, &connections->ready);
    list_init(&burst);
    unsigned count = 0;
    for (struct link *link; (link = list_pop(&turn));) {
        struct connection *self = CONTAINER_OF(link, struct connection, ready);
        if (UNLIKELY(client_is_in_script(&self->client, connections->server))) {
            connection_make_ready(self);
            continue;
        }
        list_remove(&self->burst); /* a busy script may have interrupted its burst */
        if (self->unread && self->read_size > SMALLEST_READ) {
            serve_alone(self);
            continue;
        }
        list_append(&burst, &self->burst);
        if (++count % MOST_TRANSFERS == 0) serve_burst(connections, &burst);
    }
    if (!list_empty(&burst)) serve_burst(connections, &burst);
}

void connections_serve_during_script(struct connections *connections) {
    /* Those that the interrupted turn has yet to serve get no further event. */
    struct link *clients = &connections->server->clients;
    for (struct link *link = clients->next; link != clients; link = link->next) {
        struct connection *self = connection_of(link);
        if (list_empty(&self->ready) && list_empty(&self->burst)) continue;
        list_remove(&self->ready);
        connection_make_ready(self);
    }
    connections_serve_ready(connections);
}

void connections_release_replies(struct connections *connections) {
    uint64_t committed = keyspace_commit(connections->server->keyspace);
    struct link turn, released;
    list_take_all(&turn, &connections->held);
    list_init(&released);
    unsigned count = 0;
    for (struct link *link; (link = list_pop(&turn));) {
        struct connection *self = CONTAINER_OF(link, struct connection, held);
        if (!client_release_replies(&self->client, connections->server, committed)) {
            list_append(&connections->held, link);
            continue;
        }
        list_append(&released, &self->burst);
        if (++count % MOST_TRANSFERS == 0) settle_together(connections, &released);
    }
    if (count) settle_together(connections, &released);
}

/* --- Opening and closing ---------------------------------------------------------------------- */

void connections_init(struct connections *connections, struct server *server,
                      struct event_base *base) {
    *connections = (struct connections){.server = server, .base = base};
    list_init(&connections->ready);
    list_init(&connections->held);
    if (server->settings.disk_io != IO_THREADS) transfers_open_ring(&connections->transfers);
}

static void reject(struct server *server, int fd, const char *reply) {
    server->counters.rejected_connections++;
    send_farewell(fd, reply);
    (void)close(fd);
}

void connections_accept(struct connections *connections, int fd) {
    struct server *server = connections->server;
    if (server->client_count >= server->settings.maxclients) {
        reject(server, fd, "-ERR max number of clients reached\r\n");
        return;
    }
    if (protected_mode_refuses(&server->settings, peer_is_local(fd))) {
        reject(server, fd, "-DENIED " PROTECTED_MODE_TEXT "\r\n");
        return;
    }
    struct connection *self = connection_create(connections, fd, on_readable, on_writable);
    if (self)
        settle(self);
    else
        reject(server, fd, "-OOM the server is out of memory\r\n");
}

void connections_close_all(struct connections *connections) {
    for (struct link *link; (link = list_pop(&connections->server->clients));) {
        (void)connection_send(connection_of(link));
        connection_destroy(connection_of(link));
    }
    spares_release(&connections->server->spares);
    pipeline_release(&connections->pipeline);
    pipeline_release(&connections->busy_pipeline);
    transfers_close_ring(&connections->transfers);
}
