#include "clients/load/driver.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <poll.h>
#include <stdlib.h>

#include "clients/load/server.h"
#include "clients/load/values.h"
#include "toolkit/latency/pace.h"

volatile sig_atomic_t driver_interrupted;

struct flight {
    struct request request;
    uint64_t since;
};

struct connection {
    redisContext *redis;
    struct flight *flights; /* a ring, in the order in which replies will come */
    size_t oldest, count;
    bool unsent; /* hiredis holds bytes that the socket has not taken */
};

struct driver {
    const struct options *options;
    struct workload *workload;
    struct connection *connections;
    struct pollfd *sockets;
    size_t turn; /* the connection that is offered the next request first */
    struct buffer value;

    /* Of the run under way. */
    struct limits limits;
    struct tally *tally;
    struct failure *failure;
    uint64_t began, heard, started, in_flight;
    bool starting;
};

/* --- Connections ------------------------------------------------------------------------------ */

static bool connect_one(struct driver *driver, size_t index, struct failure *failure) {
    struct connection *connection = &driver->connections[index];
    connection->flights = calloc(driver->options->pipeline, sizeof *connection->flights);
    if (!connection->flights) return fail(failure, "out of memory");
    redisContext *redis = connection->redis = server_connect(driver->options, failure);
    if (!redis) return false;
    redis->flags &= ~REDIS_BLOCK;
    redis->reader->maxbuf = 0;
    driver->sockets[index].fd = redis->fd;
    return fcntl(redis->fd, F_SETFL, O_NONBLOCK) == 0 ||
           fail(failure, "cannot set up a socket: %s", strerror(errno));
}

struct driver *driver_open(struct workload *workload, struct failure *failure) {
    size_t count = workload->options->connections;
    struct driver *driver = malloc(sizeof *driver);
    if (driver)
        *driver =
            (struct driver){workload->options, workload, calloc(count, sizeof *driver->connections),
                            .sockets = calloc(count, sizeof *driver->sockets)};
    bool open =
        (driver && driver->connections && driver->sockets) || fail(failure, "out of memory");
    for (size_t i = 0; open && i < count; i++) open = connect_one(driver, i, failure);
    if (open) return driver;
    driver_close(driver);
    return NULL;
}

void driver_close(struct driver *driver) {
    if (!driver) return;
    for (size_t i = 0; driver->connections && i < driver->options->connections; i++) {
        struct connection *connection = &driver->connections[i];
        for (size_t f = 0; connection->flights && f < driver->options->pipeline; f++)
            buffer_release(&connection->flights[f].request.key);
        free(connection->flights);
        redisFree(connection->redis);
    }
    buffer_release(&driver->value);
    free(driver->connections);
    free(driver->sockets);
    free(driver);
}

static bool broken(const struct driver *driver, const struct connection *connection) {
    return fail(driver->failure, "a connection failed: %s", connection->redis->errstr);
}

/* --- Sending ---------------------------------------------------------------------------------- */

static struct flight *next_flight(const struct driver *driver, struct connection *connection) {
    return &connection
                ->flights[(connection->oldest + connection->count) % driver->options->pipeline];
}

/* Queues the command of next_flight(). */
static bool launch(struct driver *driver, struct connection *connection) {
    static const char *const names[] = {
        [TRACE_READ] = "GET", [TRACE_WRITE] = "SET", [TRACE_FILL] = "SET", [TRACE_DELETE] = "DEL"};
    const struct request *request = &next_flight(driver, connection)->request;
    bool writes = request->action == TRACE_WRITE || request->action == TRACE_FILL;
    if (request->value_size > LARGEST_VALUE)
        return fail(driver->failure, "the trace has a value of %zu bytes; the most is 512 MiB",
                    request->value_size);
    char *value = buffer_reserve(&driver->value, writes ? request->value_size + 1 : 1);
    if (!value || request->key.failed) return fail(driver->failure, "out of memory");
    if (writes) value_fill(value, request->value_size, request->seed);
    struct slice key = buffer_bytes(&request->key);
    const char *words[] = {names[request->action], key.data, value};
    const size_t lengths[] = {strlen(words[0]), key.length, request->value_size};
    connection->count++;
    connection->unsent = true;
    return redisAppendCommandArgv(connection->redis, 2 + writes, words, lengths) == REDIS_OK ||
           broken(driver, connection);
}

/* When the next request should start. */
static uint64_t due(const struct driver *driver, uint64_t time) {
    uint64_t rate = driver->limits.rate;
    return rate ? pace_due(driver->began, driver->started, rate) : time;
}

static bool has_room(const struct driver *driver) {
    return driver->in_flight < driver->options->connections * driver->options->pipeline;
}

static bool start_requests(struct driver *driver) {
    const struct limits *limits = &driver->limits;
    for (uint64_t time = pace_now(); driver->starting && has_room(driver);) {
        uint64_t since = due(driver, time);
        driver->starting =
            !driver_interrupted && driver->started < limits->requests &&
            (limits->seconds <= 0 || (double)(since - driver->began) < limits->seconds * SECOND);
        if (!driver->starting || since > time) break;
        struct connection *connection;
        do {
            connection = &driver->connections[driver->turn];
            if (++driver->turn == driver->options->connections) driver->turn = 0;
        } while (connection->count == driver->options->pipeline);
        struct flight *flight = next_flight(driver, connection);
        driver->starting = workload_next(driver->workload, &flight->request);
        if (!driver->starting) return workload_check(driver->workload, driver->failure);
        flight->since = since;
        driver->started++;
        if (!driver->in_flight++) driver->heard = time;
        if (!launch(driver, connection)) return false;
    }
    return true;
}

