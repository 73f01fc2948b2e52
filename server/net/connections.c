#include "server/net/connections.h"

#include <errno.h>
#include <event2/event_struct.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

#include "server/access.h"
#include "server/client_memory.h"
#include "server/net/peer.h"

#define SMALLEST_READ (16 * KIB)
/* With this much of its replies unsent, a client runs no commands. With this much of its input
 * waiting for the server rather than for the client, reading pauses. It is the largest read too. */
#define BACKLOG (256 * KIB)
#define STRANGER_BACKLOG (16 * KIB)
/* An empty buffer above the first size is freed at once, and above the second within a second. */
#define HUGE_BUFFER (4 * MIB)
#define LARGE_BUFFER (64 * KIB)

struct connection {
    struct client client;
    struct connections *owner;
    struct link ready, gated;
    struct event readable, writable;
    size_t read_size;
    bool reading, writing;
    bool starved; /* its input holds no complete command */
    bool ended;   /* the client has sent all that it will */
    bool active;  /* since the last trim */
};

static struct connection *connection_of(struct link *link) {
    return CONTAINER_OF(link, struct connection, client.link);
}

/* A courtesy before closing, so it may fail. */
static void send_farewell(int fd, const char *reply) {
    (void)send(fd, reply, strlen(reply), MSG_NOSIGNAL);
}

/* --- Memory ----------------------------------------------------------------------------------- */

static void destroy(struct connection *self) {
    struct server *server = self->owner->server;
    /* Closing the socket removes it from the poller whatever these say. */
    (void)event_del(&self->readable);
    (void)event_del(&self->writable);
    (void)close(self->client.fd);
    client_release(&self->client, server);
    list_remove(&self->ready);
    list_remove(&self->gated);
    free(self);
}

/* May destroy any connection. */
static void enforce_memory_limit(struct server *server) {
    struct client *victim =
        UNLIKELY(client_memory_exceeded(server)) ? client_memory_reclaim(server) : NULL;
    if (!victim) return;
    /* With no reply unsent, an error cannot break into one or take its place. */
    if (!buffer_length(&victim->reply.buffer) && !victim->closing)
        send_farewell(victim->fd, "-OOM this connection is closed, because all clients together "
                                  "exceed 'maxmemory-clients'\r\n");
    destroy(connection_of(&victim->link));
}

void connections_trim(struct connections *connections) {
    struct server *server = connections->server;
    for (struct link *link = server->clients.next; link != &server->clients; link = link->next) {
        struct connection *self = connection_of(link);
        client_memory_count(&self->client, server, self->active ? LARGE_BUFFER : 0);
        self->active = false;
    }
    enforce_memory_limit(server); /* it may have been lowered under clients that are idle */
}

static void apply_limits(struct client *client, const struct server *server) {
    client->reply.buffer.limit = client_memory_share(server, SHARE_COMMAND);
    client->backlog = client_is_stranger(client, server)
                          ? STRANGER_BACKLOG
                          : min_u64(BACKLOG, client_memory_share(server, SHARE_BACKLOG));
}

/* --- Serving ---------------------------------------------------------------------------------- */

static bool is_gated(const struct connection *self) {
    return !list_empty(&self->gated);
}

/* False if the client has gone. */
static bool send_replies(struct connection *self) {
    struct slice bytes = buffer_bytes(&self->client.reply.buffer);
    if (!bytes.length || is_gated(self)) return true;
    ssize_t sent = send(self->client.fd, bytes.data, bytes.length, MSG_NOSIGNAL);
    if (sent < 0) return errno == EAGAIN || errno == EINTR;
    buffer_consume(&self->client.reply.buffer, (size_t)sent);
    self->owner->server->counters.bytes_out += (size_t)sent;
    return true;
}

static bool watch(struct event *event, bool *watching, bool wanted) {
    if (*watching == wanted) return true;
    *watching = wanted;
    return (wanted ? event_add(event, NULL) : event_del(event)) == 0;
}

static void make_ready(struct connection *self) {
    if (list_empty(&self->ready)) list_append(&self->owner->ready, &self->ready);
}

/* Sends replies, and decides what the connection waits for next. False if it is finished. */
static bool settle(struct connection *self) {
    struct server *server = self->owner->server;
    const struct client *client = &self->client;
    if (!send_replies(self)) return false;
    size_t unsent = buffer_length(&client->reply.buffer);
    bool backed_up = unsent >= client->backlog;
    if (backed_up && client_is_stranger(client, server)) return false;
    if (!unsent && !is_gated(self) && (client->closing || (self->ended && self->starved)))
        return false;
    if (!self->starved && !client->closing && !backed_up && !is_gated(self) &&
        !pager_waiting(&client->waiter))
        make_ready(self);
    client_memory_count(&self->client, server, HUGE_BUFFER);

    /* A client may write a whole pipeline before it reads, so a backlog of replies must not stop
     * the reading. A wait for the disk ends by itself, and may. */
    bool has_room = self->starved || backed_up || buffer_length(&client->input) < client->backlog;
    return watch(&self->readable, &self->reading, has_room && !self->ended) &&
           watch(&self->writable, &self->writing, unsent && !is_gated(self));
}

