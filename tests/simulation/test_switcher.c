/* The policy switcher under random traffic, switches and failing allocations. */
#include "tests/support/test.h"

#include "core/policy/policy.h"
#include "tests/support/allocations.h"

enum { IDS = 6000, PARTS = 3 };

struct host {
    struct policy_host host;
    struct policy *policy;
    struct policy_node nodes[IDS]; /* `host_flags` is true while the policy holds it */
    uint64_t random;
};

static uint64_t key_of(void *context, uint32_t id) {
    (void)context;
    return id + 1;
}

static unsigned part_of(void *context, uint32_t id) {
    (void)context;
    return id % PARTS;
}

static struct policy_choice choice_of(const char *name, bool divided) {
    return (struct policy_choice){policy_find(slice_of(name)), POLICY_DEFAULT_OPTIONS, divided};
}

static struct host *host_create(struct policy_choice choice, uint64_t seed) {
    struct host *host = allocate(sizeof *host);
    host->host = (struct policy_host){
        (char *)host->nodes, floor_log2(sizeof *host->nodes), key_of, host, NULL, part_of};
    host->random = seed;
    host->policy = policy_create_switcher(&choice, &host->host);
    REQUIRE(host->policy);
    host->policy->capacity = IDS;
    return host;
}

static void host_destroy(struct host *host) {
    policy_destroy(host->policy);
    free(host);
}

static void refuse_allocations(bool refuse) {
    allocations->first = allocations->calls + 1;
    allocations->count = refuse ? UINT32_MAX : 0;
}

/* Inserts an object into a part, which must have a free id. False when out of memory. */
static bool insert(struct host *host, unsigned part) {
    uint32_t id = (uint32_t)random_below(&host->random, IDS / PARTS) * PARTS + part;
    while (host->nodes[id].host_flags) id = (id + PARTS) % IDS;
    policy_expect(host->policy, part);
    if (!policy_fault(host->policy, key_of(host, id))) return false;
    policy_insert(host->policy, id, 1);
    host->nodes[id].host_flags = true;
    return true;
}

static void evict(struct host *host) {
    uint32_t id = policy_evict(host->policy);
    assert_in_range(id, 0, IDS - 1);
    assert_true(host->nodes[id].host_flags);
    host->nodes[id].host_flags = false;
}

static void require_that_it_gives_back_every_object(struct host *host) {
    while (host->policy->count) evict(host);
    for (uint32_t id = 0; id < IDS; id++) assert_false(host->nodes[id].host_flags);
}

/* Mostly the policies that allocate memory for each object. */
static struct policy_choice any_choice(struct host *host) {
    static const char *const names[] = {"random", "lirs", "lru-k", "auto", "lfu"};
    const char *name = names[random_below(&host->random, COUNT_OF(names))];
    return choice_of(name, random_below(&host->random, 2));
}

/* Anything that may happen between a reservation and its use. */
static void disturb(struct host *host) {
    uint64_t dice = random_below(&host->random, 2000);
    uint32_t id = (uint32_t)random_below(&host->random, IDS);
    if (dice == 0) {
        policy_clear(host->policy);
        memset(host->nodes, 0, sizeof host->nodes);
    } else if (dice < 6) {
        struct policy_choice choice = any_choice(host);
        policy_choose(host->policy, &choice);
    } else if (dice < 30 && policy_following(host->policy)) {
        (void)policy_follow(host->policy, policy_find(slice_of(dice % 2 ? "lirs" : "lru-k")));
    } else if (dice < 200 && host->policy->count) {
        evict(host);
    } else if (dice < 400 && host->nodes[id].host_flags) {
        policy_remove(host->policy, id);
        host->nodes[id].host_flags = false;
    } else if (host->nodes[id].host_flags) {
        policy_hit(host->policy, id);
    } else {
        (void)policy_continue_switch(host->policy);
    }
}

TEST(a_reservation_holds_whatever_happens_before_it_is_used) {
    enum { MOST_RESERVED = 900 };
    for (uint64_t seed = 0; seed < 60; seed++) {
        struct host *host = host_create(choice_of("lru-k", seed % 2), seed);
        for (unsigned round = 0; round < 6; round++) {
            uint64_t reserved[PARTS] = {0};
            while (host->policy->count > IDS / PARTS - MOST_RESERVED) evict(host);
            for (unsigned part = 1; part < PARTS; part++) {
                reserved[part] = 1 + random_below(&host->random, MOST_RESERVED);
                policy_expect(host->policy, part);
                REQUIRE(policy_reserve(host->policy, reserved[part]));
            }
            for (unsigned step = 0; step < MOST_RESERVED; step++) {
                refuse_allocations(random_below(&host->random, 4));
                disturb(host);
                refuse_allocations(true);
                (void)insert(host, 0); /* which has no reservation */
                for (unsigned part = 1; part < PARTS; part++)
                    REQUIRE_THAT(step >= reserved[part] || insert(host, part),
                                 "seed %u, round %u, step %u", (unsigned)seed, round, step);
            }
            refuse_allocations(false);
        }
        require_that_it_gives_back_every_object(host);
        host_destroy(host);
    }
    assert_true(allocations->refused > 0);
}

TEST(a_switch_that_runs_out_of_memory_loses_nothing_and_goes_on_later) {
    struct host *host = host_create(choice_of("lru", false), 1);
    for (unsigned i = 0; i < IDS; i++) REQUIRE(insert(host, i % PARTS));
    struct policy_choice choice = choice_of("lirs", false);
    policy_choose(host->policy, &choice);
    refuse_allocations(true);
    while (policy_continue_switch(host->policy)) continue;
    refuse_allocations(false);
    assert_false(policy_choice_unfinished(host->policy));
    assert_in_range(policy_memory(host->policy), 1, (IDS - 1) * sizeof(struct policy_node));

    while (policy_continue_switch(host->policy)) continue;
    assert_int_equal(policy_memory(host->policy), IDS * sizeof(struct policy_node));
    require_that_it_gives_back_every_object(host);
    host_destroy(host);
}

TEST(of_the_choices_made_during_a_switch_only_the_last_is_carried_out) {
    static const char *const names[] = {"fifo", "lru-k", "lirs", "random"};
    struct host *host = host_create(choice_of("lru", false), 1);
    for (unsigned i = 0; i < IDS; i++) REQUIRE(insert(host, i % PARTS));
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        struct policy_choice choice = choice_of(names[i], false);
        policy_choose(host->policy, &choice);
    }
    unsigned calls = 0;
    for (; policy_choice_unfinished(host->policy); calls++)
        (void)policy_continue_switch(host->policy);
    assert_in_range(calls, 2 * IDS - 8 * COUNT_OF(names), 2 * IDS);        /* two switches */
    assert_int_equal(policy_memory(host->policy), IDS * sizeof(uint32_t)); /* random's array */
    host_destroy(host);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_reservation_holds_whatever_happens_before_it_is_used),
        cmocka_unit_test(a_switch_that_runs_out_of_memory_loses_nothing_and_goes_on_later),
        cmocka_unit_test(of_the_choices_made_during_a_switch_only_the_last_is_carried_out),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
