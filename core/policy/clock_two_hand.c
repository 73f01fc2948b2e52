/* Two-handed clock: a leading hand clears use bits, and a trailing hand evicts what has not been
 * used since. The spread of the hands, not the size of the ring, sets the time to prove useful.
 *
 * The hands cut the ring into two queues, and each hand is on the oldest member of one. */
#include "core/policy/multi_queue.h"

enum { BEFORE_LEADING, BEFORE_TRAILING };

static void two_hand_insert(struct policy *policy, uint32_t id) {
    multi_queue_push(policy, BEFORE_LEADING, id); /* just behind the trailing hand */
    policy_mark_used(policy, id);
}

static uint32_t two_hand_evict(struct policy *policy) {
    struct multi_queue *ring = multi_queue_of(policy);
    uint64_t spread = policy_share(policy->used, policy->options.clock_spread);
    for (unsigned visits = POLICY_MAX_VISITS; visits > 0; visits--) {
        bool leading = ring->frames[BEFORE_TRAILING] < spread;
        uint32_t id = ring->queues[leading ? BEFORE_LEADING : BEFORE_TRAILING].oldest;
        struct policy_node *node = policy_node(policy->host, id);
        if (leading)
            node->mark = 0;
        else if (!node->mark && !node->pinned)
            return multi_queue_take(policy, id);
        multi_queue_renew(policy, leading ? BEFORE_TRAILING : BEFORE_LEADING, id);
    }
    return multi_queue_take(policy, multi_queue_either(policy, BEFORE_TRAILING, BEFORE_LEADING));
}

const struct policy_type policy_clock_two_hand = {
    .name = "clock-two-hand",
    .size = sizeof(struct multi_queue),
    .init = multi_queue_init,
    .insert = two_hand_insert,
    .hit = policy_mark_used,
    .evict = two_hand_evict,
    .remove = multi_queue_remove,
    .moved = multi_queue_moved,
    .resize = multi_queue_resize,
};