static bool send_queued(struct driver *driver) {
    for (size_t i = 0; i < driver->options->connections; i++) {
        struct connection *connection = &driver->connections[i];
        int done = 1;
        if (connection->unsent && redisBufferWrite(connection->redis, &done) != REDIS_OK)
            return broken(driver, connection);
        connection->unsent = !done;
        driver->sockets[i].events = done ? POLLIN : POLLIN | POLLOUT;
    }
    return true;
}

/* --- Receiving -------------------------------------------------------------------------------- */

static void count_reply(struct tally *tally, const struct request *request,
                        const redisReply *reply) {
    struct slice key = buffer_bytes(&request->key);
    bool first_fault = !tally->errors && !tally->wrong_values;
    tally->commands++;
    if (reply->type == REDIS_REPLY_ERROR) {
        tally->errors++;
        if (first_fault) failure_set(&tally->first_fault, "%s", reply->str);
    } else if (request->action != TRACE_READ) {
        *(request->action == TRACE_DELETE ? &tally->deletes : &tally->writes) += 1;
    } else if (reply->type == REDIS_REPLY_NIL) {
        tally->misses++;
    } else {
        tally->hits++;
        /* An empty value has no bytes to give it away, so it must be one that could be written. */
        if (reply->type == REDIS_REPLY_STRING && (reply->len || request->may_be_empty) &&
            value_is_right((struct slice){reply->str, (size_t)reply->len}, request->seed))
            return;
        tally->wrong_values++;
        if (first_fault)
            failure_set(&tally->first_fault, "'%.*s' has a value that was not written to it here",
                        (int)min_u64(key.length, 200), key.data);
    }
}

static bool land(struct driver *driver, struct connection *connection, const redisReply *reply) {
    if (!connection->count) return fail(driver->failure, "the server sent a reply to no request");
    struct flight *flight = &connection->flights[connection->oldest];
    if (++connection->oldest == driver->options->pipeline) connection->oldest = 0;
    connection->count--;
    count_reply(driver->tally, &flight->request, reply);
    if (flight->request.action == TRACE_READ && reply->type == REDIS_REPLY_NIL &&
        driver->options->mode == MODE_CACHE_ASIDE) {
        struct flight *fill = next_flight(driver, connection), missed = *flight;
        *flight = *fill; /* each keeps a key buffer of its own */
        *fill = missed;
        fill->request.action = TRACE_FILL;
        return launch(driver, connection);
    }
    latencies_add(&driver->tally->latencies, driver->heard - flight->since);
    driver->tally->requests++;
    driver->in_flight--;
    return true;
}

static bool receive(struct driver *driver, struct connection *connection) {
    if (redisBufferRead(connection->redis) != REDIS_OK) return broken(driver, connection);
    driver->heard = pace_now();
    for (;;) {
        void *reply = NULL;
        if (redisGetReplyFromReader(connection->redis, &reply) != REDIS_OK)
            return broken(driver, connection);
        if (!reply) return true;
        bool landed = land(driver, connection, reply);
        freeReplyObject(reply);
        if (!landed) return false;
    }
}

/* Until a socket is ready, or the next request is due. */
static bool await(struct driver *driver) {
    const struct options *options = driver->options;
    uint64_t time = pace_now(), patience = driver->heard + options->timeout_seconds * SECOND;
    uint64_t until = driver->in_flight ? patience : UINT64_MAX;
    if (driver->starting && has_room(driver)) until = min_u64(until, due(driver, time));
    uint64_t wait = excess_u64(until, time);
    const struct timespec timeout = {(time_t)(wait / SECOND), (long)(wait % SECOND)};
    int ready = ppoll(driver->sockets, options->connections, &timeout, NULL);
    if (ready < 0)
        return errno == EINTR || fail(driver->failure, "cannot poll: %s", strerror(errno));
    if (!ready && driver->in_flight && pace_now() >= patience)
        return fail(driver->failure, "the server was silent for %" PRIu64 " s (--timeout)",
                    options->timeout_seconds);
    for (size_t i = 0; i < options->connections; i++)
        if ((driver->sockets[i].revents & ~POLLOUT) && !receive(driver, &driver->connections[i]))
            return false;
    return true;
}

bool driver_run(struct driver *driver, struct limits limits, struct tally *tally,
                struct failure *failure) {
    driver->limits = limits;
    driver->tally = tally;
    driver->failure = failure;
    driver->began = pace_now();
    driver->started = 0;
    driver->starting = true;
    while (start_requests(driver) && send_queued(driver)) {
        if (!driver->starting && !driver->in_flight) {
            tally->nanoseconds += pace_now() - driver->began;
            return true;
        }
        if (!await(driver)) break;
    }
    return false;
}
