#include "clients/load/driver.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <sys/socket.h>
#include <unistd.h>

#include "clients/load/server.h"
#include "toolkit/latency/pace.h"

#define READ_BYTES (128 * KIB)
#define MILLISECOND (SECOND / 1000)

enum { MOST_EVENTS = 256 };

atomic_bool driver_interrupted;

struct connection {
    redisContext *redis;        /* it only sets the socket up, and closes it */
    struct exchange *exchanges; /* a ring, in the order in which replies will come */
    size_t oldest, count;
    struct reply output;
    struct buffer unfinished; /* the start of a token */
    size_t missing;           /* the bytes that it lacks, at least */
    struct connection *next_with_room, *next_to_flush;
    bool to_flush, awaits_output;
};

struct driver {
    const struct options *options;
    struct stream stream;
    uint64_t thread;
    int epoll;
    struct connection *connections;
    size_t connection_count;
    /* A queue of those with room for a request, so that they take turns. */
    struct connection *first_with_room, *last_with_room;
    struct connection *first_to_flush;
    struct buffer input; /* shared by the connections, so that it stays in the processor's cache */

    /* Of the run under way. */
    struct run *run;
    struct tally *tally;
    struct failure *failure;
    uint64_t heard, in_flight;
    uint64_t next; /* the number of its next request, among those of all threads */
    bool starting;
};

/* --- Connections ------------------------------------------------------------------------------ */

static void offer_room(struct driver *driver, struct connection *connection) {
    connection->next_with_room = NULL;
    *(driver->first_with_room ? &driver->last_with_room->next_with_room
                              : &driver->first_with_room) = connection;
    driver->last_with_room = connection;
}

static bool watch(const struct driver *driver, struct connection *connection, int operation) {
    struct epoll_event event = {connection->awaits_output ? EPOLLIN | EPOLLOUT : EPOLLIN,
                                .data.ptr = connection};
    return epoll_ctl(driver->epoll, operation, connection->redis->fd, &event) == 0;
}

static bool connect_one(struct driver *driver, struct connection *connection,
                        struct failure *failure) {
    connection->exchanges = calloc(driver->options->pipeline, sizeof *connection->exchanges);
    if (!connection->exchanges) return fail(failure, "out of memory");
    connection->redis = server_connect(driver->options, failure);
    if (!connection->redis) return false;
    offer_room(driver, connection);
    return (fcntl(connection->redis->fd, F_SETFL, O_NONBLOCK) == 0 &&
            watch(driver, connection, EPOLL_CTL_ADD)) ||
           fail(failure, "cannot set up a socket: %s", strerror(errno));
}

struct driver *driver_open(struct workload *workload, uint64_t thread, struct failure *failure) {
    const struct options *options = workload->options;
    size_t count = (options->connections + options->threads - 1 - thread) / options->threads;
    struct driver *driver = malloc(sizeof *driver);
    if (driver)
        *driver = (struct driver){options,
                                  stream_of(workload, thread),
                                  thread,
                                  epoll_create1(EPOLL_CLOEXEC),
                                  calloc(count, sizeof *driver->connections),
                                  .connection_count = count};
    bool open = (driver && driver->connections && driver->epoll >= 0) ||
                fail(failure, "cannot set up a thread: %s", strerror(errno));
    for (size_t i = 0; open && i < count; i++)
        open = connect_one(driver, &driver->connections[i], failure);
    if (open) return driver;
    driver_close(driver);
    return NULL;
}

void driver_close(struct driver *driver) {
    if (!driver) return;
    for (size_t i = 0; driver->connections && i < driver->connection_count; i++) {
        struct connection *connection = &driver->connections[i];
        for (size_t e = 0; connection->exchanges && e < driver->options->pipeline; e++)
            request_release(&connection->exchanges[e].request);
        free(connection->exchanges);
        buffer_release(&connection->output.buffer);
        buffer_release(&connection->unfinished);
        redisFree(connection->redis);
    }
    if (driver->epoll >= 0) (void)close(driver->epoll); /* it holds no data */
    buffer_release(&driver->input);
    free(driver->connections);
    free(driver);
}

static bool broken(const struct driver *driver, const char *cause) {
    return fail(driver->failure, "a connection failed: %s", cause);
}

/* --- Sending ---------------------------------------------------------------------------------- */

