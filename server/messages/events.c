#include "server/messages/events.h"

#include "server/messages/channels.h"

/* A key, as an event names it. */
struct subject {
    struct server *server;
    unsigned database;
    struct slice name;
};

/* Out of memory, the event is lost. */
static void publish_on(struct subject key, const char *space, struct slice suffix,
                       struct slice message) {
    struct buffer channel = {0};
    char digits[INTEGER_TEXT_BYTES];
    buffer_append_text(&channel, space);
    buffer_append(&channel, digits, text_from_integer(digits, key.database));
    buffer_append_text(&channel, "__:");
    buffer_append(&channel, suffix.data, suffix.length);
    if (!channel.failed)
        (void)channels_publish(key.server, CHANNELS, buffer_bytes(&channel), message);
    buffer_release(&channel);
}

static void publish(struct subject key, enum event_class class, const char *event) {
    uint64_t wanted = key.server->settings.notify_keyspace_events;
    if (!(wanted & class)) return;
    if (wanted & EVENTS_BY_KEY) publish_on(key, "__keyspace@", key.name, slice_of(event));
    if (wanted & EVENTS_BY_NAME) publish_on(key, "__keyevent@", slice_of(event), key.name);
}

static enum event_class class_of(const struct call *call, enum value_type type) {
    static const enum event_class classes[] = {[TYPE_STRING] = EVENTS_STRING,
                                               [TYPE_HASH] = EVENTS_HASH,
                                               [TYPE_SET] = EVENTS_SET,
                                               [TYPE_SORTED_SET] = EVENTS_SORTED_SET,
                                               [TYPE_LIST] = EVENTS_LIST};
    bool takes_any_type = !call->command->types && call->access & KEY_READ; /* as COPY does */
    return takes_any_type ? EVENTS_GENERIC : classes[type];
}

/* --- Commands that move something from one key to another --------------------------------------
 * Their events come in Redis's order, which is not that of the changes. */

static void note_transfer(struct transfer_note *note, const struct change *change) {
    note->happened = true;
    note->type = change->type;
    note->emptied |= change->reason == CHANGE_DELETED;
    note->created |= change->reason == CHANGE_WRITTEN && change->is_new;
    note->writes += change->reason == CHANGE_WRITTEN;
    if (change->reason == CHANGE_WRITTEN) note->database = change->database;
}

static void publish_transfer(const struct call *call, const struct transfer_note *note) {
    struct subject from = {call->server, call->database, call->keys[0].name};
    struct subject to = {call->server, note->writes ? note->database : call->database,
                         call->keys[call->key_count - 1].name};
    enum event_class class = class_of(call, note->type);
    if (class == EVENTS_GENERIC) {
        publish(to, EVENTS_NEW, "new");
        publish(from, class, call->events.source);
        publish(to, class, call->events.name);
        return;
    }
    /* A set may have had the member already. */
    bool arrived = class == EVENTS_LIST || note->writes + note->emptied == 2;
    if (class == EVENTS_LIST) {
        if (note->created) publish(to, EVENTS_NEW, "new");
        publish(to, class, call->events.name);
    }
    publish(from, class, call->events.source);
    if (note->emptied) publish(from, EVENTS_GENERIC, "del");
    if (class == EVENTS_LIST || !arrived) return;
    if (note->created) publish(to, EVENTS_NEW, "new");
    publish(to, class, call->events.name);
}

/* --- Calls ------------------------------------------------------------------------------------ */

/* Subcommands, such as OBJECT's, only inspect a key. */
static bool may_miss(const struct call *call, size_t index) {
    unsigned flags = call->command->flags, access = call_key_access(call, index);
    if (flags & (COMMAND_SCRIPTS | COMMAND_UNQUEUED) || strchr(call->command->name, '|'))
        return false;
    return !(access & (KEY_WRITE | KEY_DELETE)) || (flags & COMMAND_RETURNS && access & KEY_READ);
}

void events_begin_call(struct call *call) {
    struct server *server = call->server;
    call->events = call->command->events;
    if (!call->events.name) call->events.name = call->command->name;
    server->messages.transfer = (struct transfer_note){0};
    if (!(server->settings.notify_keyspace_events & EVENTS_KEY_MISS) ||
        (call->client->command_begun && !call->atomic))
        return;
    for (size_t i = 0; i < call->key_count; i++)
        if (may_miss(call, i) && !keyspace_find(call->keyspace, &call->keys[i]))
            publish((struct subject){server, call->database, call->keys[i].name}, EVENTS_KEY_MISS,
                    "keymiss");
}

void events_end_call(const struct call *call) {
    struct transfer_note *note = &call->server->messages.transfer;
    if (note->happened) publish_transfer(call, note);
    note->happened = false;
}

void events_note_change(const struct call *call, const struct change *change) {
    struct subject key = {call->server, change->database, change->key->name};
    if (call->events.source) {
        note_transfer(&call->server->messages.transfer, change);
    } else if (change->reason == CHANGE_EXPIRY_SET) {
        publish(key, EVENTS_GENERIC, change->expiry ? "expire" : "persist");
    } else if (change->reason == CHANGE_DELETED) {
        /* A collection goes when its last element is removed. */
        if (call->command->flags & COMMAND_STAGED && call->access & KEY_DELETE)
            publish(key, class_of(call, change->type), call->events.name);
        publish(key, EVENTS_GENERIC, "del");
    } else {
        if (change->is_new || call->command->flags & COMMAND_COPIES)
            publish(key, EVENTS_NEW, "new");
        publish(key, class_of(call, change->type), call->events.name);
        if (call->events.sets_expiry) publish(key, EVENTS_GENERIC, "expire");
    }
}

/* To its users, a key whose record is damaged has been evicted. */
void events_note_departure(struct server *server, enum change_reason reason, unsigned database,
                           struct slice name) {
    struct subject key = {server, database, name};
    if (reason == CHANGE_EXPIRED)
        publish(key, EVENTS_EXPIRED, "expired");
    else
        publish(key, EVENTS_EVICTED, "evicted");
}
