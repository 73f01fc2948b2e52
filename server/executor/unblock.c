#include "server/executor/unblock.h"

#include "server/executor/staged.h"
#include "server/messages/messages.h"

/* Runs the client's command on the key that it waits for there. It is unblocked if that replies. */
static void serve(struct server *server, struct waiting_place *place) {
    struct blocked_command *blocked = place->blocked;
    struct client *client = blocked->client;
    struct call call = {.argv = blocked->argv, .argc = blocked->argc};
    call_resolve(&call, server, client, client->database, blocked->keys);
    call.atomic = true;
    size_t mark = call_mark(&call);
    server->blocking.served_key = &blocked->keys[place - blocked->places];
    messages_run_call(&call, staged_run);
    server->blocking.served_key = NULL;
    keyspace_finish(server->keyspace);
    if (client->reply.buffer.failed) call_refuse_reply(&call, mark);
    if (call_mark(&call) == mark && !client->reply.buffer.failed) return;
    client_hold_replies(client, HOLD_FOR_COMMIT);
    blocking_end(server, client);
    client_wake(client);
}

static bool has_left(struct client *client) {
    return client->state == CLIENT_CLOSING || (client->has_hung_up && client->has_hung_up(client));
}

static void serve_line(struct server *server, struct key_line *line) {
    for (struct link *link = line->places.next, *next; link != &line->places; link = next) {
        next = link->next;
        struct waiting_place *place = CONTAINER_OF(link, struct waiting_place, link);
        struct blocked_command *blocked = place->blocked;
        struct client *client = blocked->client;
        const struct entry *entry =
            keyspace_find(server->keyspace, &blocked->keys[place - blocked->places]);
        if (!entry) return;
        if (!(blocked->types >> entry->type & 1)) continue;
        if (!has_left(client)) {
            serve(server, place);
            continue;
        }
        blocking_end(server, client);
        client_close(client);
        client_wake(client);
    }
}

NOINLINE void unblock_clients(struct server *server) {
    for (struct key_line *line; (line = blocking_take_news(&server->blocking));) {
        serve_line(server, line);
        blocking_leave_line(server, line);
    }
}