static struct exchange *next_exchange(const struct driver *driver, struct connection *connection) {
    size_t place = connection->oldest + connection->count, pipeline = driver->options->pipeline;
    return &connection->exchanges[place < pipeline ? place : place - pipeline];
}

static void flush_later(struct driver *driver, struct connection *connection) {
    if (connection->to_flush) return;
    connection->to_flush = true;
    connection->next_to_flush = driver->first_to_flush;
    driver->first_to_flush = connection;
}

/* Queues the commands of next_exchange(). */
static void launch(struct driver *driver, struct connection *connection) {
    exchange_send(next_exchange(driver, connection), driver->options, &connection->output);
    connection->count++;
    flush_later(driver, connection);
}

/* When the next request should start. */
static uint64_t due(const struct driver *driver, uint64_t time) {
    uint64_t rate = driver->run->limits.rate;
    return rate ? pace_due(driver->run->began, driver->next, rate) : time;
}

static bool may_start(const struct driver *driver, uint64_t since) {
    const struct run *run = driver->run;
    return !driver_interrupted && !run->failed && driver->next < run->limits.requests &&
           (run->limits.seconds <= 0 ||
            (double)(since - run->began) < run->limits.seconds * SECOND);
}

static bool start_requests(struct driver *driver, uint64_t time) {
    while (driver->starting && driver->first_with_room) {
        uint64_t since = due(driver, time);
        driver->starting = may_start(driver, since);
        if (!driver->starting || since > time) break;
        struct connection *connection = driver->first_with_room;
        struct exchange *exchange = next_exchange(driver, connection);
        driver->starting = stream_next(&driver->stream, &exchange->request, driver->failure);
        if (!driver->starting) return !*driver->failure->text;
        exchange->since = since;
        driver->next += driver->options->threads;
        if (!driver->in_flight++) driver->heard = time;
        launch(driver, connection);
        driver->first_with_room = connection->next_with_room;
        if (connection->count < driver->options->pipeline) offer_room(driver, connection);
    }
    return true;
}

static bool flush(struct driver *driver, struct connection *connection) {
    struct buffer *output = &connection->output.buffer;
    if (output->failed) return fail(driver->failure, "out of memory");
    struct slice bytes = buffer_bytes(output);
    ssize_t sent = send(connection->redis->fd, bytes.data, bytes.length, MSG_NOSIGNAL);
    if (sent < 0 && errno != EAGAIN && errno != EINTR) return broken(driver, strerror(errno));
    if (sent > 0) buffer_consume(output, (size_t)sent);
    if (LIKELY(connection->awaits_output == (buffer_length(output) > 0))) return true;
    connection->awaits_output = !connection->awaits_output;
    return watch(driver, connection, EPOLL_CTL_MOD) || broken(driver, strerror(errno));
}

static bool send_due(struct driver *driver, uint64_t time) {
    if (!start_requests(driver, time)) return false;
    for (struct connection *connection; (connection = driver->first_to_flush);) {
        driver->first_to_flush = connection->next_to_flush;
        connection->to_flush = false;
        if (!flush(driver, connection)) return false;
    }
    return true;
}

/* --- Receiving -------------------------------------------------------------------------------- */

/* The oldest exchange has all its replies. */
static void land(struct driver *driver, struct connection *connection) {
    struct exchange *exchange = &connection->exchanges[connection->oldest];
    size_t pipeline = driver->options->pipeline;
    if (++connection->oldest == pipeline) connection->oldest = 0;
    connection->count--;
    if (exchange->missed && driver->options->mode == MODE_CACHE_ASIDE) {
        struct exchange *fill = next_exchange(driver, connection), missed = *exchange;
        *exchange = *fill; /* each keeps memory of its own */
        *fill = missed;
        fill->request.action = TRACE_FILL;
        launch(driver, connection);
        return;
    }
    latencies_add(&driver->tally->latencies, driver->heard - exchange->since);
    driver->tally->requests++;
    driver->in_flight--;
    if (connection->count + 1 == pipeline) offer_room(driver, connection);
}

