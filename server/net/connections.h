/* All clients' sockets: accepting them, the order in which they are served, and their memory. */
#pragma once

#include <event2/event.h>

#include "server/executor/pipeline.h"
#include "server/net/transfers.h"

struct connections {
    struct server *server;
    struct event_base *base;
    struct link ready; /* have commands to run, and no event to prompt it */
    struct link held;  /* have replies that wait for the disk */
    struct link burst; /* are to be served together, within this turn */
    unsigned burst_count;
    struct transfers transfers;
    struct pipeline pipeline;
};

void connections_init(struct connections *connections, struct server *server,
                      struct event_base *base);

/* Sends what replies it can without waiting, and closes all. */
void connections_close_all(struct connections *connections);

/* Takes over a non-blocking socket. */
void connections_accept(struct connections *connections, int fd);

/* Call after the events of each turn. */
void connections_serve_ready(struct connections *connections);

/* Commits this turn's writes together, and sends the replies that no longer have to wait. */
void connections_release_replies(struct connections *connections);

/* Call about once a second: frees the buffers of connections that are not using them. */
void connections_trim(struct connections *connections);
