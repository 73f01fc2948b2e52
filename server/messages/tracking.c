#include "server/messages/tracking.h"

#include "server/client_memory.h"
#include "server/messages/pushes.h"

static struct client *tracker_at(struct link *link) {
    return CONTAINER_OF(link, struct client, mailbox.tracking.link);
}

/* --- Sending ---------------------------------------------------------------------------------- */

static void report_broken_redirect(struct server *server, struct client *client) {
    client->mailbox.tracking.flags |= TRACKING_BROKEN;
    struct reply *message = client->reply.resp3 ? push_begin(server, client, 64) : NULL;
    if (!message) return;
    reply_push(message, 2);
    reply_text(message, "tracking-redir-broken");
    reply_integer(message, (int64_t)client->mailbox.tracking.redirect_id);
    push_end(server, client);
}

/* Starts an invalidation, whose array of names or null the caller adds before push_end(). Returns
 * the client that gets it, or NULL if none can. */
static struct client *begin_invalidation(struct server *server, struct client *tracker,
                                         size_t bytes) {
    const struct tracking *tracking = &tracker->mailbox.tracking;
    struct client *receiver = tracking->redirect_id ? tracking->redirect : tracker;
    if (!receiver) {
        report_broken_redirect(server, tracker);
        return NULL;
    }
    /* RESP2 has no way to push but as the message of a channel. */
    bool can_receive =
        receiver->reply.resp3 || (tracking->redirect_id && receiver->mailbox.subscribed);
    struct reply *message = can_receive ? push_begin(server, receiver, bytes + 64) : NULL;
    if (!message) return NULL;
    reply_push(message, message->resp3 ? 2 : 3);
    if (!message->resp3) reply_text(message, "message");
    reply_text(message, message->resp3 ? "invalidate" : "__redis__:invalidate");
    return receiver;
}

static struct reply *message_for(struct client *receiver) {
    return &receiver->mailbox.pushes.queue;
}

static void invalidate_one(struct server *server, struct client *tracker, struct slice name) {
    struct client *receiver = begin_invalidation(server, tracker, name.length);
    if (!receiver) return;
    reply_array(message_for(receiver), 1);
    reply_bulk(message_for(receiver), name);
    push_end(server, receiver);
}

/* For the clients that have all of `flags`. */
static void invalidate_all(struct server *server, unsigned flags) {
    struct link *trackers = &server->messages.trackers;
    for (struct link *link = trackers->next; link != trackers; link = link->next) {
        struct client *tracker = tracker_at(link);
        if ((tracker->mailbox.tracking.flags & flags) != flags) continue;
        topics_leave_all(&server->messages.topics[TRACKED_KEYS],
                         &tracker->mailbox.members[TRACKED_KEYS]);
        struct client *receiver = begin_invalidation(server, tracker, 0);
        if (!receiver) continue;
        reply_null(message_for(receiver));
        push_end(server, receiver);
    }
}

static bool hears_of(const struct client *tracker, uint64_t writer_id) {
    return tracker->id != writer_id || !(tracker->mailbox.tracking.flags & TRACKING_NOLOOP);
}

/* --- Keys that clients have read -------------------------------------------------------------- */

/* Tells the key's readers, and frees it. */
static void invalidate_key(struct server *server, struct topic *key, uint64_t writer_id) {
    for (size_t left = key->member_count; left; left--) {
        struct membership *reading = topic_next_member(key, NULL);
        struct client *tracker = reading->member->client;
        if (hears_of(tracker, writer_id)) invalidate_one(server, tracker, topic_text(key));
        topics_leave(&server->messages.topics[TRACKED_KEYS], reading);
    }
}

bool tracking_trim(struct server *server, size_t most) {
    const struct topics *keys = &server->messages.topics[TRACKED_KEYS];
    uint64_t most_keys = server->settings.tracking_table_max_keys;
    for (; (most_keys && topics_count(keys) > most_keys) ||
           keys->bytes > client_memory_share(server, SHARE_TRACKING);
         most--) {
        if (!most) return true;
        invalidate_key(server, topics_next(keys, NULL), 0);
    }
    return false;
}

/* For a script, Redis 7.0 tracks the declared keys if it has read any key at all, and later
 * releases track the keys that it has read. Here both are. */
static bool counts_as_read(const struct call *call, struct tracking *tracking) {
    bool has_read = call->command->flags & COMMAND_SCRIPTS ? tracking->script_has_read
                                                           : command_only_reads(call->command);
    tracking->script_has_read = call->client->caller && (has_read || tracking->script_has_read);
    return has_read;
}

void tracking_note_reads(const struct call *call, struct client *reader) {
    struct server *server = call->server;
    unsigned flags = reader->mailbox.tracking.flags;
    bool caches = !(flags & TRACKING_OPTIN) == !(flags & TRACKING_CACHING);
    if (!counts_as_read(call, &reader->mailbox.tracking) || flags & TRACKING_BCAST || !caches)
        return;
    for (size_t i = 0; i < call->key_count; i++) {
        const struct pager_key *key = &call->keys[i];
        if (!topics_join(&server->messages.topics[TRACKED_KEYS],
                         (struct topic_name){key->name, key->fingerprint.high},
                         &reader->mailbox.members[TRACKED_KEYS]))
            invalidate_one(server, reader, key->name);
        (void)tracking_trim(server, 2 + key->name.length / 64);
    }
}

/* --- Prefixes --------------------------------------------------------------------------------- */

/* In the broadcast's buffer, each is followed by the key's name. */
struct changed_key {
    uint64_t writer_id;
    size_t length;
};

