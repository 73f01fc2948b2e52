/* Subscribing, publishing, and PUBSUB. */
#include "server/client_memory.h"
#include "server/commands/rows.h"
#include "server/messages/channels.h"
#include "server/messages/messages.h"

static struct topics *topics_of(const struct call *call, enum topic_kind kind) {
    return &call->server->messages.topics[kind];
}

/* --- Subscribing ------------------------------------------------------------------------------ */

/* Each name gets a reply of its own: the command's name, that name or null, and how many
 * subscriptions the client has left. This is the start of one. */
static void begin_confirmation(struct call *call, struct slice name) {
    reply_push(call->reply, 3);
    reply_text(call->reply, call->command->name);
    if (name.data)
        reply_bulk(call->reply, name);
    else
        reply_null(call->reply);
}

/* Shard channels are counted apart from the others. */
static void end_confirmation(struct call *call, enum topic_kind kind) {
    const struct member *members = call->client->mailbox.members;
    reply_integer(call->reply, (int64_t)(kind == SHARD_CHANNELS
                                             ? members[kind].count
                                             : members[CHANNELS].count + members[PATTERNS].count));
}

static void join(struct call *call, enum topic_kind kind, struct slice name) {
    struct mailbox *mailbox = &call->client->mailbox;
    if (kind == PATTERNS && name.length > GLOB_LONGEST) {
        reply_error(call->reply, "ERR the pattern is longer than %d bytes", GLOB_LONGEST);
    } else if (mailbox_topic_bytes(mailbox) + name.length >
                   client_memory_share(call->server, SHARE_SUBSCRIPTIONS) ||
               !topics_join(topics_of(call, kind), topic_name_of(call->server, name),
                            &mailbox->members[kind])) {
        reply_error(call->reply, NO_MEMORY_ERROR);
    } else {
        begin_confirmation(call, name);
        end_confirmation(call, kind);
    }
}

static void subscribe(struct call *call, enum topic_kind kind) {
    for (size_t i = 1; i < call->argc; i++) join(call, kind, call->argv[i]);
    messages_note_subscriptions(call->server, call->client);
}

/* `subscription` is NULL if the client has none of that name. */
static void leave(struct call *call, enum topic_kind kind, struct slice name,
                  struct membership *subscription) {
    begin_confirmation(call, name);
    if (subscription) topics_leave(topics_of(call, kind), subscription);
    end_confirmation(call, kind);
}

static void unsubscribe(struct call *call, enum topic_kind kind) {
    struct member *member = &call->client->mailbox.members[kind];
    const struct topics *topics = topics_of(call, kind);
    if (call->argc == 1 && !member->count) leave(call, kind, (struct slice){0}, NULL);
    for (struct membership *first; call->argc == 1 && (first = member_next_topic(member, NULL));)
        leave(call, kind, topic_text(first->topic), first);
    for (size_t i = 1; i < call->argc; i++) {
        const struct topic *topic = topics_find(topics, topic_name_of(call->server, call->argv[i]));
        leave(call, kind, call->argv[i],
              topic ? topics_find_membership(topics, topic, member) : NULL);
    }
    messages_note_subscriptions(call->server, call->client);
}

static void command_subscribe(struct call *call) {
    subscribe(call, CHANNELS);
}

static void command_psubscribe(struct call *call) {
    subscribe(call, PATTERNS);
}

static void command_ssubscribe(struct call *call) {
    if (call->atomic)
        reply_error(call->reply, "ERR SSUBSCRIBE isn't allowed for a DENY BLOCKING client");
    else
        subscribe(call, SHARD_CHANNELS);
}

static void command_unsubscribe(struct call *call) {
    unsubscribe(call, CHANNELS);
}

static void command_punsubscribe(struct call *call) {
    unsubscribe(call, PATTERNS);
}

static void command_sunsubscribe(struct call *call) {
    unsubscribe(call, SHARD_CHANNELS);
}

/* --- Publishing ------------------------------------------------------------------------------- */

static void publish(struct call *call, enum topic_kind kind) {
    reply_integer(call->reply,
                  (int64_t)channels_publish(call->server, kind, call->argv[1], call->argv[2]));
}

static void command_publish(struct call *call) {
    publish(call, CHANNELS);
}

static void command_spublish(struct call *call) {
    publish(call, SHARD_CHANNELS);
}

/* --- PUBSUB ----------------------------------------------------------------------------------- */

