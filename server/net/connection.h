/* One client's socket: reading its requests, writing its replies, and what it waits for next. */
#pragma once

#include <event2/event_struct.h>

#include "server/net/connections.h"

#define SMALLEST_READ (16 * KIB)
#define LARGE_BUFFER (64 * KIB)

struct connection {
    struct client client;
    struct connections *owner;
    struct link ready, gated, burst; /* in the owner's lists */
    struct event readable, writable;
    size_t read_size;
    int awaited; /* bytes that make its socket readable */
    bool reading, writing;
    bool unread;  /* its socket has been found readable */
    bool starved; /* its input holds no complete command */
    bool ended;   /* the client has sent all that it will */
    bool active;  /* since the last trim */
};

/* It watches nothing until it is settled. NULL when out of memory. */
struct connection *connection_create(struct connections *owner, int fd,
                                     event_callback_fn on_readable, event_callback_fn on_writable);
void connection_destroy(struct connection *self);

/* Each first step says whether there is a transfer to make, and the second takes its result. That
 * is false if the client has gone. */
bool connection_plan_receive(struct connection *self, struct transfer *transfer);
bool connection_received(struct connection *self, const struct transfer *transfer);
bool connection_plan_send(struct connection *self, struct transfer *transfer);
bool connection_sent(struct connection *self, const struct transfer *transfer);

/* The last two, and the transfer. */
bool connection_send(struct connection *self);

/* Runs the commands that it can. It must be settled within the turn. */
void connection_run(struct connection *self);

/* Sends replies, and decides what the connection waits for next. False if it is finished. */
bool connection_settle(struct connection *self);
