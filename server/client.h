/* A client as commands see it: its state and its replies, but not its socket. */
#pragma once

#include <sys/uio.h>

#include "protocol/parser.h"
#include "protocol/reply.h"
#include "server/server.h"

enum { ADDRESS_BYTES = 116 };

/* Commands queued by MULTI. */
struct transaction {
    bool open;
    bool doomed; /* a command could not be queued, or a key could not be watched */
    size_t count;
    struct reply commands; /* as RESP arrays */
};

/* How far a SCAN, KEYS or RANDOMKEY that had to wait has got. */
struct listing {
    uint64_t cursor;
    size_t seen, steps, matched;
    bool wrapped;
    struct reply names;
};

enum hold_reason {
    HOLD_FOR_COMMIT = 1 << 0,    /* it ran a write, which must be as safe as `durability` says */
    HOLD_FOR_WRITE_OUT = 1 << 1, /* the log's buffers must reach the disk, as for PAGE OUT */
};

/* Unsent replies are held back until the changes that they acknowledge are safe. A command gives a
 * reason, and the commit at the end of the turn exchanges that for a ticket to wait on. */
struct reply_hold {
    unsigned reasons;
    uint64_t ticket; /* or 0 */
};

enum client_label { LABEL_NAME, LABEL_LIBRARY, LABEL_LIBRARY_VERSION, LABELS };

struct client {
    unsigned database;
    struct buffer input;
    struct resp_progress progress;
    struct reply reply;
    struct pager_waiter waiter;
    const struct command *last_command;
    struct stopwatch stopwatch;
    size_t backlog; /* with this many bytes of replies unsent, it runs no more commands */
    bool authenticated;
    bool known;      /* it has been authenticated at some time */
    bool sequential; /* its reads displace nothing */
    bool resuming;   /* its next command has run before, and asked to run again */
    bool closing;    /* run nothing more, and close once the replies are sent */

    struct reply_hold hold;

    /* Optional. Offers parts that stand for the first bytes of its replies, which are consumed as
     * far as the result. */
    size_t (*send_early)(struct client *, struct iovec *parts, size_t count);

    struct transaction transaction;
    struct pager_watcher watcher;
    struct listing listing;

    struct link link;       /* in the server's list */
    struct link monitoring; /* in its list of monitors */
    uint64_t id, created_ms, active_ms;
    int fd;
    size_t counted_bytes; /* its part of the server's `client_bytes` */
    size_t label_bytes;
    char *labels[LABELS];
    char address[ADDRESS_BYTES], local_address[ADDRESS_BYTES];
};

/* Enters a zeroed client in the server's list. `wake` is called when it has something new to do. */
void client_init(struct client *client, struct server *server, void (*wake)(struct pager_waiter *));
void client_release(struct client *client, struct server *server);

/* Back to the state of a new connection. */
void client_reset(struct client *client, struct server *server);

/* For lack of memory: answers its next command with an error, if that fits, and closes. */
void client_give_up(struct client *client);

static inline void client_hold_replies(struct client *client, enum hold_reason reason) {
    client->hold.reasons |= reason;
}

static inline bool client_replies_held(const struct client *client) {
    return client->hold.reasons || client->hold.ticket;
}

/* Ends the hold on its replies if the disk has caught up, and says whether it has. `committed` is
 * what pager_commit() has just returned. */
bool client_release_replies(struct client *client, struct server *server, uint64_t committed);

void client_end_transaction(struct client *client, struct server *server);
void client_end_listing(struct client *client);

/* An empty text removes the label. False when out of memory. */
bool client_set_label(struct client *client, enum client_label label, struct slice text);

static inline const char *client_label(const struct client *client, enum client_label label) {
    return client->labels[label] ? client->labels[label] : "";
}

static inline bool client_needs_password(const struct client *client, const struct server *server) {
    return !client->authenticated && *server->settings.requirepass;
}

/* It has never shown that it may use the server. */
static inline bool client_is_stranger(const struct client *client, const struct server *server) {
    return !client->known && client_needs_password(client, server);
}

static inline void client_wake(struct client *client) {
    client->waiter.wake(&client->waiter);
}
