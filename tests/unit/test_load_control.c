/* Dividing frames among databases, and the disk among waiters. */
#include "tests/support/rig.h"

enum { FRAMES = 4000, LENGTH = 200 };

static void start(struct rig *rig, const char *policy, enum frame_allocation allocation,
                  uint64_t maxdisk) {
    rig_init(rig, maxdisk, 1);
    rig->options.max_memory = 16 * MIB;
    rig->options.frame_size = 256;
    rig->options.frames = FRAMES;
    rig->options.policy = policy_find(slice_of(policy));
    rig->options.allocation = allocation;
    rig->options.thrashing_reads = 8;
    rig_start(rig);
}

static bool read_key(struct rig *rig, unsigned database, uint64_t key) {
    rig->database = database;
    return rig_read_through(rig, (struct slice){(const char *)&key, sizeof key}, LENGTH, 0);
}

/* The hits. */
static unsigned read_all(struct rig *rig, unsigned database, unsigned keys) {
    unsigned hits = 0;
    for (unsigned key = 0; key < keys; key++) hits += read_key(rig, database, key);
    return hits;
}

static struct pager_database_stats stats_of(const struct rig *rig, unsigned database) {
    return pager_database_stats(rig->pager, database);
}

/* --- Frames ----------------------------------------------------------------------------------- */

TEST(equal_shares_keep_a_flood_to_its_own_database_under_every_policy) {
    for (size_t i = 0; policy_at(i); i++) {
        struct rig rig;
        start(&rig, policy_at(i)->name, ALLOCATE_EQUAL, i % 2 ? 64 * MIB : 0);
        (void)read_all(&rig, 0, 1500);
        (void)read_all(&rig, 7, 3 * FRAMES);
        assert_int_equal(read_all(&rig, 0, 1500), 1500);
        struct pager_database_stats hot = stats_of(&rig, 0), flood = stats_of(&rig, 7);
        REQUIRE(hot.frames == 1500 && flood.frames == FRAMES / 2 && flood.share == FRAMES / 2);
        REQUIRE(hot.references.hits == 1500 && hot.references.misses == 1500);
        REQUIRE(flood.references.hits == 0 && stats_of(&rig, 1).share == 0);

        rig_flush(&rig, 0);
        (void)read_all(&rig, 7, 3 * FRAMES);
        assert_int_equal(stats_of(&rig, 7).frames, FRAMES);
        rig_release(&rig);
    }
}

TEST(global_lets_a_flood_through_and_the_allocation_can_change_with_no_loss) {
    struct rig rig;
    start(&rig, "lru", ALLOCATE_GLOBAL, 64 * MIB);
    (void)read_all(&rig, 0, 1500);
    (void)read_all(&rig, 1, 2 * FRAMES);
    REQUIRE(stats_of(&rig, 0).frames == 0 && stats_of(&rig, 1).share == FRAMES);

    rig.options.allocation = ALLOCATE_EQUAL;
    REQUIRE(pager_reconfigure(rig.pager, &rig.options, &rig.failure));
    rig_settle(&rig);
    assert_int_equal(stats_of(&rig, 1).frames, FRAMES);
    (void)read_all(&rig, 0, 1500);
    (void)read_all(&rig, 1, 2 * FRAMES);
    REQUIRE(stats_of(&rig, 0).frames == 1500 && stats_of(&rig, 1).frames == FRAMES / 2);
    REQUIRE(rig_stats(&rig).keys == 1500 + 2 * FRAMES);
    rig_release(&rig);
}

TEST(a_new_policy_takes_over_in_steps_and_inherits_the_order) {
    struct rig rig;
    start(&rig, "lru", ALLOCATE_GLOBAL, 0);
    (void)read_all(&rig, 0, FRAMES);
    (void)read_all(&rig, 0, FRAMES / 2);
    rig.options.policy = policy_find(slice_of("fifo"));
    REQUIRE(pager_reconfigure(rig.pager, &rig.options, &rig.failure));
    unsigned turns = 0;
    while (pager_reconfiguring(rig.pager)) turns += rig_turn(&rig);
    REQUIRE(turns >= 10 && rig_stats(&rig).keys == FRAMES);
    (void)read_all(&rig, 1, FRAMES / 2);
    assert_int_equal(read_all(&rig, 0, FRAMES / 2), FRAMES / 2);
    rig_release(&rig);
}

