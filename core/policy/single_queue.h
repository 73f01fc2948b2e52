/* The hooks shared by policies whose whole state is one queue. */
#pragma once

#include "core/policy/internal.h"
#include "core/policy/queue.h"

struct single_queue {
    struct policy policy;
    struct queue queue;
};

static inline struct queue *single_queue_of(struct policy *policy) {
    return &((struct single_queue *)policy)->queue;
}

static inline void single_queue_init(struct policy *policy) {
    queue_init(single_queue_of(policy), policy->host);
}

static inline void single_queue_insert(struct policy *policy, uint32_t id) {
    queue_push(single_queue_of(policy), id);
}

static inline void single_queue_adopt(struct policy *policy, uint32_t id, bool coldest) {
    single_queue_insert(policy, id);
    if (coldest) queue_demote(single_queue_of(policy), id);
}

static inline void single_queue_renew(struct policy *policy, uint32_t id) {
    queue_renew(single_queue_of(policy), id);
}

static inline void single_queue_remove(struct policy *policy, uint32_t id) {
    queue_remove(single_queue_of(policy), id);
}

/* Lets go of a victim, if there is one, and returns it. */
static inline uint32_t single_queue_take(struct policy *policy, uint32_t id) {
    if (id != POLICY_NONE) single_queue_remove(policy, id);
    return id;
}

static inline uint32_t single_queue_evict(struct policy *policy) {
    return single_queue_take(policy, queue_oldest_unpinned(single_queue_of(policy)));
}

static inline void single_queue_moved(struct policy *policy, uint32_t from, uint32_t to) {
    (void)from;
    queue_attach(single_queue_of(policy), to);
}
