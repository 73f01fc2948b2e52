#include "server/client.h"

#include <stdlib.h>

#include "server/messages/messages.h"

static void end_wait(struct pager_waiter *waiter) {
    client_wake(CONTAINER_OF(waiter, struct client, waiter));
}

void client_init_unlisted(struct client *client, const struct server *server,
                          void (*wake)(struct pager_waiter *)) {
    client->created_ms = client->active_ms = server->now.steady_ms;
    client->authenticated = client->ever_authenticated = !*server->settings.requirepass;
    client->seed = XXH3_64bits_withSeed(server->run_id, sizeof server->run_id, client->id);
    client->on_wake = wake;
    pager_waiter_init(&client->waiter, end_wait);
    stream_init(&client->stream, &client->waiter);
    list_init(&client->monitoring);
    list_init(&client->grant.link);
    messages_init_client(client);
}

void client_init(struct client *client, struct server *server,
                 void (*wake)(struct pager_waiter *)) {
    client->id = ++server->last_client_id;
    client_init_unlisted(client, server, wake);
    list_append(&server->clients, &client->link);
    server->client_count++;
    server->counters.connections++;
}

void client_leave_engine(struct client *client, struct server *server) {
    pager_waiter_reset(&client->waiter);
    blocking_end(server, client);
    client_end_transaction(client, server);
    client_end_drafts(client, server);
    stream_end(&client->stream);
    messages_reset_client(server, client, true);
}

void client_release(struct client *client, struct server *server) {
    client_leave_engine(client, server);
    client_reset(client, server);
    client_end_listing(client);
    grants_leave(server, client);
    for (enum client_label label = 0; label < LABELS; label++) free(client->labels[label]);
    buffer_release(&client->input);
    buffer_release(&client->reply.buffer);
    list_remove(&client->link);
    server->client_count--;
    server->client_bytes -= client->counted_bytes;
}

struct client *client_with_id(const struct server *server, uint64_t id) {
    for (struct link *link = server->clients.next; link != &server->clients; link = link->next) {
        struct client *client = CONTAINER_OF(link, struct client, link);
        if (client->id == id) return client;
    }
    return NULL;
}

void client_reset(struct client *client, struct server *server) {
    client_end_transaction(client, server);
    list_remove(&client->monitoring);
    messages_reset_client(server, client, false);
    (void)client_set_label(client, LABEL_NAME, slice_of(""));
    client->database = 0;
    client->reply.resp3 = client->sequential = false;
    client->authenticated = !*server->settings.requirepass;
}

void client_give_up(struct client *client) {
    /* In the middle of a long reply, an error would be taken for part of it. */
    if (client->state != CLIENT_CLOSING && !client->stream.running)
        reply_error(&client->reply, "OOM no memory is left for this connection");
    client->reply.buffer.failed = false;
    client_close(client);
}

bool client_release_replies(struct client *client, struct server *server, uint64_t committed) {
    struct reply_hold *hold = &client->hold;
    if (hold->reasons & HOLD_FOR_COMMIT) hold->ticket = committed;
    if (hold->reasons & HOLD_FOR_WRITE_OUT) hold->ticket = pager_write_out(server->pager);
    hold->reasons = 0;
    if (!pager_settled(server->pager, hold->ticket)) return false;
    hold->ticket = 0;
    if (client->state == CLIENT_AWAITS_SYNC) client->state = CLIENT_RUNNING;
    return true;
}

void client_end_drafts(struct client *client, struct server *server) {
    drafts_release(&client->drafts, server->pager);
    client->drafts = (struct drafts){0};
    client->command_begun = false;
}

void client_end_transaction(struct client *client, struct server *server) {
    buffer_release(&client->transaction.commands.buffer);
    client->transaction = (struct transaction){0};
    keyspace_unwatch(server->keyspace, &client->watcher);
}

void client_end_listing(struct client *client) {
    buffer_release(&client->listing.names.buffer);
    name_batch_release(&client->listing.batch);
    client->listing = (struct listing){0};
}

bool client_set_label(struct client *client, enum client_label label, struct slice text) {
    char *copy = text.length ? strndup(text.data, text.length) : NULL;
    if (text.length && !copy) return false;
    client->label_bytes += text.length - strlen(client_label(client, label));
    free(client->labels[label]);
    client->labels[label] = copy;
    return true;
}
