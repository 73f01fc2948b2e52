#include "core/pager/reconfigure.h"

#include "core/pager/budget.h"
#include "core/pager/estimates.h"
#include "core/pager/shares.h"

/* The search for one object to move may be long, so a step is bounded by time too. */
enum { STEP_OBJECTS = 256, STEP_NS = 40000 };

static struct policy_choice choice_in(const struct pager_options *options) {
    return (struct policy_choice){options->policy, options->policy_options,
                                  options->allocation != ALLOCATE_GLOBAL};
}

struct policy *reconfigure_create_policy(struct pager *pager) {
    struct policy_choice choice = choice_in(&pager->options);
    return policy_create_switcher(&choice, &pager->host);
}

bool reconfigure_work(struct pager *pager) {
    if (!policy_continue_switch(pager->policy)) return false;
    uint64_t deadline = pager_nanoseconds(pager) + STEP_NS;
    for (unsigned moved = 1; moved < STEP_OBJECTS && pager_nanoseconds(pager) <= deadline; moved++)
        if (!policy_continue_switch(pager->policy)) return false;
    return true;
}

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
    bool new_policy = !same_policy(&options, &pager->options);
    if (!pager_check_options(&options, failure) || !budget_adopt(pager, &options, failure))
        return false;

    if (new_policy) {
        struct policy_choice choice = choice_in(&options);
        policy_choose(pager->policy, &choice);
        estimator_note_new_policy(pager->estimator);
    }
    if (reallocated) pager->shares.members = ~0U; /* no real set, so the frames are divided anew */
    shares_update(pager, -1);
    if (pager->store) {
        store_set_read_around(pager->store, budget_for_read_around(&options));
        store_allow_eviction(pager->store, !options.refuse_when_full);
    }
    if (!estimates_configure(pager))
        report(&options.reporter, REPORT_WARNING, "there is no memory for the shadows");
    (void)reconfigure_work(pager);
    return true;
}

bool pager_reconfiguring(const struct pager *pager) {
    return policy_choice_unfinished(pager->policy) ||
           (pager->shrinking && !(pager->store && store_failing(pager->store)));
}
