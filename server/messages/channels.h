/* Publishing to channels. */
#pragma once

#include "server/client.h"

static inline struct topic_name topic_name_of(const struct server *server, struct slice text) {
    return (struct topic_name){text, fingerprint_of(pager_secret(server->pager), text).high};
}

/* Redis's matching, in which the empty name matches only the empty pattern. */
bool channel_matches(struct slice pattern, struct slice channel);

/* `kind` is CHANNELS, whose messages also go to patterns, or SHARD_CHANNELS. Returns the number of
 * subscriptions that the message was for. */
size_t channels_publish(struct server *server, enum topic_kind kind, struct slice channel,
                        struct slice message);
