/* Changing a running pager's options. */
#include "core/pager/internal.h"

static bool same_policy(const struct pager_options *a, const struct pager_options *b) {
    return a->policy == b->policy &&
           (a->allocation == ALLOCATE_GLOBAL) == (b->allocation == ALLOCATE_GLOBAL) &&
           memcmp(&a->policy_options, &b->policy_options, sizeof a->policy_options) == 0;
}

bool pager_reconfigure(struct pager *pager, const struct pager_options *wanted,
                       struct failure *failure) {
    struct pager_options options = pager->options;
    options.max_memory = wanted->max_memory;
    options.policy = wanted->policy;
    options.policy_options = wanted->policy_options;
    options.refuse_when_full = wanted->refuse_when_full;
    options.writeback_ms = wanted->writeback_ms;
    options.estimate_seconds = wanted->estimate_seconds;
    options.shadows = wanted->shadows;
    options.allocation = wanted->allocation;
    options.read_around = wanted->read_around;
    options.warm_start_ms = wanted->warm_start_ms;
    options.thrashing_reads = wanted->thrashing_reads;
    bool reallocated = options.allocation != pager->options.allocation;
    if (!pager_check_options(&options, failure)) return false;

    struct policy *pair = NULL;
    if (!same_policy(&options, &pager->options)) {
        while (handover_work(pager)) continue;
        pair = handover_prepare(pager, &options);
        if (!pair) return fail(failure, "out of memory");
    }
    if (!budget_adopt(pager, &options, failure)) {
        policy_destroy(pair);
        return false;
    }
    if (reallocated || pair) pager->shares.members = 0;
    if (pair) handover_begin(pager, pair);
    shares_update(pager, -1);
    if (pager->store) store_set_read_around(pager->store, budget_for_read_around(&options));
    estimates_configure_or_warn(pager);
    (void)handover_work(pager);
    return true;
}

bool pager_reconfiguring(const struct pager *pager) {
    return handover_under_way(pager) ||
           (pager->shrinking && !(pager->store && store_failing(pager->store)));
}
