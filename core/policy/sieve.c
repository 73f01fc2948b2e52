/* SIEVE (Zhang et al., NSDI 2024): a hand moves from old to new, clearing visited bits, and evicts
 * the first unvisited object. Survivors keep their place, so newcomers meet the hand sooner. */
#include "core/policy/single_queue.h"

struct sieve {
    struct single_queue base;
    uint32_t hand; /* POLICY_NONE: start again at the oldest */
};

static void sieve_init(struct policy *policy) {
    single_queue_init(policy);
    ((struct sieve *)policy)->hand = POLICY_NONE;
}

static void sieve_remove(struct policy *policy, uint32_t id) {
    struct sieve *sieve = (struct sieve *)policy;
    if (sieve->hand == id) sieve->hand = policy_node(policy->host, id)->next;
    single_queue_remove(policy, id);
}

static uint32_t sieve_evict(struct policy *policy) {
    struct sieve *sieve = (struct sieve *)policy;
    /* One pass clears every bit that can be cleared, so a second fails only on pins. */
    uint64_t spared = policy_visits(policy, UINT64_MAX);
    for (uint64_t visits = 2 * policy->count; visits > 0; visits--) {
        uint32_t id = sieve->hand == POLICY_NONE ? sieve->base.queue.oldest : sieve->hand;
        struct policy_node *node = policy_node(policy->host, id);
        sieve->hand = node->next;
        if (node->pinned) continue;
        if (!node->mark || !spared--) {
            single_queue_remove(policy, id);
            return id;
        }
        node->mark = 0;
    }
    return POLICY_NONE;
}

static void sieve_moved(struct policy *policy, uint32_t from, uint32_t to) {
    struct sieve *sieve = (struct sieve *)policy;
    if (sieve->hand == from) sieve->hand = to;
    single_queue_moved(policy, from, to);
}

const struct policy_type policy_sieve = {
    .name = "sieve",
    .size = sizeof(struct sieve),
    .init = sieve_init,
    .insert = single_queue_insert,
    .hit = policy_mark_used,
    .evict = sieve_evict,
    .remove = sieve_remove,
    .moved = sieve_moved,
};
