#include "bench/drive/run.h"

#include <arpa/inet.h>
#include <ctype.h>
#include <errno.h>
#include <netinet/tcp.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <unistd.h>

#include "bench/drive/wire.h"
#include "toolkit/latency/pace.h"

#define MILLISECOND ((uint64_t)1000000)

enum { LONGEST_LINE = 1024, READ_BYTES = 256 * 1024, MOST_EVENTS = 64, LONGEST_WAIT_MS = 100 };

struct flight {
    uint64_t due;
    bool writes;
};

struct connection {
    int fd;
    bool blocked; /* the socket took only part of `output` */
    struct buffer output;
    struct flight *flights; /* a ring as long as the pipeline */
    size_t oldest, in_flight;
    struct wire_reader reader;
    size_t unread_length;
    char unread[LONGEST_LINE];
};

struct run {
    const struct options *options;
    struct tally *tally;
    struct failure *failure;
    struct traffic traffic;
    int poller;
    struct connection *connections;
    size_t opened, turn;
    uint64_t sent, answered;
    uint64_t deadline;
    uint64_t waiting_since; /* the server last spoke, or had nothing to answer */
    char input[LONGEST_LINE + READ_BYTES];
};

static bool fail_call(struct run *run, const char *action) {
    return fail(run->failure, "cannot %s port %d: %s", action, (int)run->options->port,
                strerror(errno));
}

static bool watch(struct run *run, struct connection *connection, int operation) {
    struct epoll_event event = {connection->blocked ? EPOLLIN | EPOLLOUT : EPOLLIN, {connection}};
    return epoll_ctl(run->poller, operation, connection->fd, &event) == 0 ||
           fail_call(run, "watch");
}

static bool open_connection(struct run *run) {
    struct connection *connection = &run->connections[run->opened];
    connection->fd = socket(AF_INET, SOCK_STREAM, 0);
    if (connection->fd < 0) return fail_call(run, "make a socket for");
    run->opened++;
    connection->flights = calloc(run->options->pipeline, sizeof *connection->flights);
    if (!connection->flights) return fail(run->failure, "out of memory");
    struct sockaddr_in address = {.sin_family = AF_INET,
                                  .sin_port = htons((uint16_t)run->options->port),
                                  .sin_addr = {htonl(INADDR_LOOPBACK)}};
    int on = 1;
    if (connect(connection->fd, (struct sockaddr *)&address, sizeof address) != 0 ||
        setsockopt(connection->fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on) != 0)
        return fail_call(run, "connect to");
    return watch(run, connection, EPOLL_CTL_ADD);
}

static bool flush(struct run *run, struct connection *connection) {
    if (connection->output.failed) return fail(run->failure, "out of memory");
    struct slice bytes = buffer_bytes(&connection->output);
    if (!bytes.length) return true;
    ssize_t taken = send(connection->fd, bytes.data, bytes.length, MSG_DONTWAIT | MSG_NOSIGNAL);
    if (taken < 0 && errno != EAGAIN) return fail_call(run, "write to");
    if (taken > 0) buffer_consume(&connection->output, (size_t)taken);
    bool blocked = buffer_length(&connection->output) > 0;
    if (blocked == connection->blocked) return true;
    connection->blocked = blocked;
    return watch(run, connection, EPOLL_CTL_MOD);
}

/* When the next request is due, or UINT64_MAX if there are no more. */
static uint64_t next_due(const struct run *run, uint64_t now) {
    uint64_t rate = run->options->rate;
    uint64_t due = rate ? pace_due(run->tally->started, run->sent, rate) : now;
    return run->sent < run->options->requests && due < run->deadline ? due : UINT64_MAX;
}

/* Sends what is due, as far as the connection's pipeline has room. */
static bool send_due(struct run *run, struct connection *connection, uint64_t now) {
    size_t pipeline = run->options->pipeline;
    for (uint64_t due; connection->in_flight < pipeline && (due = next_due(run, now)) <= now;) {
        struct request request = traffic_next(&run->traffic);
        wire_write(&connection->output, run->options, request);
        size_t slot = connection->oldest + connection->in_flight++;
        connection->flights[slot < pipeline ? slot : slot - pipeline] =
            (struct flight){due, request.value.length > 0};
        run->sent++;
    }
    return connection->blocked || flush(run, connection);
}

/* Offers what is due to each connection in turn. */
static bool send_in_turn(struct run *run, uint64_t now) {
    for (size_t i = 0; i < run->opened && next_due(run, now) <= now; i++) {
        if (!send_due(run, &run->connections[run->turn], now)) return false;
        run->turn = (run->turn + 1) % run->opened;
    }
    return true;
}

static void copy_printable(char *to, size_t room, struct slice text) {
    size_t length = min_u64(text.length, room - 1);
    for (size_t i = 0; i < length; i++)
        to[i] = (char)(isprint((unsigned char)text.data[i]) ? text.data[i] : '?');
    to[length] = '\0';
}

static bool fail_reply(struct run *run, struct slice line) {
    char text[64];
    copy_printable(text, sizeof text, line);
    return fail(run->failure, "a reply makes no sense at '%s'", text);
}