static void list_channels(struct call *call, enum topic_kind kind) {
    struct glob glob;
    if (call->argc > 3) {
        call_subcommand_syntax_error(call);
        return;
    }
    if (call->argc == 3 && !call_pattern(call, call->argv[2], false, &glob)) return;
    size_t mark = call_mark(call), count = 0;
    for (const struct topic *topic = NULL; (topic = topics_next(topics_of(call, kind), topic));) {
        if (call->argc == 3 &&
            !(topic->length ? glob_matches(&glob, topic_text(topic)) : !call->argv[2].length))
            continue;
        reply_bulk(call->reply, topic_text(topic));
        count++;
    }
    reply_wrap_in_array(call->reply, mark, count);
}

static void count_subscribers(struct call *call, enum topic_kind kind) {
    reply_array(call->reply, 2 * (call->argc - 2));
    for (size_t i = 2; i < call->argc; i++) {
        const struct topic *topic =
            topics_find(topics_of(call, kind), topic_name_of(call->server, call->argv[i]));
        reply_bulk(call->reply, call->argv[i]);
        reply_integer(call->reply, topic ? (int64_t)topic->member_count : 0);
    }
}

static void command_pubsub_channels(struct call *call) {
    list_channels(call, CHANNELS);
}

static void command_pubsub_shardchannels(struct call *call) {
    list_channels(call, SHARD_CHANNELS);
}

static void command_pubsub_numsub(struct call *call) {
    count_subscribers(call, CHANNELS);
}

static void command_pubsub_shardnumsub(struct call *call) {
    count_subscribers(call, SHARD_CHANNELS);
}

static void command_pubsub_numpat(struct call *call) {
    reply_integer(call->reply, (int64_t)topics_count(topics_of(call, PATTERNS)));
}

/* --- Rows ------------------------------------------------------------------------------------- */

enum { SUBSCRIBES = NO_SCRIPT | WHILE_SUBSCRIBED };

/* clang-format off */
static const struct command pubsub_subcommands[] = {
    {.name = "pubsub|channels", .handler = command_pubsub_channels, .arity = -2,
     .docs = {"pubsub", "[pattern]", "Lists the channels that have subscribers"}},
    {.name = "pubsub|numsub", .handler = command_pubsub_numsub, .arity = -2,
     .docs = {"pubsub", "[channel ...]", "Counts the subscribers of channels"}},
    {.name = "pubsub|numpat", .handler = command_pubsub_numpat, .arity = 2,
     .docs = {"pubsub", "", "Counts the patterns that have subscribers"}},
    {.name = "pubsub|shardchannels", .handler = command_pubsub_shardchannels, .arity = -2,
     .docs = {"pubsub", "[pattern]", "Lists the shard channels that have subscribers"}},
    {.name = "pubsub|shardnumsub", .handler = command_pubsub_shardnumsub, .arity = -2,
     .docs = {"pubsub", "[channel ...]", "Counts the subscribers of shard channels"}},
    HELP("pubsub", "pubsub"),
    {0},
};

const struct command pubsub_commands[] = {
    {.name = "subscribe", .handler = command_subscribe, .arity = -2, .flags = SUBSCRIBES,
     .docs = {"pubsub", "channel [channel ...]", "Receives the messages of channels"}},
    {.name = "unsubscribe", .handler = command_unsubscribe, .arity = -1, .flags = SUBSCRIBES,
     .docs = {"pubsub", "[channel ...]", "Leaves these channels, or all"}},
    {.name = "psubscribe", .handler = command_psubscribe, .arity = -2, .flags = SUBSCRIBES,
     .docs = {"pubsub", "pattern [pattern ...]", "Receives the messages of channels that match"}},
    {.name = "punsubscribe", .handler = command_punsubscribe, .arity = -1, .flags = SUBSCRIBES,
     .docs = {"pubsub", "[pattern ...]", "Leaves these patterns, or all"}},
    {.name = "publish", .handler = command_publish, .arity = 3, .flags = PUBLISHES | FAST,
     .docs = {"pubsub", "channel message", "Sends a message, and counts its receivers"}},
    {.name = "ssubscribe", .handler = command_ssubscribe, .arity = -2, .flags = SUBSCRIBES,
     .docs = {"pubsub", "channel [channel ...]", "Receives the messages of shard channels"}},
    {.name = "sunsubscribe", .handler = command_sunsubscribe, .arity = -1, .flags = SUBSCRIBES,
     .docs = {"pubsub", "[channel ...]", "Leaves these shard channels, or all"}},
    {.name = "spublish", .handler = command_spublish, .arity = 3, .flags = PUBLISHES | FAST,
     .docs = {"pubsub", "channel message", "Sends a message on a shard channel"}},
    {.name = "pubsub", .arity = -2, .subcommands = pubsub_subcommands,
     .docs = {"pubsub", "", "Commands about channels"}},
    {0},
};
/* clang-format on */
