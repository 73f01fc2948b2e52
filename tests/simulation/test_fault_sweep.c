/* Fails the Nth disk request of a scenario, or crashes there, for every N. */
#include <inttypes.h>

#include "tests/simulation/scenario.h"

enum { LONG_FAULT = 25 }; /* requests, which outlasts several retries */

static void sweep_with(enum scenario_values values, uint64_t seed, enum fake_fault fault,
                       uint64_t count) {
    for (enum scenario_kind kind = SCENARIO_WRITEBACK; kind <= SCENARIO_ALWAYS; kind++) {
        uint64_t met = 0;
        bool reached = true;
        for (uint64_t skipped = (seed + fault) % sweep_stride(values); reached;
             skipped += sweep_stride(values)) {
            world_describe("with fault %d for %" PRIu64 " requests after %" PRIu64
                           ", scenario %d, values %d",
                           fault, count, skipped, kind, values);
            struct world *world = scenario_create(seed, kind, values);
            fake_disk_plan(world->rig.disk, fault, skipped, count);
            uint64_t compactions = scenario_run(world);
            reached = world->rig.disk->requests > skipped;
            REQUIRE(reached || compactions);
            met += world->rig.disk->faults > 0;
            fake_disk_plan(world->rig.disk, fault, 0, 0);
            scenario_require_recovery(world);
            world_destroy(world);
        }
        REQUIRE(met > 20 / sweep_stride(values));
        if (seed == 1) print_message("fault %d was met at %" PRIu64 " points\n", fault, met);
    }
}

static void sweep(uint64_t seed, enum fake_fault fault, uint64_t count) {
    sweep_with(SCENARIO_STRINGS, seed, fault, count);
    /* Few requests can stop short, so a long stride would pass over all of them. */
    if (fault == FAULT_SHORT) count = sweep_stride(SCENARIO_COLLECTIONS);
    sweep_with(SCENARIO_COLLECTIONS, seed, fault, count);
}

static void fail_once(uint64_t seed) {
    sweep(seed, FAULT_EIO, 1);
    sweep(seed, FAULT_SHORT, 1);
}

static void fail_for_long(uint64_t seed) {
    sweep(seed, FAULT_EIO, LONG_FAULT);
    sweep(seed, FAULT_ENOSPC, LONG_FAULT);
}

static void crash(uint64_t seed) {
    sweep(seed, FAULT_KILL, 1);
    sweep(seed, FAULT_POWER_LOSS, 1);
}

TEST(any_one_request_may_fail_or_stop_short) {
    world_each_seed(1, fail_once);
}

TEST(the_disk_may_fail_or_fill_up_at_any_request) {
    world_each_seed(1, fail_for_long);
}

TEST(a_crash_may_come_at_any_request) {
    world_each_seed(1, crash);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(any_one_request_may_fail_or_stop_short),
        cmocka_unit_test(the_disk_may_fail_or_fill_up_at_any_request),
        cmocka_unit_test(a_crash_may_come_at_any_request),
    };
    return world_verdict(cmocka_run_group_tests(tests, NULL, NULL));
}
