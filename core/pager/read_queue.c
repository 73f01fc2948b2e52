/* Waiters take turns, so that a long pipeline gets no more of the disk than any other. A turn is
 * long enough to finish a typical pipeline; with one read each, all would finish together and hold
 * up the loop. The first read of a waiter that had none takes a separate, shorter line. */
#include "core/pager/read_queue.h"

enum { TURN_READS = 32 };

void read_queue_init(struct read_queue *queue) {
    list_init(&queue->fresh);
    list_init(&queue->regular);
}

void read_queue_add(struct read_queue *queue, struct pager_waiter *waiter, struct link *read) {
    list_append(&waiter->queued, read);
    if (!list_empty(&waiter->turn)) return;
    list_append(&queue->fresh, &waiter->turn);
    waiter->turn_reads = 1;
}

struct link *read_queue_next(struct read_queue *queue) {
    struct link *read = NULL;
    while (!read && !(list_empty(&queue->fresh) && list_empty(&queue->regular))) {
        bool fresh =
            list_empty(&queue->regular) || (queue->fresh_next && !list_empty(&queue->fresh));
        queue->fresh_next = !fresh;
        struct pager_waiter *waiter = CONTAINER_OF((fresh ? &queue->fresh : &queue->regular)->next,
                                                   struct pager_waiter, turn);
        read = list_pop(&waiter->queued); /* none, if they have all been called off */
        if (--waiter->turn_reads && !list_empty(&waiter->queued)) continue;
        list_remove(&waiter->turn);
        waiter->turn_reads = TURN_READS;
        if (!list_empty(&waiter->queued)) list_append(&queue->regular, &waiter->turn);
    }
    return read;
}
