/* Replies that are too long to be made at once.
 *
 * Where such a reply belongs, the handler leaves a gap, with a snapshot of the bytes that go there.
 * When the command ends, the client's replies are set aside. They are then moved back a step at a
 * time as the socket takes them, with the gaps filled in. The client's next command waits for that.
 */
#pragma once

#include "core/types/string/bit_search.h"
#include "core/types/string/snapshot.h"
#include "protocol/reply.h"

struct stream {
    struct link gaps; /* in the order of the replies */
    bool running;
    struct buffer rest; /* while it is running: the replies that have yet to be moved back */
    size_t moved;       /* the bytes that have been */
    struct snapshot_owner owner;
};

void stream_init(struct stream *stream, struct pager_waiter *waiter);

/* Reply with a range of a value as a bulk string, with the number of bits set in one, or with the
 * result of the rest of a search. A failure shows in the reply's buffer. */
void stream_add_bytes(struct stream *stream, struct reply *reply, struct pager *pager,
                      struct paged_value *value, struct byte_range range, bool passing);
void stream_add_bit_count(struct stream *stream, struct reply *reply, struct pager *pager,
                          struct paged_value *value, struct bit_count bits, bool passing);
void stream_add_bit_search(struct stream *stream, struct reply *reply, struct pager *pager,
                           struct paged_value *value, struct bit_search search, bool passing);

/* Takes back the replies past `length`, gaps included. The stream must not be running. */
void stream_rewind(struct stream *stream, struct reply *reply, size_t length);

/* Call when a command that has left gaps ends. */
void stream_start(struct stream *stream, struct reply *reply);

/* Moves about `step` bytes to the reply, and stops running at the end. OK, or WAIT if the waiter
 * waits for the disk. After any other result the reply is cut short, and the client has to go. */
enum pager_status stream_continue(struct stream *stream, struct reply *reply, size_t step);

/* Drops all that has not been moved. */
void stream_end(struct stream *stream);

static inline size_t stream_memory(const struct stream *stream) {
    return stream->rest.capacity + stream->owner.saved_bytes;
}
