/* evhttp announces a connection only by asking for its bufferevent, before the connection itself
 * exists. So each is counted a moment later, when it has become the argument of that bufferevent's
 * callbacks.
 *
 * A read watermark cannot bound the input: libevent 2.1 runs a read callback again and again while
 * the input stays at the mark, and evhttp leaves a chunk's size line there until it ends. */
#include "server/net/http_limit.h"

#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <event2/event.h>
#include <stdlib.h>

/* More than the longest headers and one read. */
enum { MOST_INPUT = 3 * HTTP_MOST_HEADER_BYTES };

struct http_limit {
    struct evhttp_connection *open[HTTP_MOST_CONNECTIONS]; /* oldest first */
    size_t count;
    struct bufferevent *newcomer; /* not yet counted; a reference to it is held */
    struct event *soon;
};

static void on_close(struct evhttp_connection *connection, void *context) {
    struct http_limit *self = context;
    size_t kept = 0;
    for (size_t i = 0; i < self->count; i++)
        if (self->open[i] != connection) self->open[kept++] = self->open[i];
    self->count = kept;
}

static void count_newcomer(struct http_limit *self) {
    if (!self->newcomer) return;
    void *connection = NULL; /* it stays so if evhttp has given the connection up */
    bufferevent_getcb(self->newcomer, NULL, NULL, NULL, &connection);
    (void)bufferevent_decref(self->newcomer);
    self->newcomer = NULL;
    if (!connection) return;
    evhttp_connection_set_closecb(connection, on_close, self);
    self->open[self->count++] = connection;
}

static void close_one(struct http_limit *self, struct evhttp_connection *connection) {
    on_close(connection, self);
    evhttp_connection_free(connection);
}

static void on_soon(int fd, short events, void *context) {
    (void)fd;
    (void)events;
    struct http_limit *self = context;
    count_newcomer(self);
    for (size_t i = self->count; i-- > 0;) {
        struct bufferevent *socket = evhttp_connection_get_bufferevent(self->open[i]);
        if (evbuffer_get_length(bufferevent_get_input(socket)) > MOST_INPUT)
            close_one(self, self->open[i]);
    }
}

/* evhttp is in the middle of a read, so the connection is closed a moment later. */
static void on_input(struct evbuffer *input, const struct evbuffer_cb_info *change, void *context) {
    const struct http_limit *self = context;
    if (change->n_added && evbuffer_get_length(input) > MOST_INPUT) event_active(self->soon, 0, 0);
}

static struct bufferevent *on_accept(struct event_base *base, void *context) {
    struct http_limit *self = context;
    count_newcomer(self);
    if (self->count == HTTP_MOST_CONNECTIONS) close_one(self, self->open[0]);
    /* Without BEV_OPT_CLOSE_ON_FREE, evhttp closes the socket, and does so at once. */
    self->newcomer = bufferevent_socket_new(base, -1, 0);
    if (!self->newcomer) return NULL;
    /* Should this fail, its input is checked only when another connection arrives. */
    (void)evbuffer_add_cb(bufferevent_get_input(self->newcomer), on_input, self);
    bufferevent_incref(self->newcomer);
    event_active(self->soon, 0, 0);
    return self->newcomer;
}

struct http_limit *http_limit_create(struct evhttp *http, struct event_base *base) {
    struct http_limit *self = calloc(1, sizeof *self);
    if (self) self->soon = event_new(base, -1, 0, on_soon, self);
    if (!self || !self->soon) {
        free(self);
        return NULL;
    }
    evhttp_set_bevcb(http, on_accept, self);
    evhttp_set_max_headers_size(http, HTTP_MOST_HEADER_BYTES);
    evhttp_set_max_body_size(http, 0);
    return self;
}

void http_limit_destroy(struct http_limit *limit) {
    if (!limit) return;
    count_newcomer(limit);
    event_free(limit->soon);
    free(limit);
}