/* lirs keeps 16 bytes for each object and lru none, so the memory in use counts the objects moved.
 */
TEST(two_policy_changes_in_a_row_move_few_objects_in_any_one_call) {
    enum { LIRS_BYTES = 16, MOST_MOVED = 300 };
    struct rig rig;
    start(&rig, "lirs", ALLOCATE_GLOBAL, 0);
    (void)read_all(&rig, 0, FRAMES);
    static const char *const changes[] = {"lru", "fifo"};
    uint64_t at_first = rig_stats(&rig).memory_used, before = at_first;
    for (size_t call = 0; call < COUNT_OF(changes) || pager_reconfiguring(rig.pager); call++) {
        if (call < COUNT_OF(changes)) {
            rig.options.policy = policy_find(slice_of(changes[call]));
            REQUIRE(pager_reconfigure(rig.pager, &rig.options, &rig.failure));
        } else {
            (void)rig_turn(&rig);
        }
        uint64_t after = rig_stats(&rig).memory_used;
        assert_in_range((before - after) / LIRS_BYTES, 0, MOST_MOVED);
        before = after;
    }
    assert_int_equal((at_first - before) / LIRS_BYTES, FRAMES);

    /* fifo is in charge: unlike lru, it evicts the keys that have just been read again. */
    assert_int_equal(read_all(&rig, 0, FRAMES), FRAMES);
    (void)read_all(&rig, 1, FRAMES);
    (void)read_all(&rig, 1, 10);
    (void)read_all(&rig, 2, 10);
    assert_int_equal(read_all(&rig, 1, 1), 0);
    rig_release(&rig);
}

TEST(equal_shares_hold_during_a_switch) {
    struct rig rig;
    start(&rig, "lru", ALLOCATE_EQUAL, 0);
    (void)read_all(&rig, 0, 1500);
    (void)read_all(&rig, 7, FRAMES);
    rig.options.policy = policy_find(slice_of("s3-fifo"));
    REQUIRE(pager_reconfigure(rig.pager, &rig.options, &rig.failure));
    REQUIRE(pager_reconfiguring(rig.pager));
    for (uint64_t key = FRAMES; key < 2 * (uint64_t)FRAMES; key++) {
        (void)read_key(&rig, 7, key);
        assert_int_equal(stats_of(&rig, 7).frames, FRAMES / 2);
    }
    assert_int_equal(stats_of(&rig, 0).frames, 1500);
    rig_release(&rig);
}

TEST(traffic_and_further_changes_go_on_while_any_policy_hands_over) {
    struct rig rig;
    uint64_t random = 1;
    start(&rig, "lru", ALLOCATE_GLOBAL, 0);
    (void)read_all(&rig, 0, FRAMES);
    for (size_t i = 0; policy_at(i); i++) {
        rig.options.policy = policy_at(i);
        rig.options.allocation = i % 3 == 1 ? ALLOCATE_EQUAL : ALLOCATE_GLOBAL;
        REQUIRE(pager_reconfigure(rig.pager, &rig.options, &rig.failure));
        for (unsigned turn = 0; turn < (i % 2 ? 3 : 20); turn++) {
            for (unsigned j = 0; j < 200; j++)
                (void)read_key(&rig, j % 2, random_below(&random, FRAMES));
            REQUIRE(rig_set(&rig, "resized", 1 + random_below(&random, 2000), 1) == PAGER_OK);
            const char *broken = pager_check(rig.pager);
            REQUIRE_THAT(!broken, "%s: %s", policy_at(i)->name, broken);
            (void)rig_turn(&rig);
        }
        REQUIRE(rig_stats(&rig).frames_used > FRAMES - 10);
    }
    rig_release(&rig);
}

