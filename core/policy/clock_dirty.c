/* Enhanced second chance: evict an object that is unused and clean, or else one that is unused and
 * dirty. When all have been used, clear every use bit and look again.
 *
 * On a ring that is mostly dirty, each search for a clean object would take a whole turn. So the
 * use bit is the queue that an object is in, and an unused object that is found dirty is set aside.
 * Queues 0 and 1 take turns to mean "used", which clears every bit at once. */
#include "core/policy/multi_queue.h"

enum { UNUSED_DIRTY = 2 };

struct clock_dirty {
    struct multi_queue base;
    unsigned used; /* 0 or 1 */
};

static void clock_dirty_insert(struct policy *policy, uint32_t id) {
    multi_queue_push(policy, ((struct clock_dirty *)policy)->used, id);
}

static void clock_dirty_hit(struct policy *policy, uint32_t id) {
    unsigned used = ((struct clock_dirty *)policy)->used;
    if (multi_queue_which(policy, id) != used) multi_queue_renew(policy, used, id);
}

static uint32_t choose_unused(struct policy *policy) {
    const struct policy_host *host = policy->host;
    unsigned unused = !((struct clock_dirty *)policy)->used;
    for (unsigned visits = POLICY_MAX_VISITS; visits > 0; visits--) {
        uint32_t id = multi_queue_oldest(policy, unused);
        if (id == POLICY_NONE) break;
        if (!host->is_dirty || !host->is_dirty(host->context, id)) return id;
        multi_queue_renew(policy, UNUSED_DIRTY, id);
    }
    return multi_queue_oldest(policy, UNUSED_DIRTY);
}

static uint32_t clock_dirty_evict(struct policy *policy) {
    uint32_t id = choose_unused(policy);
    if (id == POLICY_NONE) {
        ((struct clock_dirty *)policy)->used ^= 1;
        id = choose_unused(policy);
    }
    return multi_queue_take(policy, id);
}

const struct policy_type policy_clock_dirty = {
    .name = "clock-dirty",
    .size = sizeof(struct clock_dirty),
    .init = multi_queue_init,
    .insert = clock_dirty_insert,
    .hit = clock_dirty_hit,
    .evict = clock_dirty_evict,
    .remove = multi_queue_remove,
    .moved = multi_queue_moved,
    .resize = multi_queue_resize,
};