static void settle_or_destroy(struct connection *self) {
    struct server *server = self->owner->server;
    if (!settle(self)) destroy(self);
    enforce_memory_limit(server);
}

static void serve(struct connection *self) {
    struct server *server = self->owner->server;
    struct client *client = &self->client;
    list_remove(&self->ready);
    server_update_time(server);
    if (buffer_length(&client->input)) client->active_ms = server->now.steady_ms;
    apply_limits(client, server);
    self->starved = pipeline_run(&self->owner->pipeline, server, client);
    if (UNLIKELY(client->reply.buffer.failed)) client_give_up(client);
    if (client->closing) buffer_consume(&client->input, buffer_length(&client->input));

    /* Even a write that changed nothing may rest on another client's change that is not safe. */
    if (client->wrote && !pager_uncommitted(server->pager)) client->wrote = false;
    if ((client->wrote || client->write_out) && !is_gated(self))
        list_append(&self->owner->gated, &self->gated);
    settle_or_destroy(self);
}

/* Its input cannot grow. Only a large command is refused alone: a small one may be a SELECT or a
 * MULTI, without which those after it must not run. */
static void refuse_more_input(struct connection *self) {
    struct client *client = &self->client;
    bool large = self->starved && buffer_length(&client->input) > LARGE_BUFFER;
    char unwanted[4 * KIB];
    if (client->closing)
        self->ended = recv(client->fd, unwanted, sizeof unwanted, 0) == 0;
    else if (!large || !resp_give_up(&client->progress))
        client_give_up(client);
    serve(self);
}

static void on_readable(int fd, short events, void *context) {
    (void)events;
    struct connection *self = context;
    struct buffer *input = &self->client.input;
    char *to = buffer_reserve(input, self->read_size);
    if (UNLIKELY(!to)) {
        refuse_more_input(self);
        return;
    }
    ssize_t got = recv(fd, to, self->read_size, 0);
    if (got < 0) {
        if (errno != EAGAIN && errno != EINTR) destroy(self);
        return;
    }
    input->end += (size_t)got;
    self->owner->server->counters.bytes_in += (size_t)got;
    self->read_size = clamp_u64(2 * (size_t)got, SMALLEST_READ, self->client.backlog);
    self->ended = got == 0;
    self->active = true;
    serve(self);
}

static void on_writable(int fd, short events, void *context) {
    (void)fd;
    (void)events;
    settle_or_destroy(context);
}

static void on_wake(struct pager_waiter *waiter) {
    make_ready(CONTAINER_OF(waiter, struct connection, client.waiter));
}

void connections_serve_ready(struct connections *connections) {
    struct link turn;
    list_take_all(&turn, &connections->ready);
    for (struct link *link; (link = list_pop(&turn));)
        serve(CONTAINER_OF(link, struct connection, ready));
}

void connections_open_gates(struct connections *connections) {
    struct pager *pager = connections->server->pager;
    uint64_t committed = pager_commit(pager);
    struct link turn;
    list_take_all(&turn, &connections->gated);
    for (struct link *link; (link = list_pop(&turn));) {
        struct connection *self = CONTAINER_OF(link, struct connection, gated);
        struct client *client = &self->client;
        if (client->wrote) client->ticket = committed;
        if (client->write_out) client->ticket = pager_write_out(pager);
        client->wrote = client->write_out = false;
        if (pager_settled(pager, client->ticket)) {
            client->ticket = 0;
            settle_or_destroy(self);
        } else {
            list_append(&connections->gated, link);
        }
    }
}

/* --- Opening and closing ---------------------------------------------------------------------- */

void connections_init(struct connections *connections, struct server *server,
                      struct event_base *base) {
    *connections = (struct connections){.server = server, .base = base};
    list_init(&connections->ready);
    list_init(&connections->gated);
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
    struct connection *self = malloc(sizeof *self);
    if (!self) {
        reject(server, fd, "-OOM the server is out of memory\r\n");
        return;
    }
    *self = (struct connection){
        .client.fd = fd, .owner = connections, .read_size = SMALLEST_READ, .starved = true};
    client_init(&self->client, server, on_wake);
    apply_limits(&self->client, server);
    peer_describe(fd, self->client.address, self->client.local_address, ADDRESS_BYTES);
    list_init(&self->ready);
    list_init(&self->gated);
    /* These fail only on a bad combination of flags. */
    (void)event_assign(&self->readable, connections->base, fd, EV_READ | EV_PERSIST, on_readable,
                       self);
    (void)event_assign(&self->writable, connections->base, fd, EV_WRITE | EV_PERSIST, on_writable,
                       self);
    settle_or_destroy(self);
}

void connections_close_all(struct connections *connections) {
    for (struct link *link; (link = list_pop(&connections->server->clients));) {
        (void)send_replies(connection_of(link));
        destroy(connection_of(link));
    }
    pipeline_release(&connections->pipeline);
}
