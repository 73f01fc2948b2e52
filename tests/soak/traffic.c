#include "tests/soak/traffic.h"

#include <fcntl.h>
#include <poll.h>
#include <time.h>

enum { PATIENCE_MS = 120000, LONGEST_COUNTED_GAP_MS = 25, FILL_STEPS = 50, FILL_ROUNDS = 1000000 };
enum { QUIET_SHARE = 32 }; /* of the longest value, for the length of a quiet one */
#define MOST_BYTES_IN_FLIGHT (256 * KIB)

#define EACH_CONNECTION(connection, traffic)                                                       \
    for (struct connection * (connection) = (traffic)->connections;                                \
         (connection) < (traffic)->connections + CONNECTIONS; (connection)++)

uint64_t steady_ms(void) {
    struct timespec now;
    REQUIRE(clock_gettime(CLOCK_MONOTONIC, &now) == 0);
    return (uint64_t)now.tv_sec * 1000 + (uint64_t)now.tv_nsec / 1000000;
}

struct traffic *traffic_new(uint64_t seed, unsigned keys, uint64_t bytes) {
    struct traffic *traffic = allocate(sizeof *traffic);
    traffic->clock_ms = 1;
    unsigned share = keys / CONNECTIONS;
    for (unsigned i = 0; i < CONNECTIONS; i++) {
        struct connection *connection = &traffic->connections[i];
        connection->depth = i ? (unsigned)MOST_STEPS >> (i / 2) : 1;
        connection->script = (struct script){random_next(&seed), .bytes = bytes / CONNECTIONS};
        connection->ledger.first_key = i * share;
        connection->ledger.key_count = share;
        connection->ledger.accounts = allocate(share * sizeof(struct account));
    }
    return traffic;
}

void traffic_free(struct traffic *traffic) {
    EACH_CONNECTION(connection, traffic) {
        for (unsigned key = 0; key < connection->ledger.key_count; key++)
            contents_release(&connection->ledger.accounts[key].contents);
        free(connection->ledger.accounts);
    }
    free(traffic);
}

void traffic_set_lengths(struct traffic *traffic, size_t shortest, size_t longest) {
    EACH_CONNECTION(connection, traffic) {
        connection->script.shortest = shortest;
        connection->script.longest = longest;
        connection->script.quiet_length = longest / QUIET_SHARE + 1;
    }
}

void traffic_add_collections(struct traffic *traffic, size_t most_items) {
    EACH_CONNECTION(connection, traffic) connection->script.most_items = most_items;
}

void traffic_connect(struct traffic *traffic, const struct process *server) {
    EACH_CONNECTION(connection, traffic) {
        connection->redis = redis_connect(server);
        REQUIRE(fcntl(connection->redis->fd, F_SETFL, O_NONBLOCK) == 0);
        connection->redis->flags &= ~REDIS_BLOCK;
        connection->script.quiet_written = 0;
    }
}

static uint64_t in_flight(const struct connection *connection) {
    return connection->ledger.steps_sent - connection->ledger.steps_acknowledged;
}

static void top_up(struct connection *connection) {
    while (in_flight(connection) < connection->depth &&
           connection->ledger.bytes_in_flight < MOST_BYTES_IN_FLIGHT)
        script_queue_step(&connection->script, &connection->ledger, connection->redis);
}

/* True if all that was queued has gone. */
static bool send_queued(struct connection *connection) {
    int done = 0;
    REQUIRE_THAT(redisBufferWrite(connection->redis, &done) == REDIS_OK, "cannot send: %s",
                 connection->redis->errstr);
    return done;
}

/* False at the end of the stream. */
static bool receive(struct traffic *traffic, struct connection *connection) {
    if (redisBufferRead(connection->redis) != REDIS_OK) return false;
    for (;;) {
        void *reply = NULL;
        REQUIRE(redisGetReplyFromReader(connection->redis, &reply) == REDIS_OK);
        if (!reply) return true;
        traffic->steps += ledger_take_reply(&connection->ledger, reply, traffic->clock_ms);
        freeReplyObject(reply);
    }
}

static void exchange(struct traffic *traffic) {
    struct pollfd sockets[CONNECTIONS];
    for (unsigned i = 0; i < CONNECTIONS; i++) {
        struct connection *connection = &traffic->connections[i];
        sockets[i] = (struct pollfd){.fd = connection->redis->fd,
                                     .events = send_queued(connection) ? POLLIN : POLLIN | POLLOUT};
    }
    REQUIRE_THAT(poll(sockets, CONNECTIONS, PATIENCE_MS) > 0, "the server does not answer");
    uint64_t now = steady_ms();
    traffic->clock_ms += min_u64(now - traffic->last_reply_ms, LONGEST_COUNTED_GAP_MS);
    traffic->last_reply_ms = now;
    for (unsigned i = 0; i < CONNECTIONS; i++)
        REQUIRE_THAT(!(sockets[i].revents & ~POLLOUT) || receive(traffic, &traffic->connections[i]),
                     "a connection ended: %s", traffic->connections[i].redis->errstr);
}

void traffic_run(struct traffic *traffic, uint64_t steps) {
    for (uint64_t end = traffic->steps + steps;; exchange(traffic)) {
        EACH_CONNECTION(connection, traffic) top_up(connection);
        if (traffic->steps >= end) break;
    }
    EACH_CONNECTION(connection, traffic) {
        (void)send_queued(connection);
    }
}

/* The connection without a pipeline would take long, so for now it gets one. */
void traffic_fill(struct traffic *traffic) {
    EACH_CONNECTION(connection, traffic) {
        unsigned depth = connection->depth;
        connection->depth = MOST_STEPS;
        for (unsigned i = 0; connection->ledger.lasting_bytes < connection->script.bytes; i++) {
            REQUIRE_THAT(i < FILL_ROUNDS, "the keys are too few for so many bytes");
            traffic_run(traffic, FILL_STEPS);
        }
        connection->depth = depth;
    }
}

void traffic_finish(struct traffic *traffic) {
    EACH_CONNECTION(connection, traffic) {
        while (in_flight(connection)) exchange(traffic);
    }
    EACH_CONNECTION(connection, traffic) redisFree(connection->redis);
}

uint64_t traffic_abandon(struct traffic *traffic) {
    uint64_t steps = 0;
    EACH_CONNECTION(connection, traffic) {
        struct pollfd socket = {.fd = connection->redis->fd, .events = POLLIN};
        do REQUIRE(poll(&socket, 1, PATIENCE_MS) == 1);
        while (receive(traffic, connection));
        redisFree(connection->redis);
        steps += in_flight(connection);
    }
    return steps;
}
