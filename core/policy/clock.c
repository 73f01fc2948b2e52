/* Clock: a hand sweeps a ring, clearing use bits, and evicts the first object whose bit is clear.
 */
#include "core/policy/single_queue.h"

static void clock_insert(struct policy *policy, uint32_t id) {
    single_queue_insert(policy, id);
    policy_mark_used(policy, id); /* it was loaded in order to be referenced */
}

static uint32_t clock_evict(struct policy *policy) {
    /* One turn clears every bit that can be cleared, and leaves the hand where it began. */
    return single_queue_take(
        policy, queue_sweep(single_queue_of(policy), policy_visits(policy, policy->count)));
}

const struct policy_type policy_clock = {
    .name = "clock",
    .size = sizeof(struct single_queue),
    .init = single_queue_init,
    .insert = clock_insert,
    .adopt = single_queue_adopt,
    .hit = policy_mark_used,
    .evict = clock_evict,
    .remove = single_queue_remove,
    .moved = single_queue_moved,
};
