#include "server/grants.h"

#include "server/client_memory.h"

enum { STALL_MS = 2000 };

static struct client *client_at(struct link *link) {
    return CONTAINER_OF(link, struct client, grant.link);
}

static bool in_line(const struct client *client) {
    return !list_empty(&client->grant.link);
}

/* Lengths and not capacities, since spare capacity is freed when the limit is reached. */
static size_t bytes_held(const struct client *client) {
    return buffer_length(&client->input) + buffer_length(&client->reply.buffer) +
           buffer_length(&client->transaction.commands.buffer) + client->waiter.held_bytes +
           stream_memory(&client->stream);
}

bool grants_scarce(const struct server *server) {
    return server->grants.waiting ||
           server->grants.bytes > client_memory_share(server, SHARE_UNSIZED);
}

/* --- Counting --------------------------------------------------------------------------------- */

static void mark_progress(const struct server *server, struct client *client) {
    client->grant.progress_ms = server->now.steady_ms;
    client->grant.progress_bytes = bytes_held(client);
}

bool grants_stalled(const struct server *server, const struct client *client) {
    return in_line(client) && client->state != CLIENT_RUNNING && !client_blocked(client) &&
           server->now.steady_ms - client->grant.progress_ms > STALL_MS;
}

static void recount(struct server *server, struct client *client) {
    struct grant *grant = &client->grant;
    size_t bytes = max_u64(bytes_held(client), grant->promised);
    server->grants.bytes += bytes - grant->counted;
    grant->counted = bytes;
}

static void join(struct server *server, struct client *client) {
    /* While memory is scarce every large command asks for it, so this client has only small ones.
     */
    client->grant.awaited = !grants_scarce(server);
    list_append(&server->grants.line, &client->grant.link);
    mark_progress(server, client);
}

void grants_withdraw(struct server *server, struct client *client) {
    server->grants.waiting -= client->grant.wanted != 0;
    client->grant.wanted = 0;
}

void grants_leave(struct server *server, struct client *client) {
    grants_withdraw(server, client);
    if (server->grants.exempt == client) server->grants.exempt = NULL;
    server->grants.bytes -= client->grant.counted;
    client->grant.counted = client->grant.promised = 0;
    list_remove(&client->grant.link);
}

static NOINLINE void update(struct server *server, struct client *client, size_t held) {
    struct grant *grant = &client->grant;
    if (client->state == CLIENT_CLOSING) grant->promised = 0;
    bool large = held > GRANT_THRESHOLD || grant->promised || grant->wanted;
    if (!large || !server->settings.maxmemory_clients ||
        client_never_authenticated(client, server)) {
        if (!grant->wanted) grants_leave(server, client);
        return;
    }
    if (!in_line(client)) join(server, client);
    if (max_u64(held, grant->progress_bytes) - min_u64(held, grant->progress_bytes) >=
        GRANT_THRESHOLD)
        mark_progress(server, client);
    if (server->grants.exempt == client && !grant->promised &&
        client->waiter.held_bytes <= client_memory_share(server, SHARE_OVERSIZE))
        server->grants.exempt = NULL;
    recount(server, client);
}

void grants_update(struct server *server, struct client *client) {
    size_t held = bytes_held(client);
    if (UNLIKELY(held > GRANT_THRESHOLD || in_line(client))) update(server, client, held);
}

void grants_end_commands(struct server *server, struct client *client, bool unfinished) {
    struct grant *grant = &client->grant;
    if (LIKELY(!in_line(client))) return;
    grant->awaited = grant->promised || !grant->ask_first;
    if (!unfinished) grant->promised = 0;
    mark_progress(server, client);
    update(server, client, bytes_held(client));
    /* It stays first for as long as it holds an oversize read. */
    if (!in_line(client) || server->grants.exempt == client) return;
    list_remove(&grant->link);
    list_append(&server->grants.line, &grant->link);
}

/* --- Granting --------------------------------------------------------------------------------- */