TEST(proportional_shares_follow_the_stored_bytes_down_to_a_minimum) {
    struct rig rig;
    start(&rig, "lru", ALLOCATE_PROPORTIONAL, 64 * MIB);
    for (unsigned round = 0; round < 2; round++) {
        (void)read_all(&rig, 0, 4000);
        (void)read_all(&rig, 1, 12000);
        (void)read_all(&rig, 2, 10);
    }
    rig_restart(&rig);
    assert_int_equal(stats_of(&rig, 1).bytes, 12000 * (8 + LENGTH));
    assert_int_equal(stats_of(&rig, 2).share, FRAMES / 32);
    assert_int_equal(stats_of(&rig, 0).share, FRAMES * 31 / 32 / 4);
    (void)read_all(&rig, 1, 12000);
    assert_int_equal(stats_of(&rig, 1).frames, FRAMES * 31 * 3 / 32 / 4);
    rig_release(&rig);
}

TEST(an_object_larger_than_its_share_is_still_kept) {
    struct rig rig;
    start(&rig, "lru", ALLOCATE_EQUAL, 0);
    (void)read_all(&rig, 1, 100);
    rig.database = 0;
    REQUIRE(rig_set(&rig, "large", (size_t)FRAMES * 200, 1) == PAGER_OK);
    rig_advance(&rig, 1000);
    REQUIRE(rig_get(&rig, "large", (size_t)FRAMES * 200, 1) == PAGER_OK);
    assert_int_equal(read_all(&rig, 1, 100), 100);
    rig_release(&rig);
}

/* The faults. */
static unsigned read_two(struct rig *rig, unsigned first_keys, unsigned second_keys) {
    uint64_t random = first_keys;
    unsigned faults = 0;
    for (unsigned i = 0; i < 60000; i++)
        faults += !read_key(rig, i % 2, random_below(&random, i % 2 ? second_keys : first_keys));
    return faults;
}

TEST(pff_moves_frames_to_the_database_that_faults_and_back_again) {
    unsigned faults[2][3];
    for (unsigned pff = 0; pff < 2; pff++) {
        struct rig rig;
        start(&rig, "lru", pff ? ALLOCATE_PFF : ALLOCATE_EQUAL, 0);
        faults[pff][0] = read_two(&rig, 600, 3200);
        REQUIRE(!pff || stats_of(&rig, 1).share > 3000);
        faults[pff][1] = read_two(&rig, 3200, 600);
        REQUIRE(!pff || stats_of(&rig, 0).share > 3000);
        faults[pff][2] = read_two(&rig, 2500, 40000); /* neither fits, and neither is starved */
        assert_in_range(stats_of(&rig, 0).share, FRAMES / 2 - 1, FRAMES);
        rig_release(&rig);
    }
    REQUIRE(faults[1][0] < faults[0][0] / 2 && faults[1][1] < faults[0][1] * 2 / 3);
    REQUIRE(faults[1][2] < faults[0][2] + faults[0][2] / 50);
}

/* --- Thrashing -------------------------------------------------------------------------------- */

static void read_for_seconds(struct rig *rig, unsigned seconds, unsigned keys) {
    uint64_t random = keys;
    for (unsigned tick = 0; tick < 10 * seconds; tick++) {
        for (unsigned i = 0; i < 100; i++) (void)read_key(rig, 1, random_below(&random, keys));
        for (unsigned i = 0; i < 1000; i++) (void)read_key(rig, 0, i % 10);
        rig_advance(rig, 100);
    }
}

static void start_thrashing(struct rig *rig) {
    start(rig, "lru", ALLOCATE_GLOBAL, 64 * MIB);
    (void)read_all(rig, 1, 5 * FRAMES);
    rig_restart(rig);
    read_for_seconds(rig, 3, 5 * FRAMES);
    REQUIRE(!rig_stats(rig).thrashing); /* a cold start evicts nothing */
    read_for_seconds(rig, 3, 5 * FRAMES - 1);
    REQUIRE(rig_stats(rig).thrashing);
}

TEST(thrashing_is_reported_by_database_until_it_ends) {
    struct rig rig;
    start_thrashing(&rig);
    REQUIRE(stats_of(&rig, 1).thrashing && !stats_of(&rig, 0).thrashing);
    REQUIRE(rig_logged(&rig, "database 1 is thrashing, with "));
    read_for_seconds(&rig, 4, 300);
    REQUIRE(!rig_stats(&rig).thrashing && rig_logged(&rig, "database 1 has stopped thrashing"));
    REQUIRE(rig_stats(&rig).counters.thrashing_episodes == 1);
    rig_release(&rig);
}

