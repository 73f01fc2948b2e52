/* Fails the Nth allocation of a scenario, for every N. */
#include <inttypes.h>

#include "tests/simulation/scenario.h"
#include "tests/support/allocations.h"

enum { LONG_SHORTAGE = 30 };

static void sweep(uint64_t seed, enum scenario_kind kind, enum scenario_values values,
                  const struct policy_type *policy, uint64_t count) {
    uint64_t first = 1 + seed % sweep_stride(values);
    for (bool reached = true; reached; first += sweep_stride(values)) {
        world_describe("with %" PRIu64 " allocations failing from number %" PRIu64
                       ", scenario %d, values %d, policy %s",
                       count, first, kind, values, policy ? policy->name : "by the seed");
        struct world *world = scenario_create(seed, kind, values);
        world->without_scripts = true;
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
        for (enum scenario_values values = 0; values < SCENARIO_VALUE_CHOICES; values++) {
            sweep(seed, kind, values, NULL, 1);
            sweep(seed, kind, values, NULL, LONG_SHORTAGE);
        }
    }
}

static void fail_in_each_policy(uint64_t seed) {
    for (size_t i = 0; policy_at(i); i++)
        sweep(seed, SCENARIO_NO_DISK, SCENARIO_STRINGS, policy_at(i), 3);
}

/* False if there are fewer allocations than that. The group grows the page table and the policy's
 * arrays, and the move starts a database. */
static bool write_group_with(const struct policy_type *policy, enum frame_allocation allocation,
                             uint64_t first) {
    enum { KEYS = 1200 };
    static char names[KEYS][8];
    static struct pager_key keys[KEYS];
    struct rig rig;
    rig_init(&rig, 0, 1);
    rig.options.policy = policy;
    rig.options.allocation = allocation;
    rig.options.max_memory = 4 * MIB;
    rig.options.shadows = false;
    rig_start(&rig);
    REQUIRE(rig_set(&rig, "0", 10, 1) == PAGER_OK);
    for (unsigned i = 0; i < KEYS; i++) {
        (void)snprintf(names[i], sizeof names[i], "%u", i);
        keys[i] = rig_key(&rig, names[i]);
    }
    struct pager_key from = rig_key(&rig, "0");
    rig.database = 1;
    struct pager_key to = rig_key(&rig, "0");

    *allocations = (struct allocations){.first = first, .count = UINT32_MAX};
    bool set = rig_write_many(&rig, keys, KEYS, slice_of("")) == PAGER_OK;
    bool moved = rig_move(&rig, &from, &to) == PAGER_OK;
    bool reached = allocations->refused;
    *allocations = (struct allocations){0};
    REQUIRE(reached || (set && moved));
    assert_int_equal(rig_stats(&rig).keys, set ? KEYS : 1);
    rig.database = moved;
    assert_int_equal(rig_get(&rig, "0", set ? 0 : 10, 1), PAGER_OK);
    rig_release(&rig);
    return reached;
}

TEST(a_group_or_a_move_is_done_whole_or_not_at_all) {
    for (size_t i = 0; policy_at(i); i++)
        for (enum frame_allocation way = ALLOCATE_GLOBAL; way <= ALLOCATE_EQUAL; way++)
            for (uint64_t first = 1; write_group_with(policy_at(i), way, first); first++) continue;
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
        cmocka_unit_test(a_group_or_a_move_is_done_whole_or_not_at_all),
    };
    return world_verdict(cmocka_run_group_tests(tests, NULL, NULL));
}