/* What the line would come to if the client got what it wants. */
static size_t bytes_after(const struct server *server, const struct client *client) {
    return server->grants.bytes - client->grant.counted + bytes_held(client) + client->grant.wanted;
}

static void give(struct server *server, struct client *client) {
    struct grant *grant = &client->grant;
    grant->promised = bytes_held(client) + grant->wanted;
    grant->awaited = true;
    grants_withdraw(server, client);
    mark_progress(server, client);
    recount(server, client);
    if (!grant->oversize) return;
    server->grants.exempt = client;
    server->grants.exempt_bytes = grant->oversize;
    /* To the very front, so that a stalled client that recovers does not come before it. */
    list_remove(&grant->link);
    list_append(server->grants.line.next, &grant->link);
}

struct line_state {
    struct client *first;
    bool others_progress;
    size_t read_bytes; /* that those in the line hold */
};

/* Also ends the grants of stalled clients. */
static struct line_state inspect_line(struct server *server) {
    struct line_state state = {0};
    struct link *line = &server->grants.line;
    for (struct link *link = line->next; link != line; link = link->next) {
        struct client *client = client_at(link);
        state.read_bytes += client->waiter.held_bytes;
        if (grants_stalled(server, client)) {
            client->grant.promised = 0;
            recount(server, client);
        } else if (!state.first && (client->grant.awaited || client->grant.wanted)) {
            state.first = client;
        } else {
            state.others_progress |= client->grant.awaited && !client->grant.wanted;
        }
    }
    return state;
}

static bool first_may_go(const struct server *server, struct line_state state) {
    /* The oversize read of a client that has gone keeps its buffer until it completes. */
    size_t abandoned = excess_u64(pager_read_bytes(server->pager), state.read_bytes);
    if (state.first->grant.oversize && abandoned > client_memory_share(server, SHARE_OVERSIZE))
        return false;
    return !state.others_progress ||
           bytes_after(server, state.first) <= client_memory_share(server, SHARE_GRANTS);
}

static bool other_may_go(const struct server *server, const struct client *client,
                         size_t first_bytes) {
    size_t bytes = bytes_after(server, client);
    return !client->grant.oversize && bytes <= client_memory_share(server, SHARE_GRANTS) &&
           bytes - first_bytes <= client_memory_share(server, SHARE_GRANTS_AFTER_FIRST);
}

static bool may_go_at_once(struct server *server, const struct client *client) {
    if (server->grants.waiting > 1) return false;
    if (other_may_go(server, client, 0)) return true;
    struct line_state state = inspect_line(server);
    return state.first == client && first_may_go(server, state);
}

bool grants_ask(struct server *server, struct client *client, size_t bytes, size_t largest_read) {
    struct grant *grant = &client->grant;
    size_t oversize = largest_read > client_memory_share(server, SHARE_OVERSIZE) ? largest_read : 0;
    if (!server->settings.maxmemory_clients ||
        (bytes_held(client) + bytes <= grant->promised &&
         oversize <= grants_exempt_bytes(&server->grants, client)))
        return true;
    if (!in_line(client)) join(server, client);
    server->grants.waiting += !grant->wanted;
    /* A little extra, so that what grows by small pieces does not ask for each of them. */
    grant->wanted = bytes + GRANT_THRESHOLD;
    grant->oversize = oversize;
    grant->promised = 0;
    recount(server, client);
    if (may_go_at_once(server, client)) {
        give(server, client);
        return true;
    }
    client->state = CLIENT_AWAITS_MEMORY;
    return false;
}

void grants_serve(struct server *server) {
    if (LIKELY(!server->grants.waiting)) return;
    struct line_state state = inspect_line(server);
    if (!state.first) return;
    if (state.first->grant.wanted) {
        if (!first_may_go(server, state)) return;
        give(server, state.first);
        client_wake(state.first);
    }
    struct link *line = &server->grants.line;
    for (struct link *link = line->next; link != line; link = link->next) {
        struct client *client = client_at(link);
        if (!client->grant.wanted || !other_may_go(server, client, state.first->grant.counted))
            continue;
        give(server, client);
        client_wake(client);
    }
}
