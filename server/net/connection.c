#include "server/net/connection.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

#include "server/client_memory.h"
#include "server/messages/pushes.h"
#include "server/net/peer.h"

/* Up to this much of a large argument gathers in the kernel before it is read. */
#define MOST_AWAITED (512 * KIB)
/* An empty buffer above this size is freed at once. */
#define HUGE_BUFFER (4 * MIB)

static bool is_transient(ssize_t result) {
    return result == -EAGAIN || result == -EINTR;
}

/* --- Receiving -------------------------------------------------------------------------------- */

/* There is no memory for more input. A large command is skipped and gets an error. Otherwise the
 * connection closes, because skipping a SELECT or a MULTI would change what later commands do. */
static void refuse_more_input(struct connection *self) {
    struct client *client = &self->client;
    bool large = self->client.state == CLIENT_IDLE && buffer_length(&client->input) > LARGE_BUFFER;
    char unwanted[4 * KIB];
    if (client->state == CLIENT_CLOSING)
        self->ended = recv(client->fd, unwanted, sizeof unwanted, 0) == 0;
    else if (!large || !resp_give_up(&client->progress))
        client_give_up(client);
}

bool connection_plan_receive(struct connection *self, struct transfer *transfer) {
    if (!self->unread) return false;
    self->unread = false;
    struct buffer *input = &self->client.input;
    /* The start of a command shows whether it has to wait for memory, so little else is read. */
    if (UNLIKELY(self->read_size > SMALLEST_READ) && !buffer_length(input) &&
        self->owner->server->grants.waiting)
        self->read_size = SMALLEST_READ;
    size_t needed = buffer_length(input) + self->read_size;
    if (UNLIKELY(needed > LARGE_BUFFER) && input->capacity <= LARGE_BUFFER)
        spares_take(&self->owner->server->spares, input);
    *transfer = (struct transfer){.fd = self->client.fd,
                                  .bytes = buffer_reserve(input, self->read_size),
                                  .length = self->read_size};
    if (UNLIKELY(!transfer->bytes)) refuse_more_input(self);
    return transfer->bytes != NULL;
}

bool connection_received(struct connection *self, const struct transfer *transfer) {
    if (transfer->result < 0) return is_transient(transfer->result);
    size_t got = (size_t)transfer->result;
    self->client.input.end += got;
    self->owner->server->counters.bytes_in += got;
    self->read_size = clamp_u64(2 * got, SMALLEST_READ, self->client.backlog);
    self->ended = got == 0;
    self->active = true;
    return true;
}

/* --- Sending ---------------------------------------------------------------------------------- */

bool connection_plan_send(struct connection *self, struct transfer *transfer) {
    const struct buffer *replies = &self->client.reply.buffer;
    if (!buffer_length(replies) || client_replies_held(&self->client)) return false;
    *transfer = (struct transfer){.fd = self->client.fd,
                                  .bytes = replies->data + replies->start,
                                  .length = buffer_length(replies)};
    return true;
}

static void count_sent(struct connection *self, size_t bytes) {
    buffer_consume(&self->client.reply.buffer, bytes);
    self->owner->server->counters.bytes_out += bytes;
}

bool connection_sent(struct connection *self, const struct transfer *transfer) {
    if (transfer->result < 0) return is_transient(transfer->result);
    count_sent(self, (size_t)transfer->result);
    return true;
}

bool connection_send(struct connection *self) {
    struct transfer transfer;
    if (!connection_plan_send(self, &transfer)) return true;
    transfer_one(TRANSFER_SEND, &transfer);
    return connection_sent(self, &transfer);
}

/* It ignores errors, because the next ordinary send gets the same one. */
static size_t send_early(struct client *client, struct iovec *parts, size_t count) {
    struct connection *self = CONTAINER_OF(client, struct connection, client);
    if (client_replies_held(client)) return 0;
    ssize_t sent =
        sendmsg(client->fd, &(struct msghdr){.msg_iov = parts, .msg_iovlen = count}, MSG_NOSIGNAL);
    if (sent <= 0) return 0;
    count_sent(self, (size_t)sent);
    return (size_t)sent;
}

/* --- Serving ---------------------------------------------------------------------------------- */

void connection_run(struct connection *self) {
    struct server *server = self->owner->server;
    struct client *client = &self->client;
    list_remove(&self->ready);
    server_update_time(server);
    if (buffer_length(&client->input)) client->active_ms = server->now.steady_ms;
    pipeline_run(connections_pipeline(self->owner), server, client);
    if (client_replies_held(client) && list_empty(&self->held))
        list_append(&self->owner->held, &self->held);
}

static bool watch(struct event *event, bool *watching, bool wanted) {
    if (*watching == wanted) return true;
    *watching = wanted;
    return (wanted ? event_add(event, NULL) : event_del(event)) == 0;
}

/* In the middle of a large argument, there is nothing to do until a good part of it has come. */
static bool await_bytes(struct connection *self) {
    size_t missing = self->client.state == CLIENT_IDLE ? self->client.progress.bytes_to_skip : 0;
    int awaited = missing > LARGE_BUFFER ? (int)min_u64(missing, MOST_AWAITED) : 1;
    if (LIKELY(awaited == self->awaited)) return true;
    self->awaited = awaited;
    return setsockopt(self->client.fd, SOL_SOCKET, SO_RCVLOWAT, &awaited, sizeof awaited) == 0;
}