/* Asks for `count` keys that are paged out, from `*next` on. */
static void request(struct rig *rig, struct pager_waiter *waiter, uint64_t *next, unsigned count) {
    pager_waiter_init(waiter, NULL);
    for (; waiter->pending < count; ++*next) {
        struct pager_key key;
        pager_key_init(rig->pager, &key, 1, (struct slice){(const char *)next, sizeof *next});
        REQUIRE(pager_request(rig->pager, waiter, &key));
    }
}

/* The reads that had ended by the time that the waiter's had. */
static uint64_t reads_until_done(struct rig *rig, const struct pager_waiter *waiter) {
    while (waiter->pending) {
        REQUIRE(rig_stats(rig).reads_in_flight <= 8);
        rig->disk->io.poll(&rig->disk->io, true);
    }
    return rig_stats(rig).disk.reads;
}

TEST(under_thrashing_reads_are_bounded_and_waiters_take_turns) {
    struct rig rig;
    start_thrashing(&rig);
    keyspace_reset_stats(rig.keyspace);
    rig.disk->held = true;
    struct pager_waiter greedy, modest, single;
    uint64_t next = 0;
    request(&rig, &greedy, &next, 2000);
    request(&rig, &modest, &next, 64);
    request(&rig, &single, &next, 1);
    REQUIRE(rig_stats(&rig).reads_in_flight == 8 && rig_stats(&rig).reads_queued == 2057);
    assert_in_range(reads_until_done(&rig, &single), 1, 60);
    assert_in_range(reads_until_done(&rig, &modest), 120, 250);
    pager_waiter_reset(&greedy); /* its client has gone, and so have its reads */
    REQUIRE(rig_stats(&rig).reads_queued == 0);
    pager_waiter_reset(&modest);
    pager_waiter_reset(&single);
    rig.disk->held = false;
    rig_release(&rig);
}

TEST(a_queued_read_outlives_its_first_waiter_and_the_flush_of_its_segment) {
    struct rig rig;
    start_thrashing(&rig);
    rig.disk->held = true;
    struct pager_waiter first, second, third;
    uint64_t next = 0, same = 0;
    request(&rig, &first, &next, 100);
    request(&rig, &second, &same, 100);
    request(&rig, &third, &next, 500);
    pager_waiter_reset(&first);
    struct pager_key last;
    struct pager_value value;
    next--;
    pager_key_init(rig.pager, &last, 1, (struct slice){(const char *)&next, sizeof next});
    REQUIRE(keyspace_get(rig.keyspace, &last, &value) ==
            PAGER_OK); /* it blocks, and jumps the queue */
    REQUIRE(third.pending > 400);
    keyspace_finish(rig.keyspace);
    rig_flush(&rig, ALL_DATABASES);
    rig.disk->held = false;
    rig_advance(&rig, 2000);
    REQUIRE(!pager_waiting(&second) && !pager_waiting(&third) && !rig_stats(&rig).disk.errors);
    pager_waiter_reset(&second);
    pager_waiter_reset(&third);
    pager_waiter_reset(&rig.waiter);
    REQUIRE(pager_read_bytes(rig.pager) == 0);
    rig_release(&rig);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(equal_shares_keep_a_flood_to_its_own_database_under_every_policy),
        cmocka_unit_test(global_lets_a_flood_through_and_the_allocation_can_change_with_no_loss),
        cmocka_unit_test(a_new_policy_takes_over_in_steps_and_inherits_the_order),
        cmocka_unit_test(two_policy_changes_in_a_row_move_few_objects_in_any_one_call),
        cmocka_unit_test(equal_shares_hold_during_a_switch),
        cmocka_unit_test(traffic_and_further_changes_go_on_while_any_policy_hands_over),
        cmocka_unit_test(proportional_shares_follow_the_stored_bytes_down_to_a_minimum),
        cmocka_unit_test(an_object_larger_than_its_share_is_still_kept),
        cmocka_unit_test(pff_moves_frames_to_the_database_that_faults_and_back_again),
        cmocka_unit_test(thrashing_is_reported_by_database_until_it_ends),
        cmocka_unit_test(under_thrashing_reads_are_bounded_and_waiters_take_turns),
        cmocka_unit_test(a_queued_read_outlives_its_first_waiter_and_the_flush_of_its_segment),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
