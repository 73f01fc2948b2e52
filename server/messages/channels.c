#include "server/messages/channels.h"

#include "server/messages/pushes.h"

/* Compiling a pattern is slow. Its literal start decides most cases, so that is tried first. */
bool channel_matches(struct slice pattern, struct slice channel) {
    if (!channel.length) return !pattern.length;
    for (size_t i = 0; i < pattern.length; i++) {
        char element = pattern.data[i];
        if (element == '*' && i + 1 == pattern.length) return true;
        if (element == '*' || element == '?' || element == '[' || element == '\\')
            return text_matches(pattern, channel, false);
        if (i == channel.length || element != channel.data[i]) return false;
    }
    return pattern.length == channel.length;
}

static size_t send_to_members(struct server *server, const struct topic *topic,
                              const struct slice *parts, size_t count) {
    size_t bytes = REPLY_HEADER_BYTES;
    for (size_t i = 0; i < count; i++) bytes += parts[i].length;
    for (struct membership *each = NULL; (each = topic_next_member(topic, each));) {
        struct client *client = each->member->client;
        struct reply *message = push_begin(server, client, bytes);
        if (!message) continue;
        reply_push(message, count);
        for (size_t i = 0; i < count; i++) reply_bulk(message, parts[i]);
        push_end(server, client);
    }
    return topic->member_count;
}

size_t channels_publish(struct server *server, enum topic_kind kind, struct slice channel,
                        struct slice message) {
    const struct topics *channels = &server->messages.topics[kind];
    const struct topics *patterns = &server->messages.topics[PATTERNS];
    const struct topic *topic =
        topics_count(channels) ? topics_find(channels, topic_name_of(server, channel)) : NULL;
    size_t receivers = 0;
    if (topic) {
        struct slice parts[] = {slice_of(kind == CHANNELS ? "message" : "smessage"), channel,
                                message};
        receivers = send_to_members(server, topic, parts, COUNT_OF(parts));
    }
    for (topic = NULL; kind == CHANNELS && (topic = topics_next(patterns, topic));) {
        if (!channel_matches(topic_text(topic), channel)) continue;
        struct slice parts[] = {slice_of("pmessage"), topic_text(topic), channel, message};
        receivers += send_to_members(server, topic, parts, COUNT_OF(parts));
    }
    return receivers;
}
