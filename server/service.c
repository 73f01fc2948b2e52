#include "server/service.h"

#include <errno.h>
#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/random.h>
#include <sys/resource.h>

#include "server/commands/table.h"
#include "server/engine.h"
#include "server/executor/script_run.h"
#include "server/log.h"
#include "server/messages/messages.h"
#include "server/net/connections.h"
#include "server/net/http.h"
#include "server/net/http_limit.h"
#include "server/net/libevent.h"
#include "server/notify.h"
#include "server/scripting/scripting.h"

enum { TICKS_PER_SECOND = 10, SPARE_DESCRIPTORS = 32 };
enum { EVENT_TERM, EVENT_INT, EVENT_TICK, EVENT_DISK, EVENTS };

struct service {
    struct server server;
    struct event_base *base;
    struct event *events[EVENTS];
    struct io *io;
    struct listeners resp_listeners, http_listeners;
    struct http *http;
    struct connections connections;
    uint64_t ticks;
    bool signalled;
    bool stop_postponed; /* until the running script has ended */
};

/* --- Events ----------------------------------------------------------------------------------- */

/* What a script has written so far must not be saved, so the first signal waits for its end. */
static void stop_busy_script(struct service *self) {
    self->stop_postponed = !self->signalled;
    if (self->signalled)
        (void)server_shut_down(&self->server, false, true);
    else if (script_run_kill(&self->server))
        log_warning("a script that has changed keys is running, so the server stops when that "
                    "ends. To stop now and lose what is not saved, signal again");
}

static void on_signal(int number, short events, void *context) {
    (void)events;
    struct service *self = context;
    log_notice("received %s", number == SIGTERM ? "SIGTERM" : "SIGINT");
    if (self->server.scripts.busy)
        stop_busy_script(self);
    else if (!self->server.stopping)
        (void)server_shut_down(&self->server, true, self->signalled);
    self->signalled = true;
}

static void on_tick(int fd, short events, void *context) {
    (void)fd;
    (void)events;
    struct service *self = context;
    server_update_time(&self->server);
    if (!self->server.scripts.busy) keyspace_tick(self->server.keyspace);
    if (++self->ticks % TICKS_PER_SECOND) return;
    server_sample(&self->server);
    connections_trim(&self->connections);
    listeners_resume(&self->resp_listeners);
    listeners_resume(&self->http_listeners);
}

/* It only ends the loop's wait; completions are collected at the end of every turn. */
static void on_disk(int fd, short events, void *context) {
    (void)fd;
    (void)events;
    (void)context;
}

static void on_accept(struct evconnlistener *listener, int fd, struct sockaddr *address, int length,
                      void *context) {
    (void)listener;
    (void)address;
    (void)length;
    connections_accept(context, fd);
}

static bool poll_disk(struct io *io) {
    return io && io->poll(io, false);
}

/* What follows the socket events of each turn. True if the next turn must not wait. */
static bool end_turn(struct service *self) {
    (void)poll_disk(self->io);
    connections_serve_ready(&self->connections);
    if (UNLIKELY(self->stop_postponed)) (void)server_shut_down(&self->server, true, false);
    self->stop_postponed = false;
    connections_release_replies(&self->connections);
    bool busy = keyspace_work(self->server.keyspace);
    /* Background work that had to block may have seen some tickets settle. */
    connections_release_replies(&self->connections);
    busy |= poll_disk(self->io);
    busy |= messages_work(&self->server);
    grants_serve(&self->server);
    return busy || !list_empty(&self->connections.ready);
}

static void serve_during_script(struct server *server) {
    struct service *self = CONTAINER_OF(server, struct service, server);
    /* If it fails, it will again once the script has ended. */
    (void)event_base_loop(self->base, EVLOOP_ONCE | EVLOOP_NONBLOCK);
    connections_serve_during_script(&self->connections);
}

static bool loop(struct service *self, struct failure *failure) {
    notify_ready();
    for (bool busy = true; !self->server.stopping; busy = end_turn(self))
        if (event_base_loop(self->base, EVLOOP_ONCE | (busy ? EVLOOP_NONBLOCK : 0)) < 0)
            return fail(failure, "the event loop failed: %s", strerror(errno));
    /* Not before the keys are saved: if that fails the server runs on, and this cannot be undone.
     */
    notify_stopping();
    return true;
}

/* --- Setting up ------------------------------------------------------------------------------- */

static bool add_event(struct service *self, unsigned index, int fd, short what,
                      event_callback_fn callback, const struct timeval *interval) {
    self->events[index] = event_new(self->base, fd, (short)(what | EV_PERSIST), callback, self);
    return self->events[index] && event_add(self->events[index], interval) == 0;
}