/* A client may write a whole pipeline before it reads, so unsent replies must not stop the reading.
 * Nor must a wait for a key, or its leaving would go unnoticed. Its other waits end without its
 * help, so reading may pause during those. */
static bool wants_input(const struct client *client, bool backed_up) {
    if (client->state == CLIENT_IDLE || client->state == CLIENT_AWAITS_PEER ||
        client->state == CLIENT_AWAITS_KEY)
        return true;
    if (client->state == CLIENT_AWAITS_MEMORY) return false;
    return buffer_length(&client->input) < client->backlog ||
           (backed_up && client->state == CLIENT_CLOSING);
}

/* Keeps its timer running for as long as it is blocked with a timeout. */
static bool follow_deadline(struct connection *self) {
    uint64_t deadline = UNLIKELY(self->client.blocked) ? self->client.blocked->deadline_ms : 0;
    if (LIKELY(deadline == self->timed_until_ms)) return true;
    self->timed_until_ms = deadline;
    if (!deadline) return event_del(&self->timer) == 0;
    enum { LONGEST_MS = 3600 * 1000 };
    uint64_t left = min_u64(excess_u64(deadline, self->owner->server->now.steady_ms), LONGEST_MS);
    return event_add(&self->timer, &(struct timeval){(time_t)(left / 1000),
                                                     (suseconds_t)(left % 1000 * 1000)}) == 0;
}

/* The timer may be early, and is then started again when the connection is next settled. */
static void on_timer(int fd, short events, void *context) {
    (void)fd;
    (void)events;
    struct connection *self = context;
    struct server *server = self->owner->server;
    const struct blocked_command *blocked = self->client.blocked;
    server_update_time(server);
    self->timed_until_ms = 0;
    if (blocked && blocked->deadline_ms && server->now.steady_ms >= blocked->deadline_ms)
        blocking_give_up(server, &self->client, NULL);
    connection_make_ready(self);
}

bool connection_settle(struct connection *self) {
    struct server *server = self->owner->server;
    struct client *client = &self->client;
    if (!connection_send(self)) return false;
    size_t unsent = buffer_length(&client->reply.buffer);
    bool backed_up = unsent >= client->backlog, held = client_replies_held(client);
    if (backed_up && client_never_authenticated(client, server)) return false;
    if (UNLIKELY(self->ended) && client->state == CLIENT_AWAITS_KEY) client_close(client);
    bool finished =
        client->state == CLIENT_CLOSING || (self->ended && client->state == CLIENT_IDLE);
    if (UNLIKELY(finished)) blocking_end(server, client);
    if (finished && !unsent && !held) return false;
    if (client->state == CLIENT_AWAITS_PEER && !backed_up) client->state = CLIENT_RUNNING;
    if (client->state == CLIENT_RUNNING || pushes_can_move(client)) connection_make_ready(self);
    size_t capacity = client->input.capacity;
    if (UNLIKELY(capacity > LARGE_BUFFER) && capacity <= HUGE_BUFFER &&
        !buffer_length(&client->input))
        spares_put(&server->spares, &client->input);
    client_memory_count(client, server, HUGE_BUFFER);

    return await_bytes(self) && follow_deadline(self) &&
           watch(&self->readable, &self->reading, wants_input(client, backed_up) && !self->ended) &&
           watch(&self->writable, &self->writing, unsent && !held);
}

/* --- Opening and closing ---------------------------------------------------------------------- */

static void on_wake(struct pager_waiter *waiter) {
    connection_make_ready(CONTAINER_OF(waiter, struct connection, client.waiter));
}

static bool has_hung_up(struct client *client) {
    return peer_has_hung_up(client->fd);
}

struct connection *connection_create(struct connections *owner, int fd,
                                     event_callback_fn on_readable, event_callback_fn on_writable) {
    struct connection *self = malloc(sizeof *self);
    if (!self) return NULL;
    *self = (struct connection){
        .client = {.fd = fd, .send_early = send_early, .has_hung_up = has_hung_up},
        .owner = owner,
        .read_size = SMALLEST_READ,
        .awaited = 1};
    client_init(&self->client, owner->server, on_wake);
    client_memory_set_limits(&self->client, owner->server);
    peer_describe(fd, self->client.address, self->client.local_address, ADDRESS_BYTES);
    list_init(&self->ready);
    list_init(&self->held);
    list_init(&self->burst);
    /* These fail only on a bad combination of flags. */
    (void)event_assign(&self->readable, owner->base, fd, EV_READ | EV_PERSIST, on_readable, self);
    (void)event_assign(&self->writable, owner->base, fd, EV_WRITE | EV_PERSIST, on_writable, self);
    (void)evtimer_assign(&self->timer, owner->base, on_timer, self);
    return self;
}

void connection_destroy(struct connection *self) {
    /* Closing the socket removes it from the poller whatever these say. */
    (void)event_del(&self->readable);
    (void)event_del(&self->writable);
    (void)event_del(&self->timer);
    (void)close(self->client.fd);
    client_release(&self->client, self->owner->server);
    list_remove(&self->ready);
    list_remove(&self->held);
    list_remove(&self->burst);
    free(self);
}
