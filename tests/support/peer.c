#include "tests/support/peer.h"

#define CAUGHT_UP "caught-up"

struct peer *peer_open(const struct process *server, enum protocol protocol) {
    struct peer *peer = allocate(sizeof *peer);
    peer->fd = socket_connect(server->port);
    REQUIRE(peer->fd >= 0 && (peer->stream = fdopen(peer->fd, "r")));
    peer->id = peer_number(peer, protocol == RESP3 ? "HELLO 3" : "HELLO 2", "\"id\", ");
    return peer;
}

void peer_close(struct peer *peer) {
    REQUIRE(fclose(peer->stream) == 0);
    buffer_release(&peer->bytes);
    buffer_release(&peer->text);
    free(peer);
}

void peers_close(struct peer *const *peers) {
    while (*peers) peer_close(*peers++);
}

/* Returns the lines, for the caller to free. */
__attribute__((format(printf, 2, 0))) static char *send_lines(struct peer *peer, const char *format,
                                                              va_list arguments) {
    char *lines;
    int length = vasprintf(&lines, format, arguments);
    REQUIRE(length >= 0);
    lines[length] = '\n';
    socket_send(peer->fd, (struct slice){lines, (size_t)length + 1});
    lines[length] = '\0';
    return lines;
}

void peer_send(struct peer *peer, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    free(send_lines(peer, format, arguments));
    va_end(arguments);
}

struct slice peer_read(struct peer *peer) {
    buffer_rewind(&peer->bytes, 0);
    resp_read(peer->stream, &peer->bytes);
    return buffer_bytes(&peer->bytes);
}

static void add_line(struct peer *peer, struct slice reply) {
    if (buffer_length(&peer->text)) buffer_append_text(&peer->text, "\n");
    resp_describe(reply, &peer->text);
}

static const char *finish_text(struct peer *peer) {
    buffer_append(&peer->text, "", 1);
    return buffer_bytes(&peer->text).data;
}

static const char *next_lines(struct peer *peer, size_t count) {
    buffer_rewind(&peer->text, 0);
    while (count--) add_line(peer, peer_read(peer));
    return finish_text(peer);
}

const char *peer_next(struct peer *peer) {
    return next_lines(peer, 1);
}

/* A subscriber in RESP2 gets the PING's text as the last element of an array. */
static bool answers_ping(struct slice reply) {
    struct slice end = slice_of("\n" CAUGHT_UP "\r\n");
    return reply.length >= end.length &&
           memcmp(reply.data + reply.length - end.length, end.data, end.length) == 0;
}

const char *peer_catch_up(struct peer *peer) {
    peer_send(peer, "PING " CAUGHT_UP);
    buffer_rewind(&peer->text, 0);
    for (struct slice reply; !answers_ping(reply = peer_read(peer));) add_line(peer, reply);
    return finish_text(peer);
}

static bool reads_as(const char *text, const char *expected) {
    for (; *text && *expected; text++, expected++)
        if (*text != *expected && (*text != '"' || *expected != '\'')) return false;
    return *text == *expected;
}

void peer_expect_at(const char *file, int line, struct peer *peer, const char *expected) {
    const char *got = peer_catch_up(peer);
    if (!reads_as(got, expected))
        test_stop(file, line, "the client received:\n%.4000s\nand not:\n%.4000s", got, expected);
}

void peer_ask_at(const char *file, int line, struct peer *peer, const char *expected,
                 const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    char *commands = send_lines(peer, format, arguments);
    va_end(arguments);
    size_t count = 1;
    for (const char *at = expected; *at; at++) count += *at == '\n';
    const char *got = next_lines(peer, count);
    if (!reads_as(got, expected))
        test_stop(file, line, "%.400s\ngave:\n%.4000s\nand not:\n%.4000s", commands, got, expected);
    free(commands);
}

void peer_run(struct peer *peer, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    char *commands = send_lines(peer, format, arguments);
    va_end(arguments);
    const char *got = peer_catch_up(peer);
    const char *error = *got == '-' ? got : strstr(got, "\n-");
    /* A negative integer also starts with a minus sign. */
    while (error && strchr("0123456789", strchr(error, '-')[1])) error = strstr(error + 1, "\n-");
    REQUIRE_THAT(!error, "%.400s\nfailed: %.400s", commands, error);
    free(commands);
}

void peer_await(struct peer *peer, const char *part, const char *command) {
    for (unsigned waited = 0;; waited++) {
        peer_send(peer, "%s", command);
        const char *got = peer_next(peer);
        if (strstr(got, part)) return;
        REQUIRE_THAT(waited < 60000, "%s never gave %s, but:\n%s", command, part, got);
        sleep_ms(1);
    }
}

long peer_number(struct peer *peer, const char *command, const char *name) {
    peer_send(peer, "%s", command);
    const char *got = peer_next(peer), *found = strstr(got, name);
    REQUIRE_THAT(found, "'%s' is not in the reply to %s:\n%s", name, command, got);
    return strtol(found + strlen(name), NULL, 10);
}

void peer_require_listed(struct peer *peer, const struct peer *listed, const char *fields) {
    peer_send(peer, "CLIENT LIST ID %ld", listed->id);
    const char *line = peer_next(peer);
    for (size_t length; *fields; fields += length + (fields[length] == ' ')) {
        length = strcspn(fields, " ");
        REQUIRE_CONTAINS(line, text_of(" %.*s ", (int)length, fields).data);
    }
}
