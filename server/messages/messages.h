/* Messages that clients get without asking each time, and where the rest of the server meets them.
 *
 *   topics.h     who has joined which channel, pattern, key or prefix
 *   pushes.h     a client's queue of messages, and its limit
 *   channels.h   PUBLISH
 *   events.h     keyspace notifications, which are published on channels
 *   tracking.h   invalidations for client-side caches
 *
 * The functions for calls and commands may be skipped unless `server->messages.active`. */
#pragma once

#include "server/executor/call.h"

void messages_init(struct server *server);
void messages_release(struct server *server);

/* Call after a change of who subscribes or tracks, or of the settings. */
void messages_update(struct server *server);

void messages_init_client(struct client *client);

/* Ends all its subscriptions and its tracking. With `leaving`, it is about to be freed. */
void messages_reset_client(struct server *server, struct client *client, bool leaving);

/* Sets whether the client is subscribed, after it has joined or left channels or patterns. */
void messages_note_subscriptions(struct server *server, struct client *client);

/* Calls `handler`, and follows what it reads and changes. */
void messages_run_call(struct call *call, void (*handler)(struct call *));

/* After each command from a client's input, even one that was refused. */
void messages_end_command(const struct call *call);

/* After the background work of each turn. True if there is more to do. */
bool messages_work(struct server *server);
