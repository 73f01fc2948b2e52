/* Fails the Nth allocation of a scenario, for every N. */
#include <inttypes.h>

#include "tests/simulation/scenario.h"
#include "tests/support/allocations.h"

enum { LONG_SHORTAGE = 30 };

static void sweep(uint64_t seed, enum scenario_kind kind, const struct policy_type *policy,
                  uint64_t count) {
    uint64_t first = 1 + seed % SWEEP_STRIDE;
    for (bool reached = true; reached; first += SWEEP_STRIDE) {
        world_describe("with %" PRIu64 " allocations failing from number %" PRIu64
                       ", scenario %d, policy %s",
                       count, first, kind, policy ? policy->name : "by the seed");
        struct world *world = scenario_create(seed, kind);
        if (policy) world->rig.options.policy = policy;
        world->rig.options.shadows = !policy;
        *allocations = (struct allocations){.first = first, .count = count};
        (void)scenario_run(world);
        reached = allocations->refused;
        allocations->count = 0;
        scenario_require_recovery(world);
        world_destroy(world);
    }
    REQUIRE(first > 20);
    if (seed == 1 && !policy) print_message("scenario %d has %" PRIu64 " points\n", kind, first);
}

static void fail_in_the_engine(uint64_t seed) {
    for (enum scenario_kind kind = SCENARIO_WRITEBACK; kind <= SCENARIO_NO_DISK; kind++) {
        sweep(seed, kind, NULL, 1);
        sweep(seed, kind, NULL, LONG_SHORTAGE);
    }
}

static void fail_in_each_policy(uint64_t seed) {
    for (size_t i = 0; policy_at(i); i++) sweep(seed, SCENARIO_NO_DISK, policy_at(i), 3);
}

TEST(any_allocation_may_fail) {
    world_each_seed(1, fail_in_the_engine);
}

TEST(under_any_policy) {
    world_each_seed(1, fail_in_each_policy);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(any_allocation_may_fail),
        cmocka_unit_test(under_any_policy),
    };
    return world_verdict(cmocka_run_group_tests(tests, NULL, NULL));
}
