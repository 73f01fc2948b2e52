/* The hooks shared by policies that keep newcomers in a trial queue and remember its victims.
 * A key that comes back while it is remembered goes straight into the main queue. */
#pragma once

#include "core/policy/ghosts.h"
#include "core/policy/multi_queue.h"

enum { FILTER_TRIAL, FILTER_MAIN };

struct filter {
    struct multi_queue base;
    struct ghosts ghosts;
    bool remembered; /* the key of the latest policy_fault() had a ghost */
};

static inline void filter_init(struct policy *policy) {
    multi_queue_init(policy);
    ghosts_init(&((struct filter *)policy)->ghosts, 0);
}

static inline void filter_release(struct policy *policy) {
    ghosts_release(&((struct filter *)policy)->ghosts);
}

static inline bool filter_fault(struct policy *policy, uint64_t key) {
    struct filter *self = (struct filter *)policy;
    self->remembered = ghosts_take(&self->ghosts, key, NULL) > 0;
    return true;
}

static inline void filter_insert(struct policy *policy, uint32_t id) {
    multi_queue_push(policy, ((struct filter *)policy)->remembered ? FILTER_MAIN : FILTER_TRIAL,
                     id);
}

static inline void filter_adopt(struct policy *policy, uint32_t id, bool coldest) {
    multi_queue_push(policy, FILTER_MAIN, id);
    if (coldest) queue_demote(&multi_queue_of(policy)->queues[FILTER_MAIN], id);
}

/* Lets go of a victim, if there is one, and returns it. Ghosts may weigh `limit` frames. */
static inline uint32_t filter_take(struct policy *policy, uint32_t id, uint64_t limit) {
    if (id != POLICY_NONE && multi_queue_which(policy, id) == FILTER_TRIAL)
        ghosts_add(&((struct filter *)policy)->ghosts, policy->host, id, NULL, limit);
    return multi_queue_take(policy, id);
}

static inline size_t filter_memory(const struct policy *policy) {
    return ghosts_memory(&((const struct filter *)policy)->ghosts);
}