static bool take_replies(struct driver *driver, struct connection *connection,
                         struct buffer *from) {
    struct slice input = buffer_bytes(from);
    connection->missing = 0;
    while (input.length) {
        struct exchange *exchange = &connection->exchanges[connection->oldest];
        struct token token;
        token_take(&input, &token);
        if (token.type == TOKEN_UNFINISHED) {
            connection->missing = token.count;
            break;
        }
        if (!connection->count)
            return fail(driver->failure, "the server sent a reply to no request");
        if (token.type == TOKEN_GARBLED ||
            !exchange_receive(exchange, driver->stream.workload, &token, driver->tally))
            return fail(driver->failure, "the server sent a reply that does not fit its request");
        if (!exchange->replies_left) land(driver, connection);
    }
    buffer_consume(from, buffer_length(from) - input.length);
    return true;
}

static void move_bytes(struct buffer *to, struct buffer *from) {
    buffer_append(to, buffer_bytes(from).data, buffer_length(from));
    buffer_consume(from, buffer_length(from));
}

/* Only a value too long for the shared buffer is gathered in the connection's own. */
static bool receive(struct driver *driver, struct connection *connection) {
    struct buffer *own = &connection->unfinished;
    bool shared = buffer_length(own) + connection->missing < READ_BYTES;
    struct buffer *input = shared ? &driver->input : own;
    if (shared) move_bytes(input, own);
    size_t most = shared ? READ_BYTES : connection->missing;
    char *room = buffer_reserve(input, most);
    if (!room || input->failed) return fail(driver->failure, "out of memory");
    ssize_t got = recv(connection->redis->fd, room, most, 0);
    if (!got) return broken(driver, "the server closed it");
    if (got < 0 && errno != EAGAIN && errno != EINTR) return broken(driver, strerror(errno));
    if (got > 0) input->end += (size_t)got;
    driver->heard = pace_now();
    if (!take_replies(driver, connection, input)) return false;
    if (shared) move_bytes(own, input);
    return !own->failed || fail(driver->failure, "out of memory");
}

/* Until a socket is ready, or the next request is due. Returns as epoll_wait() does. */
static int await_events(const struct driver *driver, struct epoll_event *events, uint64_t time,
                        uint64_t patience) {
    uint64_t until = driver->in_flight ? patience : UINT64_MAX;
    if (!driver->starting || !driver->first_with_room)
        return epoll_wait(driver->epoll, events, MOST_EVENTS,
                          (int)(excess_u64(until, time) / MILLISECOND + 1));
    /* epoll_wait() counts in milliseconds, which is too coarse for pacing. */
    uint64_t wait = excess_u64(min_u64(until, due(driver, time)), pace_now());
    const struct timespec timeout = {(time_t)(wait / SECOND), (long)(wait % SECOND)};
    int ready = ppoll(&(struct pollfd){driver->epoll, .events = POLLIN}, 1, &timeout, NULL);
    return ready > 0 ? epoll_wait(driver->epoll, events, MOST_EVENTS, 0) : ready;
}

static bool serve_events(struct driver *driver, uint64_t time) {
    struct epoll_event events[MOST_EVENTS];
    uint64_t timeout_seconds = driver->options->timeout_seconds;
    uint64_t patience = driver->heard + timeout_seconds * SECOND;
    int ready = await_events(driver, events, time, patience);
    if (ready < 0)
        return errno == EINTR || fail(driver->failure, "cannot poll: %s", strerror(errno));
    if (!ready && driver->in_flight && pace_now() >= patience)
        return fail(driver->failure, "the server was silent for %" PRIu64 " s (--timeout)",
                    timeout_seconds);
    for (int i = 0; i < ready; i++) {
        struct connection *connection = events[i].data.ptr;
        if (events[i].events & EPOLLOUT) flush_later(driver, connection);
        /* Sending at once gives the server work while the other sockets are read. */
        if ((events[i].events & ~(uint32_t)EPOLLOUT) &&
            !(receive(driver, connection) && send_due(driver, driver->heard)))
            return false;
    }
    return true;
}

FLATTEN bool driver_run(struct driver *driver, struct run *run, struct tally *tally,
                        struct failure *failure) {
    driver->run = run;
    driver->tally = tally;
    driver->failure = failure;
    driver->next = driver->thread;
    driver->starting = true;
    *failure->text = '\0';
    for (uint64_t time; send_due(driver, time = pace_now());) {
        if (!driver->starting && !driver->in_flight) return true;
        if (!serve_events(driver, time)) break;
    }
    run->failed = true;
    return false;
}