static struct slice take_change(struct slice *changes, uint64_t *writer_id) {
    struct changed_key header;
    memcpy(&header, changes->data, sizeof header);
    struct slice name = {changes->data + sizeof header, header.length};
    *changes =
        (struct slice){name.data + name.length, changes->length - sizeof header - name.length};
    *writer_id = header.writer_id;
    return name;
}

/* As after INCR and EXPIRE on one key. */
static bool repeats_last(const struct broadcast *broadcast, struct slice name, uint64_t writer_id) {
    if (!broadcast->changes.end) return false;
    struct slice last = {broadcast->changes.data + broadcast->last,
                         broadcast->changes.end - broadcast->last};
    uint64_t last_writer_id;
    return slices_equal(take_change(&last, &last_writer_id), name) && last_writer_id == writer_id;
}

static void collect(struct server *server, struct slice name, uint64_t writer_id) {
    struct broadcast *broadcast = &server->messages.broadcast;
    const struct topics *prefixes = &server->messages.topics[TRACKED_PREFIXES];
    const struct topic *prefix = topics_next(prefixes, NULL);
    while (prefix && !slice_starts_with(name, topic_text(prefix)))
        prefix = topics_next(prefixes, prefix);
    if (!prefix || broadcast->incomplete || repeats_last(broadcast, name, writer_id)) return;
    broadcast->last = broadcast->changes.end;
    broadcast->changes.limit = pushes_limit(server) / 2;
    buffer_append(&broadcast->changes, &(struct changed_key){writer_id, name.length},
                  sizeof(struct changed_key));
    buffer_append(&broadcast->changes, name.data, name.length);
    broadcast->incomplete = broadcast->changes.failed;
}

/* Counts the changes that a client gets for a prefix, adds up their bytes, and adds them to
 * `message` unless that is NULL. */
static size_t select_changes(struct slice changes, const struct membership *interest,
                             struct reply *message, size_t *bytes) {
    size_t count = 0;
    while (changes.length) {
        uint64_t writer_id;
        struct slice name = take_change(&changes, &writer_id);
        if (!slice_starts_with(name, topic_text(interest->topic)) ||
            !hears_of(interest->member->client, writer_id))
            continue;
        if (message) reply_bulk(message, name);
        *bytes += name.length + REPLY_HEADER_BYTES / 2;
        count++;
    }
    return count;
}

static void broadcast_to(struct server *server, const struct membership *interest) {
    struct slice changes = buffer_bytes(&server->messages.broadcast.changes);
    size_t bytes = 0, count = select_changes(changes, interest, NULL, &bytes);
    struct client *receiver =
        count ? begin_invalidation(server, interest->member->client, bytes) : NULL;
    if (!receiver) return;
    reply_array(message_for(receiver), count);
    (void)select_changes(changes, interest, message_for(receiver), &bytes);
    push_end(server, receiver);
}

void tracking_broadcast(struct server *server) {
    struct broadcast *broadcast = &server->messages.broadcast;
    const struct topics *prefixes = &server->messages.topics[TRACKED_PREFIXES];
    if (broadcast->incomplete) {
        invalidate_all(server, TRACKING_BCAST);
    } else if (broadcast->changes.end) {
        for (const struct topic *prefix = NULL; (prefix = topics_next(prefixes, prefix));)
            for (struct membership *each = NULL; (each = topic_next_member(prefix, each));)
                broadcast_to(server, each);
    }
    buffer_release(&broadcast->changes);
    broadcast->incomplete = false;
}

/* --- Changes ---------------------------------------------------------------------------------- */

void tracking_note_change(struct server *server, const struct change *change,
                          const struct client *writer) {
    if (change->reason == CHANGE_FLUSHED) {
        invalidate_all(server, TRACKING_ON);
        return;
    }
    uint64_t writer_id = writer ? writer->id : 0;
    uint64_t hash = change->identity ^ key_identity(change->database, (struct fingerprint){0});
    for (struct topic *key; (key = topics_find_hash(&server->messages.topics[TRACKED_KEYS], hash));)
        invalidate_key(server, key, writer_id);
    if (!change_is_departure(change->reason)) collect(server, change->key->name, writer_id);
}

void tracking_note_departure(struct server *server, struct slice name) {
    if (name.data)
        collect(server, name, 0);
    else
        server->messages.broadcast.incomplete = true;
}

/* --- Clients ---------------------------------------------------------------------------------- */

void tracking_start(struct server *server, struct client *client, unsigned flags,
                    struct client *redirect) {
    struct tracking *tracking = &client->mailbox.tracking;
    if (!tracking->flags) {
        list_append(&server->messages.trackers, &tracking->link);
        server->messages.tracker_count++;
    }
    tracking->flags = TRACKING_ON | flags | (tracking->flags & TRACKING_CACHING);
    tracking->redirect = redirect;
    tracking->redirect_id = redirect ? redirect->id : 0;
    if (redirect) redirect->mailbox.tracking.is_redirect = true;
}

void tracking_stop(struct server *server, struct client *client) {
    struct tracking *tracking = &client->mailbox.tracking;
    if (!tracking->flags) return;
    for (enum topic_kind kind = TRACKED_KEYS; kind <= TRACKED_PREFIXES; kind++)
        topics_leave_all(&server->messages.topics[kind], &client->mailbox.members[kind]);
    list_remove(&tracking->link);
    server->messages.tracker_count--;
    tracking->flags = 0;
}

void tracking_forget_redirect(struct server *server, const struct client *client) {
    struct link *trackers = &server->messages.trackers;
    if (!client->mailbox.tracking.is_redirect) return;
    for (struct link *link = trackers->next; link != trackers; link = link->next) {
        struct tracking *tracking = &tracker_at(link)->mailbox.tracking;
        if (tracking->redirect == client) tracking->redirect = NULL;
    }
}
