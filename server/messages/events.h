/* Keyspace notifications: changes to keys, published under Redis's names for them.
 *
 * No handler publishes anything. An event follows from a change that the keyspace reports, and the
 * running call's `events` say what to call it. So a change that is taken back or refused has no
 * event, and none is forgotten. */
#pragma once

#include "server/executor/call.h"

/* Whether anybody could receive an event. */
static inline bool events_wanted(const struct server *server) {
    const struct topics *topics = server->messages.topics;
    return server->settings.notify_keyspace_events & (EVENTS_BY_KEY | EVENTS_BY_NAME) &&
           (topics_count(&topics[CHANNELS]) || topics_count(&topics[PATTERNS]));
}

/* The rest are called only while events are wanted. */

void events_begin_call(struct call *call);
void events_end_call(const struct call *call);

/* For a change that the call has made to a key that it names. */
void events_note_change(const struct call *call, const struct change *change);

/* For a key that has expired, or was evicted or lost. */
void events_note_departure(struct server *server, enum change_reason reason, unsigned database,
                           struct slice name);
