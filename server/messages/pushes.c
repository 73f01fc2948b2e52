#include "server/messages/pushes.h"

#include <inttypes.h>

#include "server/client_memory.h"
#include "server/log.h"

#define MOST_UNREAD (32 * MIB)
#define ALWAYS_ALLOWED (4 * KIB)
#define KEPT_QUEUE (16 * KIB)
#define CONGESTED_QUEUE MIB

size_t pushes_limit(const struct server *server) {
    return min_u64(MOST_UNREAD, client_memory_share(server, SHARE_PUSHES));
}

/* One message to many clients must not pass maxmemory-clients before any can be disconnected. */
static bool has_room(const struct server *server, const struct client *client, size_t bytes) {
    size_t unread = pushes_unread(client) + bytes;
    return unread <= ALWAYS_ALLOWED ||
           (unread <= pushes_limit(server) &&
            server->messages.queued_bytes + bytes <= client_memory_share(server, SHARE_ALL_PUSHES));
}

/* Call after any change to the queue. */
static void count_queue(struct server *server, struct pushes *pushes) {
    size_t length = buffer_length(&pushes->queue.buffer);
    server->messages.queued_bytes += length - pushes->counted_bytes;
    pushes->counted_bytes = length;
}

void pushes_discard(struct server *server, struct client *client) {
    buffer_release(&client->mailbox.pushes.queue.buffer);
    count_queue(server, &client->mailbox.pushes);
}

static void mark_due(struct client *client) {
    if (!client->mailbox.pushes.due) client->on_wake(&client->waiter); /* its state stays */
    client->mailbox.pushes.due = true;
}

static NOINLINE void overflow(struct server *server, struct client *client) {
    struct pushes *pushes = &client->mailbox.pushes;
    log_warning("disconnecting client %" PRIu64
                ", which has %zu bytes of messages unread: there is "
                "no room for more within maxmemory-clients, or %zu bytes for one client",
                client->id, pushes_unread(client), pushes_limit(server));
    server->counters.slow_subscribers++;
    pushes_discard(server, client);
    pushes->overflowed = true;
    pushes->due = false;
    mark_due(client);
    client_memory_count(client, server, SIZE_MAX);
}

struct reply *push_begin(struct server *server, struct client *client, size_t bytes) {
    struct pushes *pushes = &client->mailbox.pushes;
    if (UNLIKELY(client->state == CLIENT_CLOSING || pushes->overflowed)) return NULL;
    if (UNLIKELY(!has_room(server, client, bytes))) {
        overflow(server, client);
        return NULL;
    }
    pushes->queue.resp3 = client->reply.resp3;
    return &pushes->queue;
}

void push_end(struct server *server, struct client *client) {
    struct messages *messages = &server->messages;
    const struct buffer *queue = &client->mailbox.pushes.queue.buffer;
    if (UNLIKELY(queue->failed)) {
        overflow(server, client);
        return;
    }
    count_queue(server, &client->mailbox.pushes);
    if (UNLIKELY(client_memory(client) != client->counted_bytes))
        client_memory_count(client, server, SIZE_MAX);
    messages->congested |=
        buffer_length(queue) >= min_u64(CONGESTED_QUEUE, pushes_limit(server) / 8) ||
        messages->queued_bytes >= client_memory_share(server, SHARE_ALL_PUSHES) / 2;
    mark_due(client);
}

/* A buffer is handed over rather than copied where it can be. */
static void move_to_output(struct pushes *pushes, struct buffer *output) {
    struct buffer *queue = &pushes->queue.buffer;
    pushes->in_output = min_u64(pushes->in_output, buffer_length(output)) + buffer_length(queue);
    if (queue->capacity > KEPT_QUEUE && !buffer_length(output)) {
        queue->limit = output->limit;
        buffer_release(output);
        *output = *queue;
        *queue = (struct buffer){0};
        return;
    }
    buffer_append(output, queue->data, queue->end);
    buffer_rewind(queue, 0);
    if (queue->capacity > KEPT_QUEUE) buffer_release(queue);
}

NOINLINE void pushes_deliver(struct server *server, struct client *client) {
    struct pushes *pushes = &client->mailbox.pushes;
    if (pushes->overflowed) {
        buffer_rewind(&client->reply.buffer, 0);
        client_close(client);
    } else if (server->scripts.busy || client->stream.running) {
        return; /* what a script has done must not show before it has ended */
    } else if (client->state != CLIENT_CLOSING) {
        move_to_output(pushes, &client->reply.buffer);
        count_queue(server, pushes);
        client_hold_replies(client, HOLD_FOR_COMMIT);
    }
    pushes->due = false;
}