/* Raises the limit on descriptors, and shares it between clients and segment files. */
static unsigned share_descriptors(struct server *server) {
    struct settings *settings = &server->settings;
    struct rlimit limit = {1024, 1024};
    if (getrlimit(RLIMIT_NOFILE, &limit) == 0 &&
        setrlimit(RLIMIT_NOFILE, &(struct rlimit){limit.rlim_max, limit.rlim_max}) == 0)
        limit.rlim_cur = limit.rlim_max;
    uint64_t spare = SPARE_DESCRIPTORS + (settings->stats_port ? HTTP_MOST_CONNECTIONS : 0);
    uint64_t usable = excess_u64(limit.rlim_cur, spare);
    uint64_t files = settings->maxdisk ? clamp_u64(usable / 4, 4, 65536) : 0;
    uint64_t clients = server->descriptor_room = max_u64(excess_u64(usable, files), 1);
    if (clients < settings->maxclients) {
        log_warning("maxclients is lowered to %" PRIu64 ", because only %" PRIu64
                    " files may be open",
                    clients, (uint64_t)limit.rlim_cur);
        settings->maxclients = clients;
    }
    return (unsigned)files;
}

static bool draw_run_id(struct server *server) {
    unsigned char bytes[sizeof server->run_id / 2];
    if (getrandom(bytes, sizeof bytes, 0) != sizeof bytes) return false;
    for (size_t i = 0; i < sizeof bytes; i++)
        (void)snprintf(server->run_id + 2 * i, 3, "%02x", bytes[i]);
    return true;
}

static bool open_listeners(struct service *self, struct failure *failure) {
    const struct settings *settings = &self->server.settings;
    if (!settings->port && !*settings->unixsocket)
        return fail(failure, "port is 0 and there is no unixsocket, so no client could connect");
    return (!settings->port || listeners_open_tcp(&self->resp_listeners, self->base, settings->bind,
                                                  settings->port, "port", failure)) &&
           (!settings->stats_port ||
            listeners_open_tcp(&self->http_listeners, self->base, settings->bind,
                               settings->stats_port, "stats-port", failure)) &&
           (!*settings->unixsocket ||
            listeners_open_unix(&self->resp_listeners, self->base, settings->unixsocket, failure));
}

static void log_ready(const struct settings *settings) {
    if (settings->stats_port)
        log_notice("the dashboard, /stats and /metrics are on HTTP port %" PRIu64,
                   settings->stats_port);
    if (*settings->unixsocket)
        log_notice("ready to accept connections at %s", settings->unixsocket);
    if (settings->port)
        log_notice("ready to accept connections on port %" PRIu64 " at %s", settings->port,
                   settings->bind);
}

static bool start(struct service *self, struct failure *failure) {
    static const struct timeval tick = {0, 1000000 / TICKS_PER_SECOND};
    struct server *server = &self->server;
    if (!engine_check(&server->settings, failure)) return false;
    if (!self->base || !draw_run_id(server) ||
        !add_event(self, EVENT_TERM, SIGTERM, EV_SIGNAL, on_signal, NULL) ||
        !add_event(self, EVENT_INT, SIGINT, EV_SIGNAL, on_signal, NULL))
        return fail(failure, "cannot set up the event loop: %s", strerror(errno));
    /* Ports come first, so that a busy one stops the start before the directory is touched. */
    if (!open_listeners(self, failure)) return false;
    log_notice("framecache " FRAMECACHE_VERSION " is starting");
    if (!engine_open(server, share_descriptors(server), &self->io, failure)) return false;

    for (size_t i = 0; i < self->resp_listeners.count; i++)
        evconnlistener_set_cb(self->resp_listeners.items[i], on_accept, &self->connections);
    self->http = http_start(server, self->base, &self->http_listeners);
    if (!self->http || !add_event(self, EVENT_TICK, -1, 0, on_tick, &tick) ||
        (self->io && !add_event(self, EVENT_DISK, self->io->event_fd, EV_READ, on_disk, NULL)))
        return fail(failure, "cannot set up the event loop: %s", strerror(errno));
    log_ready(&server->settings);
    return true;
}

/* Clients are closed last: once one sees that, the ports and the directory are free. */
static void stop(struct service *self) {
    struct link *clients = &self->server.clients;
    for (struct link *link = clients->next; link != clients; link = link->next)
        client_leave_engine(CONTAINER_OF(link, struct client, link), &self->server);
    if (self->http) http_stop(self->http, &self->http_listeners);
    listeners_close(&self->http_listeners);
    listeners_close(&self->resp_listeners);
    keyspace_close(self->server.keyspace);
    if (self->events[EVENT_DISK]) (void)event_del(self->events[EVENT_DISK]);
    if (self->io) self->io->close(self->io);
    connections_close_all(&self->connections);
    scripting_flush(&self->server);
    server_release(&self->server);
    for (size_t i = 0; i < EVENTS; i++)
        if (self->events[i]) event_free(self->events[i]);
    if (self->base) event_base_free(self->base);
}

bool service_run(const struct settings *settings, struct failure *failure) {
    struct service *self = calloc(1, sizeof *self);
    if (!self) return fail(failure, "out of memory");
    server_init(&self->server, settings, command_table);
    self->server.scripts.serve_others = serve_during_script;
    libevent_prepare();
    self->base = event_base_new();
    connections_init(&self->connections, &self->server, self->base);

    bool ran = start(self, failure) && loop(self, failure);
    stop(self);
    if (ran) log_notice("stopped");
    free(self);
    return ran;
}
