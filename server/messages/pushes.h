/* Messages to clients that did not ask for them just then: those of channels, and invalidations.
 *
 * A message can arise in the middle of its receiver's own reply, which may yet be taken back. So it
 * goes into a queue, and joins the replies between two commands. There it is held for the disk like
 * the reply of the write that caused it. */
#pragma once

#include "server/client.h"

/* The most bytes of messages that a client may have unread. */
size_t pushes_limit(const struct server *server);

/* Where to write a message of about `bytes`, in the client's protocol. push_end() must follow. NULL
 * if the client is closing, or has too many unread, in which case it will be disconnected. */
struct reply *push_begin(struct server *server, struct client *client, size_t bytes);
void push_end(struct server *server, struct client *client);

void pushes_discard(struct server *server, struct client *client);

/* Moves the queue to the replies if that is allowed now. Call it when `due` is set and none of the
 * client's commands is running. */
void pushes_deliver(struct server *server, struct client *client);

/* Whether messages are due, and nothing keeps them from the socket. A client that is not reading
 * keeps its messages in the queue, where they count against its limit. */
static inline bool pushes_can_move(const struct client *client) {
    const struct pushes *pushes = &client->mailbox.pushes;
    return UNLIKELY(pushes->due) &&
           (pushes->overflowed || (!client->hold.ticket && !client->stream.running &&
                                   buffer_length(&client->reply.buffer) < client->backlog));
}

/* The bytes of messages that the client has not read. */
static inline size_t pushes_unread(const struct client *client) {
    const struct pushes *pushes = &client->mailbox.pushes;
    return buffer_length(&pushes->queue.buffer) +
           min_u64(pushes->in_output, buffer_length(&client->reply.buffer));
}
