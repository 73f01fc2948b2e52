/* A client as commands see it: its state and its buffers, but not its socket.
 *
 * A client is in one state at a time. pipeline_run() makes it RUNNING, runs what it can, and leaves
 * it in the state that says why it stopped. Every wait ends by going back to RUNNING, and the next
 * command is then parsed and readied afresh, so waking a client too early is harmless.
 *
 *   State            It is entered when                       It becomes RUNNING when
 *   RUNNING          (it stays so if its turn is used up)     (its owner must run it again soon)
 *   IDLE             its input holds no complete command      more input arrives
 *   AWAITS_READ      a value or a name is being read          the pager wakes it
 *   AWAITS_ROOM      the engine has no room for it yet        the pager wakes it
 *   AWAITS_MEMORY    a large command has to wait its turn     grants_serve() wakes it
 *   AWAITS_KEY       a blocking pop has found nothing         it is served, or gives up
 *   AWAITS_SYNC      its replies are held for the disk        client_release_replies() succeeds
 *   AWAITS_PEER      too many of its replies are unsent       enough are sent, or input comes
 *                    or it has sent others many messages      its turn has ended
 *   CLOSING          client_close() is called, in any state   never; it sends its replies and goes
 *
 * While its stream is running, that takes the place of its next command in all of this.
 *
 * To add a kind of wait: set the state, have the command run again, and call client_wake() later.
 *
 * A hold belongs to the unsent replies and not to the state. A client that is IDLE or CLOSING may
 * have one too, and AWAITS_SYNC only says that the hold is all that stops its next command. */
#pragma once

#include <sys/uio.h>

#include "protocol/parser.h"
#include "protocol/reply.h"
#include "server/drafts.h"
#include "server/server.h"
#include "server/stream.h"

enum { ADDRESS_BYTES = 116 };

enum client_state {
    CLIENT_IDLE,
    CLIENT_RUNNING,
    CLIENT_AWAITS_READ,
    CLIENT_AWAITS_ROOM,
    CLIENT_AWAITS_MEMORY,
    CLIENT_AWAITS_KEY,
    CLIENT_AWAITS_SYNC,
    CLIENT_AWAITS_PEER,
    CLIENT_CLOSING,
};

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
    bool at_end;             /* the cursor has gone as far as it will */
    bool reading;            /* the batch must be emptied before the cursor goes on */
    struct name_batch batch; /* paged-out keys that the cursor has passed, and not yet seen */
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
    enum client_state state;
    unsigned database;
    struct buffer input;
    struct resp_progress progress;
    bool command_begun; /* the handler of the first command in `input` has asked to run again */
    unsigned runs;      /* of that command, which ended by waiting for pages of collections */
    uint64_t seed;      /* of its next random picks */
    struct reply reply;
    struct pager_waiter waiter;
    const struct command *last_command;
    struct stopwatch stopwatch;
    size_t backlog;      /* with this many bytes of replies unsent, its commands wait */
    size_t reply_credit; /* unsent bytes past that which are paid for by input that has run */
    bool authenticated;
    bool ever_authenticated;
    bool sequential; /* its reads displace nothing */
    struct reply_hold hold;
    struct grant grant;

    void (*on_wake)(struct pager_waiter *);

    /* Optional. Sends what the socket takes at once of `parts`, which stand for all its unsent
     * replies, and consumes that many bytes of the reply buffer. Returns the number. */
    size_t (*send_early)(struct client *, struct iovec *parts, size_t count);

    /* Optional. Whether its peer has closed the connection, even if that has not been read yet. */
    bool (*has_hung_up)(struct client *);

    struct client *caller;           /* NULL unless it runs the commands of that client's script */
    struct blocked_command *blocked; /* NULL unless it waits for a key */
    struct transaction transaction;
    struct watcher watcher;
    struct listing listing;
    struct stream stream;
    struct drafts drafts;
    struct mailbox mailbox;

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

/* The same for a client that has no connection and is in no list, as that of scripts is. */
void client_init_unlisted(struct client *client, const struct server *server,
                          void (*wake)(struct pager_waiter *));
void client_release(struct client *client, struct server *server);

/* NULL if there is none. */
struct client *client_with_id(const struct server *server, uint64_t id);

/* Back to the state of a new connection. */
void client_reset(struct client *client, struct server *server);

/* It runs nothing more, and is closed once its replies are sent. */
static inline void client_close(struct client *client) {
    client->state = CLIENT_CLOSING;
}

/* For lack of memory: answers its next command with an error, if that fits, and closes. */
void client_give_up(struct client *client);

static inline void client_hold_replies(struct client *client, enum hold_reason reason) {
    client->hold.reasons |= reason;
    if (reason == HOLD_FOR_WRITE_OUT && client->state == CLIENT_RUNNING)
        client->state = CLIENT_AWAITS_SYNC;
}

/* Where a message goes that is to follow all its replies so far. */
static inline struct buffer *client_output(struct client *client) {
    return client->stream.running ? &client->stream.rest : &client->reply.buffer;
}

static inline bool client_replies_held(const struct client *client) {
    return client->hold.reasons || client->hold.ticket;
}

/* Ends the hold on its replies if the disk has caught up, and says whether it has. `committed` is
 * what pager_commit() has just returned. */
bool client_release_replies(struct client *client, struct server *server, uint64_t committed);

/* Lets go of all that it holds in the engine. */
void client_leave_engine(struct client *client, struct server *server);

/* Call when a command has ended, however it did. */
void client_end_drafts(struct client *client, struct server *server);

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

/* A password is required, and it has never given one. */
static inline bool client_never_authenticated(const struct client *client,
                                              const struct server *server) {
    return !client->ever_authenticated && client_needs_password(client, server);
}

/* Ends any wait, and tells its owner that it has something to run or to send. */
static inline void client_wake(struct client *client) {
    if (client->state != CLIENT_CLOSING) client->state = CLIENT_RUNNING;
    client->on_wake(&client->waiter);
}

/* RESP2 cannot tell a message from a reply, so a subscriber may send only a few commands. */
static inline bool client_only_listens(const struct client *client) {
    return UNLIKELY(client->mailbox.subscribed) && !client->reply.resp3;
}

/* Whether its script is running. Its buffers must then be left as they are. */
static inline bool client_is_in_script(const struct client *client, const struct server *server) {
    return server->scripts.caller == client;
}

/* Whether the server is keeping its next command waiting. */
static inline bool client_blocked(const struct client *client) {
    return client->state == CLIENT_AWAITS_READ || client->state == CLIENT_AWAITS_ROOM ||
           client->state == CLIENT_AWAITS_MEMORY || client->state == CLIENT_AWAITS_KEY;
}
