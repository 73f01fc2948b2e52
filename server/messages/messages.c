#include "server/messages/messages.h"

#include "server/messages/events.h"
#include "server/messages/pushes.h"
#include "server/messages/tracking.h"

enum { TRIMMED_IN_A_TURN = 256 };

static struct server *server_of(struct keyspace_listener *listener) {
    return CONTAINER_OF(listener, struct server, messages.listener);
}

/* The client that has sent the call, or the script that makes it. */
static struct client *sender_of(const struct call *call) {
    return call->client->caller ? call->client->caller : call->client;
}

/* --- Listening to the keyspace ---------------------------------------------------------------- */

static void on_change(struct keyspace_listener *listener, const struct change *change) {
    struct server *server = server_of(listener);
    const struct call *call = change_is_departure(change->reason) ? NULL : server->messages.call;
    if (server->messages.tracker_count)
        tracking_note_change(server, change, call ? sender_of(call) : NULL);
    if (call && change->key && events_wanted(server)) events_note_change(call, change);
}

static void on_departure(struct keyspace_listener *listener, enum change_reason reason,
                         unsigned database, struct slice name) {
    struct server *server = server_of(listener);
    if (topics_count(&server->messages.topics[TRACKED_PREFIXES]))
        tracking_note_departure(server, name);
    if (name.data && events_wanted(server)) events_note_departure(server, reason, database, name);
}

/* The reasons for which somebody needs the names of keys that have gone. They cost disk reads. */
static unsigned reasons_to_name(const struct server *server) {
    uint64_t classes = events_wanted(server) ? server->settings.notify_keyspace_events : 0;
    if (topics_count(&server->messages.topics[TRACKED_PREFIXES]))
        classes = EVENTS_EXPIRED | EVENTS_EVICTED;
    return (classes & EVENTS_EXPIRED ? 1U << CHANGE_EXPIRED : 0) |
           (classes & EVENTS_EVICTED ? 1U << CHANGE_EVICTED | 1U << CHANGE_LOST : 0);
}

void messages_update(struct server *server) {
    struct messages *messages = &server->messages;
    bool listens = messages->tracker_count || events_wanted(server);
    messages->active = listens;
    for (enum topic_kind kind = 0; kind < SUBSCRIPTION_KINDS; kind++)
        messages->active |= topics_count(&messages->topics[kind]) != 0;
    if (listens)
        keyspace_listen(server->keyspace, &messages->listener);
    else
        keyspace_stop_listening(&messages->listener);
    pager_report_names(server->pager, reasons_to_name(server));
}

/* --- Life cycles ------------------------------------------------------------------------------ */

void messages_init(struct server *server) {
    struct messages *messages = &server->messages;
    for (enum topic_kind kind = 0; kind < TOPIC_KINDS; kind++) topics_init(&messages->topics[kind]);
    list_init(&messages->trackers);
    messages->listener = (struct keyspace_listener){.changed = on_change, .departed = on_departure};
    list_init(&messages->listener.link);
}

void messages_release(struct server *server) {
    for (enum topic_kind kind = 0; kind < TOPIC_KINDS; kind++)
        topics_release(&server->messages.topics[kind]);
    buffer_release(&server->messages.broadcast.changes);
}

void messages_init_client(struct client *client) {
    for (enum topic_kind kind = 0; kind < TOPIC_KINDS; kind++)
        member_init(&client->mailbox.members[kind], client);
    list_init(&client->mailbox.tracking.link);
}

void messages_note_subscriptions(struct server *server, struct client *client) {
    client->mailbox.subscribed = false;
    for (enum topic_kind kind = 0; kind < SUBSCRIPTION_KINDS; kind++)
        client->mailbox.subscribed |= client->mailbox.members[kind].count != 0;
    messages_update(server);
}

void messages_reset_client(struct server *server, struct client *client, bool leaving) {
    struct mailbox *mailbox = &client->mailbox;
    pushes_discard(server, client);
    if (leaving) tracking_forget_redirect(server, client);
    if (!mailbox->subscribed && !mailbox->tracking.flags) return;
    tracking_stop(server, client);
    for (enum topic_kind kind = 0; kind < SUBSCRIPTION_KINDS; kind++)
        topics_leave_all(&server->messages.topics[kind], &mailbox->members[kind]);
    messages_note_subscriptions(server, client);
}

/* --- Calls and commands ----------------------------------------------------------------------- */

NOINLINE void messages_run_call(struct call *call, void (*handler)(struct call *)) {
    struct client *sender = sender_of(call);
    call->server->messages.call = call;
    if (events_wanted(call->server)) events_begin_call(call);
    handler(call);
    call->server->messages.call = NULL;
    events_end_call(call);
    if (sender->mailbox.tracking.flags && !call->again) tracking_note_reads(call, sender);
}

/* CLIENT CACHING holds for the next command, or for the next transaction. */
static bool ends_caching(const struct call *call) {
    return !call->client->transaction.open &&
           !(call->command && strncmp(call->command->name, "client|", strlen("client|")) == 0);
}

NOINLINE void messages_end_command(const struct call *call) {
    struct server *server = call->server;
    struct client *client = call->client;
    if (client->mailbox.tracking.flags & TRACKING_CACHING && ends_caching(call))
        client->mailbox.tracking.flags &= ~(unsigned)TRACKING_CACHING;
    if (!server->scripts.busy) tracking_broadcast(server);
    if (client->mailbox.pushes.due) pushes_deliver(server, client);
    /* It goes on in the next turn, after the receivers. */
    if (server->messages.congested && client->state == CLIENT_RUNNING) {
        client->state = CLIENT_AWAITS_PEER;
        server->messages.congested = false;
    }
}

bool messages_work(struct server *server) {
    if (LIKELY(!server->messages.active)) return false;
    server->messages.congested = false;
    tracking_broadcast(server);
    return tracking_trim(server, TRIMMED_IN_A_TURN);
}
