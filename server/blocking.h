/* Clients that wait for a key to get elements, as in BLPOP.
 *
 * Each key has a line of the clients that wait for it, in the order that they came. A write to such
 * a key is *news*. When the command or transaction that wrote it ends, executor/unblock.h runs the
 * waiting commands again, from the copies that are kept here. */
#pragma once

#include "base/hash_index.h"
#include "core/keyspace/keyspace.h"

struct client;
struct server;

struct key_line {
    struct hash_link by_key; /* by the key's identity */
    struct link places;
    struct link news; /* in the list of lines whose key has been written */
    bool in_use;      /* it is being served, and stays even if it is empty */
};

struct waiting_place {
    struct link link;
    struct key_line *line; /* NULL if the command has named the key before */
    struct blocked_command *blocked;
};

/* One allocation, with all its arrays. */
struct blocked_command {
    struct client *client;
    uint64_t deadline_ms; /* by the steady clock; 0 for none */
    unsigned types;       /* that it can take elements from */
    size_t bytes, argc, place_count;
    struct slice *argv;
    struct pager_key *keys;       /* all that it names */
    struct waiting_place *places; /* for the first of those */
};

struct blocking {
    struct hash_index lines;
    struct link news;
    struct keyspace_listener listener;
    struct pager_key *served_key; /* while a blocked command runs again: the one to take from */
};

/* What a command is going to wait for. */
struct block_request {
    const struct slice *argv;
    size_t argc;
    const struct pager_key *keys;
    size_t key_count, awaited_count; /* it waits for the first so many */
    unsigned types;
    uint64_t timeout_ms; /* 0 for ever */
};

void blocking_init(struct blocking *blocking);

/* Makes the client wait. False when out of memory. */
bool blocking_begin(struct server *server, struct client *client,
                    const struct block_request *request);

/* Takes the client out of all lines, if it is in any. It is left to the caller to wake it. */
void blocking_end(struct server *server, struct client *client);

/* Ends a client's wait with the reply for a timeout, or with an error unless that is NULL. */
void blocking_give_up(struct server *server, struct client *client, const char *error);

static inline bool blocking_has_news(const struct blocking *blocking) {
    return !list_empty(&blocking->news);
}

/* The next line whose key has been written, or NULL. The second function must follow. */
struct key_line *blocking_take_news(struct blocking *blocking);
void blocking_leave_line(struct server *server, struct key_line *line);
