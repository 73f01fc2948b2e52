/* A queue of objects, threaded through their nodes: `prev` is older and `next` is newer. */
#pragma once

#include "core/policy/policy.h"

struct queue {
    const struct policy_host *host;
    uint32_t oldest, newest;
};

static inline void queue_init(struct queue *queue, const struct policy_host *host) {
    *queue = (struct queue){host, POLICY_NONE, POLICY_NONE};
}

static inline bool queue_empty(const struct queue *queue) {
    return queue->oldest == POLICY_NONE;
}

/* The link that leads forward to `node`, and the one that leads back to it. */
static inline uint32_t *queue_link_before(struct queue *queue, const struct policy_node *node) {
    return node->prev == POLICY_NONE ? &queue->oldest : &policy_node(queue->host, node->prev)->next;
}

static inline uint32_t *queue_link_after(struct queue *queue, const struct policy_node *node) {
    return node->next == POLICY_NONE ? &queue->newest : &policy_node(queue->host, node->next)->prev;
}

/* Points the neighbours that the node names at `id`: for a node that is new or has moved. */
static inline void queue_attach(struct queue *queue, uint32_t id) {
    const struct policy_node *node = policy_node(queue->host, id);
    *queue_link_before(queue, node) = id;
    *queue_link_after(queue, node) = id;
}

static inline void queue_push(struct queue *queue, uint32_t id) {
    struct policy_node *node = policy_node(queue->host, id);
    node->prev = queue->newest;
    node->next = POLICY_NONE;
    queue_attach(queue, id);
}

static inline void queue_remove(struct queue *queue, uint32_t id) {
    const struct policy_node *node = policy_node(queue->host, id);
    *queue_link_before(queue, node) = node->next;
    *queue_link_after(queue, node) = node->prev;
}

/* Makes a member the newest. */
static inline void queue_renew(struct queue *queue, uint32_t id) {
    if (queue->newest == id) return;
    queue_remove(queue, id);
    queue_push(queue, id);
}

/* Makes a member the oldest. */
static inline void queue_demote(struct queue *queue, uint32_t id) {
    struct policy_node *node = policy_node(queue->host, id);
    queue_remove(queue, id);
    node->prev = POLICY_NONE;
    node->next = queue->oldest;
    queue_attach(queue, id);
}

/* Moves all the members of `from`, which has some, to the new end of `queue`. */
static inline void queue_append(struct queue *queue, struct queue *from) {
    struct policy_node *first = policy_node(queue->host, from->oldest);
    first->prev = queue->newest;
    *queue_link_before(queue, first) = from->oldest;
    queue->newest = from->newest;
    queue_init(from, from->host);
}

/* The oldest member that is not pinned, or POLICY_NONE. */
static inline uint32_t queue_oldest_unpinned(const struct queue *queue) {
    uint32_t id = queue->oldest;
    while (id != POLICY_NONE && policy_node(queue->host, id)->pinned)
        id = policy_node(queue->host, id)->next;
    return id;
}

/* Treats the queue as a clock's ring, cut at the hand: the oldest member is under the hand, and the
 * hand advances by making it the newest. It lowers each mark that it passes by one, and stops at a
 * mark of 0 or after `visits` members. Returns the first member from there that is not pinned, if
 * any. */
static inline uint32_t queue_sweep(struct queue *ring, uint64_t visits) {
    for (; visits > 0 && !queue_empty(ring); visits--) {
        struct policy_node *node = policy_node(ring->host, ring->oldest);
        if (!node->pinned) {
            if (!node->mark) break;
            node->mark--;
        }
        queue_renew(ring, ring->oldest);
    }
    return queue_oldest_unpinned(ring);
}
