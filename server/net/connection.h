/* One client's socket: reading its requests, writing its replies, and what it waits for next. */
#pragma once

#include <event2/event_struct.h>

#include "server/net/connections.h"

#define SMALLEST_READ (16 * KIB)
#define LARGE_BUFFER (64 * KIB)

struct connection {
    struct client client;
    struct connections *owner;
    struct link ready, held; /* in the owner's lists */
    struct link burst;       /* among those that are being served together */
    struct event readable, writable, timer;
    uint64_t timed_until_ms; /* the deadline that the timer has been started for, or 0 */
    size_t read_size;
    int awaited; /* SO_RCVLOWAT: the bytes that must arrive before its socket is readable */
    bool reading, writing;
    bool unread; /* its socket has been found readable */
    bool ended;  /* the client has sent all that it will */
    bool active; /* it has sent something since the last trim */
};

/* It gets no events until connection_settle() is called. NULL when out of memory. */
struct connection *connection_create(struct connections *owner, int fd,
                                     event_callback_fn on_readable, event_callback_fn on_writable);
void connection_destroy(struct connection *self);

/* It will be served in this turn, or in the next if that has begun. */
static inline void connection_make_ready(struct connection *self) {
    if (list_empty(&self->ready)) list_append(&self->owner->ready, &self->ready);
}

/* A transfer is made in three steps, so that a burst can share one system call. The plan fills in
 * `transfer`, or returns false if there is nothing to move. The caller makes it. The last step
 * takes its result, and returns false if the client has gone. */
bool connection_plan_receive(struct connection *self, struct transfer *transfer);
bool connection_received(struct connection *self, const struct transfer *transfer);
bool connection_plan_send(struct connection *self, struct transfer *transfer);
bool connection_sent(struct connection *self, const struct transfer *transfer);

/* All three steps of a send. */
bool connection_send(struct connection *self);

/* Runs the commands that it can. connection_settle() must follow in the same turn of the loop. */
void connection_run(struct connection *self);

/* Sends replies, and decides what the connection waits for next. False if it is finished. */
bool connection_settle(struct connection *self);
