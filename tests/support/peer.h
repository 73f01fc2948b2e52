/* A client that reads RESP2 and RESP3, pushed messages included. It shows all that it receives as
 * resp_describe() does. What a function returns is valid until the peer next reads. */
#pragma once

#include "tests/support/process.h"
#include "tests/support/resp.h"

enum protocol { RESP2 = 2, RESP3 = 3 };

struct peer {
    int fd;
    long id; /* its CLIENT ID */
    FILE *stream;
    struct buffer bytes, text; /* of what it read last */
};

struct peer *peer_open(const struct process *server, enum protocol protocol);
void peer_close(struct peer *peer);

#define PEERS_CLOSE(...) peers_close((struct peer *[]){__VA_ARGS__, NULL})
void peers_close(struct peer *const *peers);

/* Sends inline commands, one on each line, in one write. */
void peer_send(struct peer *peer, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* The next reply or message, as it came and as text. */
struct slice peer_read(struct peer *peer);
const char *peer_next(struct peer *peer);

/* Sends a PING, and returns all that arrives before its reply, one reply or message on each line.
 * Any message that another client's finished command has caused is in it, so no test has to sleep
 * to show that nothing comes. The peer must not be in a transaction. */
const char *peer_catch_up(struct peer *peer);

/* Requires peer_catch_up() to give `expected`. In that, ' stands for ", which saves escapes. */
#define peer_expect(peer, expected) peer_expect_at(__FILE__, __LINE__, peer, expected)
void peer_expect_at(const char *file, int line, struct peer *peer, const char *expected);

/* Sends commands, and requires the next replies to be the lines of `expected`, written as above. */
#define peer_ask(peer, expected, ...) peer_ask_at(__FILE__, __LINE__, peer, expected, __VA_ARGS__)
void peer_ask_at(const char *file, int line, struct peer *peer, const char *expected,
                 const char *format, ...) __attribute__((format(printf, 5, 6)));

/* Sends commands, none of which may fail, and drops their replies. */
void peer_run(struct peer *peer, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* Repeats a command until its reply, as text, contains `part`. */
void peer_await(struct peer *peer, const char *part, const char *command);

/* The number after `name` in the reply to `command`, such as INFO. */
long peer_number(struct peer *peer, const char *command, const char *name);

/* Requires the words of `fields`, such as "sub=1 flags=P", in what CLIENT LIST says of `listed`. */
void peer_require_listed(struct peer *peer, const struct peer *listed, const char *fields);
