#include "server/net/http.h"

#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <event2/http.h>
#include <stdio.h>
#include <stdlib.h>

#include "server/access.h"
#include "server/dashboard/files.h"
#include "server/net/http_access.h"
#include "server/net/http_limit.h"
#include "server/net/peer.h"
#include "server/stats/stats.h"

enum { IDLE_SECONDS = 30, REPLY_HEADER_ROOM = 1024 };
enum { STATUS_UNAUTHORIZED = 401, STATUS_FORBIDDEN = 403 }; /* libevent 2.1 does not name these */

#define JSON_TYPE "application/json"
#define PROMETHEUS_TYPE "text/plain; version=0.0.4; charset=utf-8"
/* The dashboard may load its own files and /stats, and may not turn text into markup. */
#define CONTENT_POLICY                                                                             \
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "                    \
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "            \
    "require-trusted-types-for 'script'"

struct http {
    struct evhttp *evhttp;
    struct http_limit *limit;
};

/* --- Replies ---------------------------------------------------------------------------------- */

static bool add_header(struct evhttp_request *request, const char *name, const char *value) {
    return evhttp_add_header(evhttp_request_get_output_headers(request), name, value) == 0;
}

static struct bufferevent *socket_of(struct evhttp_request *request) {
    return evhttp_connection_get_bufferevent(evhttp_request_get_connection(request));
}

static void send_body(struct evhttp_request *request, int status, const char *type,
                      struct slice body) {
    struct bufferevent *socket = socket_of(request);
    bool head = evhttp_request_get_command(request) == EVHTTP_REQ_HEAD;
    char length[24];
    (void)snprintf(length, sizeof length, "%zu", body.length);
    /* evhttp does not notice if it cannot add the length, or find room for the headers. */
    if (!add_header(request, "Content-Type", type) ||
        !add_header(request, "Content-Length", length) ||
        !add_header(request, "Cache-Control", "no-store") ||
        !add_header(request, "X-Content-Type-Options", "nosniff") ||
        !add_header(request, "Content-Security-Policy", CONTENT_POLICY) ||
        evbuffer_expand(bufferevent_get_output(socket), REPLY_HEADER_ROOM) != 0 ||
        (!head &&
         evbuffer_add(evhttp_request_get_output_buffer(request), body.data, body.length) != 0)) {
        evhttp_send_error(request, HTTP_INTERNAL, NULL);
        return;
    }
    evhttp_send_reply(request, status, NULL, NULL);
    /* Left to read on, evhttp takes in all that a client sends, and drops the reply if that is a
     * half-close. It starts again by itself once the reply has gone. */
    (void)bufferevent_disable(socket, EV_READ);
}

/* Releases the buffer. */
static void send_buffer(struct evhttp_request *request, int status, const char *type,
                        struct buffer *body) {
    if (body->failed)
        evhttp_send_error(request, HTTP_INTERNAL, NULL);
    else
        send_body(request, status, type, buffer_bytes(body));
    buffer_release(body);
}

/* `text` needs no escaping. */
static void send_message(struct evhttp_request *request, int status, const char *name,
                         const char *text) {
    struct buffer body = {0};
    buffer_printf(&body, "{\"%s\": \"%s\"}\n", name, text);
    send_buffer(request, status, JSON_TYPE, &body);
}

/* --- Routes ----------------------------------------------------------------------------------- */

static void serve_health(struct evhttp_request *request, void *context) {
    struct pager_stats stats;
    pager_get_stats(((const struct server *)context)->pager, &stats);
    if (stats.disk_failing)
        send_message(request, HTTP_SERVUNAVAIL, "status", "disk failing");
    else
        send_message(request, HTTP_OK, "status", "ok");
}

static void serve_stats(struct evhttp_request *request, const struct server *server) {
    struct buffer body = {0};
    stats_write_json(server, &body);
    buffer_append_text(&body, "\n");
    send_buffer(request, HTTP_OK, JSON_TYPE, &body);
}

static void serve_metrics(struct evhttp_request *request, const struct server *server) {
    struct buffer body = {0};
    stats_write_prometheus(server, &body);
    send_buffer(request, HTTP_OK, PROMETHEUS_TYPE, &body);
}

static void serve_file(struct evhttp_request *request, const char *path) {
    const struct dashboard_file *file = dashboard_files;
    while (file->path && strcmp(file->path, path) != 0) file++;
    if (file->path)
        send_body(request, HTTP_OK, file->type, file->content);
    else
        send_message(request, HTTP_NOTFOUND, "error",
                     "the routes are /, /stats, /metrics and /health");
}

/* If the request may not go on, replies so and returns false. */
static bool admit(struct evhttp_request *request, const struct settings *settings) {
    int fd = bufferevent_getfd(socket_of(request));
    enum http_access access = http_access_check(
        settings, peer_is_local(fd),
        evhttp_find_header(evhttp_request_get_input_headers(request), "Authorization"));
    if (access == HTTP_ACCESS_GRANTED) return true;
    if (access == HTTP_ACCESS_PROTECTED)
        send_message(request, STATUS_FORBIDDEN, "error", PROTECTED_MODE_TEXT);
    else if (add_header(request, "WWW-Authenticate",
                        "Basic realm=\"framecache\", charset=\"UTF-8\"") &&
             add_header(request, "WWW-Authenticate", "Bearer realm=\"framecache\""))
        send_message(request, STATUS_UNAUTHORIZED, "error",
                     "this needs the password in requirepass, with any user name or as a Bearer "
                     "token");
    else
        evhttp_send_error(request, HTTP_INTERNAL, NULL);
    return false;
}

/* Every path but /health comes through here, so a new route cannot miss the check. */
static void serve_guarded(struct evhttp_request *request, void *context) {
    struct server *server = context;
    if (!admit(request, &server->settings)) return;
    const char *path = evhttp_uri_get_path(evhttp_request_get_evhttp_uri(request));
    if (!path || !*path) path = "/";
    server_update_time(server);
    if (strcmp(path, "/stats") == 0)
        serve_stats(request, server);
    else if (strcmp(path, "/metrics") == 0)
        serve_metrics(request, server);
    else
        serve_file(request, path);
}

/* --- Starting and stopping -------------------------------------------------------------------- */

struct http *http_start(struct server *server, struct event_base *base,
                        struct listeners *listeners) {
    struct http *self = calloc(1, sizeof *self);
    if (self) self->evhttp = evhttp_new(base);
    if (self && self->evhttp) self->limit = http_limit_create(self->evhttp, base);
    bool ready =
        self && self->limit && evhttp_set_cb(self->evhttp, "/health", serve_health, server) == 0;
    for (size_t i = 0; i < listeners->count; i++) {
        ready = ready && evhttp_bind_listener(self->evhttp, listeners->items[i]);
        if (!ready) evconnlistener_free(listeners->items[i]);
    }
    if (!ready) {
        http_stop(self, listeners);
        return NULL;
    }
    evhttp_set_gencb(self->evhttp, serve_guarded, server);
    evhttp_set_allowed_methods(self->evhttp, EVHTTP_REQ_GET | EVHTTP_REQ_HEAD);
    evhttp_set_timeout(self->evhttp, IDLE_SECONDS);
    return self;
}

void http_stop(struct http *http, struct listeners *listeners) {
    *listeners = (struct listeners){0};
    if (!http) return;
    if (http->evhttp) evhttp_free(http->evhttp);
    http_limit_destroy(http->limit);
    free(http);
}
