/* The hooks shared by policies that keep each object in one of a few queues, and weigh the queues.
 * A node's `queue` says which in its low bits, and the policy may use the others. */
#pragma once

#include "core/policy/internal.h"
#include "core/policy/queue.h"

enum { MULTI_QUEUE_BITS = 2, MULTI_QUEUES = 1 << MULTI_QUEUE_BITS };

struct multi_queue {
    struct policy policy;
    struct queue queues[MULTI_QUEUES];
    uint64_t frames[MULTI_QUEUES];
};

static inline struct multi_queue *multi_queue_of(struct policy *policy) {
    return (struct multi_queue *)policy;
}

static inline unsigned multi_queue_which(const struct policy *policy, uint32_t id) {
    return policy_node(policy->host, id)->queue % MULTI_QUEUES;
}

static inline void multi_queue_init(struct policy *policy) {
    for (unsigned which = 0; which < MULTI_QUEUES; which++)
        queue_init(&multi_queue_of(policy)->queues[which], policy->host);
}

static inline void multi_queue_push(struct policy *policy, unsigned which, uint32_t id) {
    struct policy_node *node = policy_node(policy->host, id);
    node->queue = (uint8_t)(round_down(node->queue, MULTI_QUEUES) | which);
    queue_push(&multi_queue_of(policy)->queues[which], id);
    multi_queue_of(policy)->frames[which] += node->size;
}

static inline void multi_queue_remove(struct policy *policy, uint32_t id) {
    unsigned which = multi_queue_which(policy, id);
    queue_remove(&multi_queue_of(policy)->queues[which], id);
    multi_queue_of(policy)->frames[which] -= policy_node(policy->host, id)->size;
}

/* Makes an object the newest of a queue, which may be the one that it is in. */
static inline void multi_queue_renew(struct policy *policy, unsigned which, uint32_t id) {
    multi_queue_remove(policy, id);
    multi_queue_push(policy, which, id);
}

/* The oldest object in a queue that is not pinned, or POLICY_NONE. */
static inline uint32_t multi_queue_oldest(struct policy *policy, unsigned which) {
    return queue_oldest_unpinned(&multi_queue_of(policy)->queues[which]);
}

/* The same from queue `first`, or failing that from `second`. */
static inline uint32_t multi_queue_either(struct policy *policy, unsigned first, unsigned second) {
    uint32_t id = multi_queue_oldest(policy, first);
    return id != POLICY_NONE ? id : multi_queue_oldest(policy, second);
}

/* Lets go of a victim, if there is one, and returns it. */
static inline uint32_t multi_queue_take(struct policy *policy, uint32_t id) {
    if (id != POLICY_NONE) multi_queue_remove(policy, id);
    return id;
}

static inline void multi_queue_moved(struct policy *policy, uint32_t from, uint32_t to) {
    (void)from;
    queue_attach(&multi_queue_of(policy)->queues[multi_queue_which(policy, to)], to);
}

static inline void multi_queue_resize(struct policy *policy, uint32_t id, uint32_t size) {
    uint64_t *frames = &multi_queue_of(policy)->frames[multi_queue_which(policy, id)];
    *frames = *frames - policy_node(policy->host, id)->size + size;
}
