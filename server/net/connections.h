/* All clients' sockets: accepting them, the order in which they are served, and their memory. */
#pragma once

#include <event2/event.h>

#include "server/executor/pipeline.h"
#include "server/net/transfers.h"

struct connections {
    struct server *server;
    struct event_base *base;
    struct link ready; /* have input to read or commands to run */
    struct link held;  /* have replies that wait for the disk */
    struct transfers transfers;
    struct pipeline pipeline;
    struct pipeline busy_pipeline; /* for the others, while a script is using the first */
};

void connections_init(struct connections *connections, struct server *server,
                      struct event_base *base);

/* Sends what replies it can without waiting, and closes all. */
void connections_close_all(struct connections *connections);

/* Takes over a non-blocking socket. */
void connections_accept(struct connections *connections, int fd);

static inline struct pipeline *connections_pipeline(struct connections *connections) {
    return connections->server->scripts.busy ? &connections->busy_pipeline : &connections->pipeline;
}

/* Call after the events of each turn. Commands run only from here and never from an event, so a
 * busy script may run the event loop. It then calls the second. */
void connections_serve_ready(struct connections *connections);
void connections_serve_during_script(struct connections *connections);

/* Commits this turn's writes together, and sends the replies that no longer have to wait. */
void connections_release_replies(struct connections *connections);

/* Call about once a second: frees the buffers of connections that are not using them. */
void connections_trim(struct connections *connections);