static bool count_reply(struct run *run, struct connection *connection, enum reply reply,
                        uint64_t now) {
    const struct wire_reader *reader = &connection->reader;
    struct flight flight = connection->flights[connection->oldest];
    bool patterned = run->options->command.count;
    bool fits = patterned || reply == REPLY_ERROR || flight.writes == (reply == REPLY_STORED);
    if (reply == REPLY_GARBLED || !connection->in_flight || !fits)
        return fail_reply(run, reader->line);

    struct tally *tally = run->tally;
    tally->hits += reply == REPLY_HIT;
    tally->misses += reply == REPLY_MISS;
    tally->stored += reply == REPLY_STORED;
    if (reply == REPLY_ERROR && !tally->errors++)
        copy_printable(tally->first_error, sizeof tally->first_error, reader->line);
    if (reply == REPLY_HIT && !patterned)
        tally->wrong_lengths += reader->value_length < run->options->least_value ||
                                reader->value_length > run->options->most_value;
    latencies_add(&tally->latencies, now - flight.due);

    if (++connection->oldest == run->options->pipeline) connection->oldest = 0;
    connection->in_flight--;
    run->answered++;
    return true;
}

static bool receive(struct run *run, struct connection *connection) {
    size_t kept = connection->unread_length;
    ssize_t got = recv(connection->fd, run->input + kept, READ_BYTES, MSG_DONTWAIT);
    if (got < 0) return errno == EAGAIN || fail_call(run, "read from");
    if (got == 0) return fail(run->failure, "the server closed a connection");
    memcpy(run->input, connection->unread, kept);
    uint64_t now = run->waiting_since = pace_now();

    struct slice input = {run->input, kept + (size_t)got};
    for (enum reply reply;
         (reply = wire_read(&connection->reader, run->options, &input)) != REPLY_UNFINISHED;)
        if (!count_reply(run, connection, reply, now)) return false;
    if (input.length > LONGEST_LINE) return fail_reply(run, input);
    memcpy(connection->unread, input.data, input.length);
    connection->unread_length = input.length;
    return run->options->rate || connection->in_flight || send_due(run, connection, now);
}

/* Waking late would count as the server's latency, so the last stretch is spent polling. */
static int wait_ms(const struct run *run, uint64_t now) {
    bool full = run->sent - run->answered == run->opened * run->options->pipeline;
    if (!run->options->rate || full) return LONGEST_WAIT_MS;
    uint64_t spare = excess_u64(next_due(run, now), now + MILLISECOND);
    return (int)min_u64(spare / MILLISECOND, LONGEST_WAIT_MS);
}

static bool take_events(struct run *run, uint64_t now) {
    struct epoll_event events[MOST_EVENTS];
    int count = epoll_wait(run->poller, events, MOST_EVENTS, wait_ms(run, now));
    if (count < 0) return errno == EINTR || fail_call(run, "wait for");
    for (int i = 0; i < count; i++) {
        struct connection *connection = events[i].data.ptr;
        if (events[i].events & EPOLLOUT && !flush(run, connection)) return false;
        if (events[i].events != EPOLLOUT && !receive(run, connection)) return false;
    }
    return true;
}

static bool exchange(struct run *run) {
    const struct options *options = run->options;
    uint64_t now = run->tally->started = run->waiting_since = pace_now();
    run->deadline =
        options->seconds > 0 ? now + (uint64_t)(options->seconds * (double)SECOND) : UINT64_MAX;
    if (!send_in_turn(run, now)) return false;
    while (run->answered < run->sent || next_due(run, now) != UINT64_MAX) {
        if (!take_events(run, now)) return false;
        now = pace_now();
        if (run->answered == run->sent) run->waiting_since = now;
        if (now - run->waiting_since > options->timeout_seconds * SECOND)
            return fail(run->failure, "the server was silent for %d s",
                        (int)options->timeout_seconds);
        if (options->rate && !send_in_turn(run, now)) return false;
    }
    run->tally->ended = now;
    return true;
}

static bool prepare(struct run *run) {
    run->poller = epoll_create1(0);
    if (run->poller < 0) return fail_call(run, "watch");
    run->connections = calloc(run->options->connections, sizeof *run->connections);
    if (!run->connections || !traffic_open(&run->traffic, run->options))
        return fail(run->failure, "out of memory");
    while (run->opened < run->options->connections)
        if (!open_connection(run)) return false;
    return true;
}

static void release(struct run *run) {
    for (size_t i = 0; i < run->opened; i++) {
        (void)close(run->connections[i].fd);
        buffer_release(&run->connections[i].output);
        free(run->connections[i].flights);
    }
    if (run->poller >= 0) (void)close(run->poller);
    free(run->connections);
    traffic_close(&run->traffic);
}

bool run_traffic(const struct options *options, struct tally *tally, struct failure *failure) {
    struct run run = {.options = options, .tally = tally, .failure = failure};
    bool ran = prepare(&run) && exchange(&run);
    release(&run);
    return ran;
}
