/* What the policies' own files share, and hosts do not see. */
#pragma once

#include "core/policy/policy.h"

/* The largest that a policy's struct may be, because a switcher keeps room for it in advance. */
enum { POLICY_MAX_BYTES = 4608 };

/* As policy_create() and policy_destroy(), in the caller's memory. */
void policy_init(struct policy *policy, const struct policy_type *type,
                 const struct policy_options *options, const struct policy_host *host,
                 uint64_t capacity);
void policy_release(struct policy *policy);

/* Takes an object that the policy has let go of out of `used` and `count`. */
void policy_discount(struct policy *policy, uint32_t id);

/* Where its rule allows, a policy visits at most this many objects in one search and then settles
 * for the next best, so that no single reference pays for a pass over the pool. */
enum { POLICY_MAX_VISITS = 4096 };

/* The objects that a search may visit, if it needs up to `exact` to follow its rule exactly. */
static inline uint64_t policy_visits(const struct policy *policy, uint64_t exact) {
    return policy->hurried ? min_u64(exact, POLICY_MAX_VISITS) : exact;
}

/* `percent` of `whole`, rounded down but at least 1, and what that leaves. */
static inline uint64_t policy_share(uint64_t whole, uint64_t percent) {
    return max_u64(whole * percent / 100, 1);
}

static inline uint64_t policy_rest(uint64_t whole, uint64_t percent) {
    return excess_u64(whole, policy_share(whole, percent));
}

static inline void policy_mark(struct policy *policy, uint32_t id, uint8_t mark) {
    struct policy_node *node = policy_node(policy->host, id);
    /* Testing first keeps a hot object's cache line clean. */
    if (node->mark != mark) node->mark = mark;
}

/* Two `hit` hooks: for a policy with a use bit, and for one that takes no notice of hits. */
static inline void policy_mark_used(struct policy *policy, uint32_t id) {
    policy_mark(policy, id, 1);
}

void policy_ignore_hit(struct policy *policy, uint32_t id);
