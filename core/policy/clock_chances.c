/* N-th chance clock: an object is evicted when the hand has found its use bit clear N times
 * running.
 *
 * The bit and the count share `mark`, which is the number of passes that the object will survive:
 * one that clears the bit, and N - 1 that find it clear. */
#include "core/policy/single_queue.h"

static void chances_hit(struct policy *policy, uint32_t id) {
    policy_mark(policy, id, (uint8_t)policy->options.clock_chances);
}

static void chances_insert(struct policy *policy, uint32_t id) {
    single_queue_insert(policy, id);
    chances_hit(policy, id);
}

static uint32_t chances_evict(struct policy *policy) {
    return single_queue_take(policy, queue_sweep(single_queue_of(policy), POLICY_MAX_VISITS));
}

const struct policy_type policy_clock_chances = {
    .name = "clock-chances",
    .size = sizeof(struct single_queue),
    .init = single_queue_init,
    .insert = chances_insert,
    .hit = chances_hit,
    .evict = chances_evict,
    .remove = single_queue_remove,
    .moved = single_queue_moved,
};
