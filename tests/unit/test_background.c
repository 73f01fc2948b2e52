/* Large jobs go in bounded steps, while commands go on. Each test counts work, never time. */
#include "tests/support/rig.h"

enum { KEYS = 30000, LENGTH = 100 };

static struct text name_of(unsigned key) {
    return text_of("key:%u", key);
}

static void fill(struct rig *rig, unsigned count, uint64_t seed) {
    for (unsigned key = 0; key < count; key++) {
        assert_int_equal(rig_set(rig, name_of(key).data, LENGTH, seed + key), PAGER_OK);
        if (key % 16 == 0) (void)rig_turn(rig);
    }
}

static void require_intact(struct rig *rig, unsigned count, uint64_t seed) {
    for (unsigned key = 0; key < count; key++)
        assert_int_equal(rig_get(rig, name_of(key).data, LENGTH, seed + key), PAGER_OK);
}

/* Database 0 has many keys, and database 1 has one. */
static void start_with_two_databases(struct rig *rig, uint64_t maxdisk, uint64_t max_memory) {
    rig_init(rig, maxdisk, 1);
    rig->options.max_memory = max_memory;
    rig_start(rig);
    fill(rig, KEYS, 0);
    rig->database = 1;
    fill(rig, 1, 0);
    rig->database = 0;
}

TEST(flushing_a_database_frees_few_objects_in_any_one_turn) {
    enum { MOST_FRAMES = 1500 * 5 };
    struct rig rig;
    start_with_two_databases(&rig, 64 * MIB, 16 * MIB);
    uint64_t frames = rig_stats(&rig).frames_used;
    rig_flush(&rig, 0);
    assert_int_equal(rig_stats(&rig).keys, 1);
    for (bool busy = true; busy; busy = rig_turn(&rig)) {
        assert_in_range(frames - rig_stats(&rig).frames_used, 0, MOST_FRAMES);
        frames = rig_stats(&rig).frames_used;
    }
    assert_in_range(rig_stats(&rig).frames_used, 1, 5);
    rig_release(&rig);
}

TEST(keys_that_are_written_during_a_flush_stay_and_the_old_ones_never_return) {
    static const uint64_t memories[] = {16 * MIB, 3 * MIB};
    for (size_t i = 0; i < COUNT_OF(memories); i++) {
        struct rig rig;
        start_with_two_databases(&rig, 64 * MIB, memories[i]);
        rig_flush(&rig, 0);
        for (unsigned key = 0; key < KEYS / 2; key++)
            assert_int_equal(rig_set(&rig, name_of(key).data, LENGTH, KEYS + key), PAGER_OK);
        rig_restart(&rig);
        assert_int_equal(rig_stats(&rig).keys, KEYS / 2 + 1);
        require_intact(&rig, KEYS / 2, KEYS);
        rig_release(&rig);
    }
}

TEST(without_a_disk_a_flush_makes_room_at_once) {
    for (unsigned refuse = 0; refuse < 2; refuse++) {
        struct rig rig;
        start_with_two_databases(&rig, 0, 8 * MIB);
        rig.options.refuse_when_full = refuse;
        REQUIRE(pager_reconfigure(rig.pager, &rig.options, &rig.failure));
        rig_flush(&rig, 0);
        assert_int_equal(rig_set(&rig, "large", 4 * MIB, 1), PAGER_OK);
        assert_int_equal(rig_stats(&rig).keys_evicted, 0);
        assert_int_equal(rig_stats(&rig).keys, 2);
        rig_release(&rig);
    }
}

static void tick_without_work(struct rig *rig, uint64_t milliseconds) {
    rig->now.steady_ms += milliseconds;
    pager_set_time(rig->pager, rig->now);
    keyspace_tick(rig->keyspace);
}

TEST(an_overdue_write_back_slows_writers_but_does_not_stop_them) {
    struct rig rig;
    start_with_two_databases(&rig, 64 * MIB, 16 * MIB);
    uint64_t dirty = rig_stats(&rig).frames_dirty;
    tick_without_work(&rig, rig.options.writeback_ms); /* the pass starts */
    tick_without_work(&rig, rig.options.writeback_ms); /* and is overdue */
    for (unsigned count = 0; count < KEYS / 10; count++)
        assert_int_equal(rig_set(&rig, "busy", LENGTH, count), PAGER_OK);
    /* The pass has had to write several bytes for each of those. */
    assert_in_range(rig_stats(&rig).frames_dirty, dirty / 2, dirty * 3 / 4);
    rig_release(&rig);
}

static void ignore_wake(struct pager_waiter *waiter) {
    (void)waiter;
}

/* False if the waiter has to wait. */
static bool try_to_set(struct rig *rig, struct pager_waiter *waiter, const char *name,
                       size_t length) {
    static const char zeros[2 * MIB];
    if (pager_waiting(waiter)) return false;
    struct pager_key key = rig_key(rig, name);
    keyspace_plan_begin(rig->keyspace, SIZE_MAX);
    keyspace_plan_set(rig->keyspace, &key, length, PLAN_BLINDLY);
    enum pager_status status = keyspace_reserve(rig->keyspace, waiter);
    if (status == PAGER_WAIT) return false;
    assert_int_equal(status, PAGER_OK);
    assert_int_equal(keyspace_set(rig->keyspace, &key, (struct slice){zeros, length}, 0), PAGER_OK);
    keyspace_finish(rig->keyspace);
    return true;
}

static void start_full(struct rig *rig, struct pager_waiter *second) {
    rig_init(rig, 8 * MIB, 1);
    rig->options.max_memory = 4 * MIB;
    rig->options.store.durability = DURABILITY_ALWAYS;
    rig_start(rig);
    fill(rig, 2 * KEYS, 0);
    pager_waiter_init(second, ignore_wake);
}

TEST(small_writers_cannot_take_the_room_that_is_being_made_for_a_large_one) {
    enum { SMALL = 50000 };
    struct rig rig;
    struct pager_waiter large;
    start_full(&rig, &large);
    unsigned passed = 0;
    while (!try_to_set(&rig, &large, "large", 2 * MIB)) {
        (void)rig_turn(&rig);
        while (try_to_set(&rig, &rig.waiter, name_of(2 * KEYS + passed).data, SMALL)) passed++;
        assert_in_range(passed * SMALL, 0, MIB / 2);
    }
    rig_release(&rig);
}

TEST(a_writer_that_is_woken_and_does_not_come_back_loses_its_place_in_line) {
    struct rig rig;
    struct pager_waiter absent;
    start_full(&rig, &absent);
    assert_false(try_to_set(&rig, &absent, "large", 2 * MIB));
    rig.patient = true;
    assert_int_equal(rig_set(&rig, "other", 2 * MIB, 1), PAGER_OK);
    pager_waiter_reset(&absent);
    rig_release(&rig);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(flushing_a_database_frees_few_objects_in_any_one_turn),
        cmocka_unit_test(keys_that_are_written_during_a_flush_stay_and_the_old_ones_never_return),
        cmocka_unit_test(without_a_disk_a_flush_makes_room_at_once),
        cmocka_unit_test(an_overdue_write_back_slows_writers_but_does_not_stop_them),
        cmocka_unit_test(small_writers_cannot_take_the_room_that_is_being_made_for_a_large_one),
        cmocka_unit_test(a_writer_that_is_woken_and_does_not_come_back_loses_its_place_in_line),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
