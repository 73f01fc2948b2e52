/* S3-FIFO (Yang et al., SOSP 2023). Most newcomers are never used again, so they start in a small
 * FIFO and soon leave. Those that were hit there, or that return while still remembered, enter the
 * main queue, which is a clock whose objects survive a pass for each hit. `mark` counts the hits.
 */
#include "core/policy/filter.h"

enum { SMALL = FILTER_TRIAL, MAIN = FILTER_MAIN };

static void s3_fifo_hit(struct policy *policy, uint32_t id) {
    struct policy_node *node = policy_node(policy->host, id);
    if (node->mark < POLICY_MAX_S3_HITS) node->mark++;
}

/* Promotes from the small queue until it finds an object that has not earned it. */
static uint32_t choose_from_small(struct policy *policy) {
    for (unsigned visits = POLICY_MAX_VISITS; visits > 0; visits--) {
        uint32_t id = multi_queue_oldest(policy, SMALL);
        if (id == POLICY_NONE) break;
        struct policy_node *node = policy_node(policy->host, id);
        if (node->mark < policy->options.s3_fifo_hits) return id;
        node->mark = 0;
        multi_queue_renew(policy, MAIN, id);
    }
    return POLICY_NONE;
}

static uint32_t s3_fifo_evict(struct policy *policy) {
    struct multi_queue *self = multi_queue_of(policy);
    uint64_t share = policy_share(policy->used, policy->options.s3_fifo_small);
    uint32_t id = self->frames[SMALL] >= share ? choose_from_small(policy) : POLICY_NONE;
    if (id == POLICY_NONE) id = queue_sweep(&self->queues[MAIN], POLICY_MAX_VISITS);
    if (id == POLICY_NONE) id = multi_queue_oldest(policy, SMALL);
    return filter_take(policy, id, policy_rest(policy->capacity, policy->options.s3_fifo_small));
}

const struct policy_type policy_s3_fifo = {
    .name = "s3-fifo",
    .size = sizeof(struct filter),
    .init = filter_init,
    .release = filter_release,
    .fault = filter_fault,
    .insert = filter_insert,
    .adopt = filter_adopt,
    .hit = s3_fifo_hit,
    .evict = s3_fifo_evict,
    .remove = multi_queue_remove,
    .moved = multi_queue_moved,
    .resize = multi_queue_resize,
    .memory = filter_memory,
};
