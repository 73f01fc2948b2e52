/* The order in which reads start, when there are more than may be in flight. */
#pragma once

#include "core/pager/pager.h"

/* Waiters with reads that have yet to start. */
struct read_queue {
    struct link fresh, regular;
    bool fresh_next;
};

void read_queue_init(struct read_queue *queue);
void read_queue_add(struct read_queue *queue, struct pager_waiter *waiter, struct link *read);

/* Takes out the read whose turn it is. NULL if there is none. */
struct link *read_queue_next(struct read_queue *queue);
