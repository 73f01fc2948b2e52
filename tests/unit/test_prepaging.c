/* Warm starts, read-around and hints. */
#include "tests/support/rig.h"

enum { KEYS = 12000, LENGTH = 1000, HOT_EVERY = 8 };

static struct text name_of(unsigned key) {
    return text_of("key:%u", key);
}

static void start_filled(struct rig *rig) {
    rig_init(rig, 64 * MIB, 1);
    rig->options.max_memory = 4 * MIB;
    rig->options.policy = policy_find(slice_of("lru"));
    rig->options.warm_start_ms = 5000;
    rig->options.read_around = true;
    rig->options.thrashing_reads = 32;
    rig_start(rig);
    for (unsigned key = 0; key < KEYS; key++)
        REQUIRE(rig_set(rig, name_of(key).data, LENGTH, key) == PAGER_OK);
    rig_advance(rig, 3000);
}

static void read_keys(struct rig *rig, unsigned first, unsigned count, int stride) {
    for (unsigned key = first; count-- > 0; key += (unsigned)stride)
        REQUIRE(rig_get(rig, name_of(key).data, LENGTH, key) == PAGER_OK);
}

static void read_hot_keys(struct rig *rig) {
    read_keys(rig, 0, KEYS / HOT_EVERY, HOT_EVERY);
}

static bool is_resident(struct rig *rig, unsigned number) {
    struct text name = name_of(number);
    struct pager_key key = rig_key(rig, name.data);
    struct pager_key_info info;
    return keyspace_peek(rig->keyspace, &key, &info) && info.resident;
}

static unsigned resident_hot_keys(struct rig *rig) {
    unsigned count = 0;
    for (unsigned key = 0; key < KEYS; key += HOT_EVERY) count += is_resident(rig, key);
    return count;
}

/* --- Warm start ------------------------------------------------------------------------------- */

TEST(the_resident_set_comes_back_after_a_stop_or_a_crash_in_few_reads) {
    for (unsigned crash = 0; crash < 2; crash++) {
        struct rig rig;
        start_filled(&rig);
        read_hot_keys(&rig);
        uint64_t resident = rig_stats(&rig).keys_resident;
        if (crash) {
            rig_advance(&rig, 5000);
            REQUIRE(rig_stats(&rig).counters.resident_set_saves == 1);
            rig_advance(&rig, 20000); /* with no change, it is not written again */
            REQUIRE(rig_stats(&rig).counters.resident_set_saves == 1);
            rig_crash(&rig, false);
        } else {
            rig_stop(&rig);
        }
        rig_start(&rig);
        REQUIRE(rig_stats(&rig).warming && rig_stats(&rig).keys_resident == 0);
        rig_settle(&rig);
        struct pager_stats stats = rig_stats(&rig);
        REQUIRE(!stats.warming && rig_logged(&rig, "warm start: paged "));
        assert_in_range(stats.counters.warmed_keys, resident * 9 / 10, resident * 11 / 10);
        assert_in_range(resident_hot_keys(&rig), KEYS / HOT_EVERY * 95 / 100, KEYS);
        assert_in_range(stats.disk.reads, 1, resident / 10);
        REQUIRE(stats.references.hits + stats.references.faults == 0);
        read_keys(&rig, 0, KEYS, 1);
        rig_release(&rig);
    }
}

TEST(a_warm_start_brings_back_nothing_that_changed_while_it_was_reading) {
    struct rig rig;
    start_filled(&rig);
    read_hot_keys(&rig);
    rig_restart(&rig);
    while (!rig.disk->submitted || rig_stats(&rig).counters.warmed_keys == 0) (void)rig_turn(&rig);
    for (unsigned key = 0; key < KEYS / 2; key += 2 * HOT_EVERY) {
        REQUIRE(rig_set(&rig, name_of(key).data, 10, key + 1) == PAGER_OK);
        rig_page_out(&rig, name_of(key).data);
        REQUIRE(rig_delete(&rig, name_of(key + HOT_EVERY).data));
    }
    rig_settle(&rig);
    for (unsigned key = 0; key < KEYS / 2; key += 2 * HOT_EVERY) {
        REQUIRE(rig_get(&rig, name_of(key).data, 10, key + 1) == PAGER_OK);
        REQUIRE(rig_get(&rig, name_of(key + HOT_EVERY).data, 0, 0) == PAGER_ABSENT);
    }
    rig_release(&rig);
}

TEST(warmed_keys_leave_before_those_that_clients_have_used) {
    struct rig rig;
    start_filled(&rig);
    rig_restart(&rig);
    read_hot_keys(&rig); /* the warm start runs beside these */
    rig_settle(&rig);
    read_keys(&rig, 1, 1000, HOT_EVERY);
    REQUIRE(rig_stats(&rig).counters.warmed_keys > 1000);
    assert_int_equal(resident_hot_keys(&rig), KEYS / HOT_EVERY);
    rig_release(&rig);
}

TEST(a_stop_during_a_warm_start_keeps_the_record_and_a_smaller_pool_takes_what_fits) {
    struct rig rig;
    start_filled(&rig);
    read_hot_keys(&rig);
    rig_restart(&rig);
    (void)rig_turn(&rig);
    rig.options.max_memory = 2 * MIB;
    rig_restart(&rig);
    rig_settle(&rig);
    struct pager_stats stats = rig_stats(&rig);
    assert_in_range(stats.frames_used, stats.frames_total * 98 / 100, stats.frames_total);
    REQUIRE(stats.counters.warmed_keys == stats.keys_resident);
    rig_release(&rig);
}

TEST(a_damaged_record_or_the_setting_only_makes_the_start_cold) {
    for (unsigned damage = 0; damage < 4; damage++) {
        struct rig rig;
        start_filled(&rig);
        rig_stop(&rig);
        struct fake_file *file = fake_disk_find(rig.disk, "resident-set");
        REQUIRE(file && file->size > 4096);
        if (damage == 0) file->bytes[13] ^= 1;
        if (damage == 1) file->size = 4096;
        if (damage == 2) memset(file->bytes + 64, 0, file->size - 64);
        if (damage == 3) rig.options.warm_start_ms = 0;
        rig_start(&rig);
        rig_settle(&rig);
        REQUIRE(rig_stats(&rig).keys_resident == 0 && !rig_stats(&rig).warming);
        read_hot_keys(&rig);
        rig_release(&rig);
    }
}

/* --- Read-around ------------------------------------------------------------------------------ */

static void restart_cold(struct rig *rig) {
    rig->options.warm_start_ms = 0;
    rig_restart(rig);
    keyspace_reset_stats(rig->keyspace);
}

TEST(a_walk_in_either_direction_takes_few_reads_unless_that_is_off) {
    struct rig rig;
    start_filled(&rig);
    for (unsigned round = 0; round < 4; round++) {
        rig.options.read_around = round != 2;
        rig.options.frames = round == 3 ? 10000 : 0;
        restart_cold(&rig);
        read_keys(&rig, round == 1 ? KEYS - 1 : 0, KEYS, round == 1 ? -1 : 1);
        struct pager_stats stats = rig_stats(&rig);
        REQUIRE(stats.references.faults == KEYS);
        REQUIRE(stats.disk.reads + stats.disk.clustered_reads == KEYS);
        assert_in_range(stats.disk.reads, round < 2 ? 1 : KEYS, round < 2 ? KEYS / 20 : KEYS);
    }
    rig_release(&rig);
}

TEST(read_around_backs_off_when_it_is_wasted_and_comes_back_for_a_walk) {
    struct rig rig;
    start_filled(&rig);
    restart_cold(&rig);
    for (unsigned pair = 0; pair < 2000; pair++) read_keys(&rig, pair * 4001 % (KEYS - 1), 2, 1);
    struct pager_stats stats = rig_stats(&rig);
    assert_in_range(stats.disk.clusters, 1, 150);
    REQUIRE(stats.disk.clusters_wasted > 0 && stats.keys_resident <= stats.references.faults);
    keyspace_reset_stats(rig.keyspace);
    read_keys(&rig, 0, KEYS, 1);
    assert_in_range(rig_stats(&rig).disk.reads, 1, KEYS / 10);
    rig_release(&rig);
}

TEST(a_window_serves_no_value_that_has_since_changed) {
    struct rig rig;
    start_filled(&rig);
    restart_cold(&rig);
    read_keys(&rig, 100, 3, 1);
    REQUIRE(rig_stats(&rig).disk.clusters == 1 && !is_resident(&rig, 103));
    REQUIRE(rig_set(&rig, "key:103", LENGTH, 7) == PAGER_OK && rig_delete(&rig, "key:104"));
    rig_page_out(&rig, "key:103");
    REQUIRE(rig_get(&rig, "key:103", LENGTH, 7) == PAGER_OK);
    REQUIRE(rig_get(&rig, "key:104", 0, 0) == PAGER_ABSENT);
    rig_release(&rig);
}

TEST(a_window_that_cannot_be_read_leaves_its_records_to_their_own_reads) {
    struct rig rig;
    start_filled(&rig);
    restart_cold(&rig);
    read_keys(&rig, 100, 1, 1);
    struct pager_key key = rig_key(&rig, "key:101");
    REQUIRE(pager_request(rig.pager, &rig.waiter, &key) && rig_stats(&rig).disk.clusters == 1);
    rig.disk->held = true;
    rig.disk->failing_ops = 1 << IO_READ;
    rig.disk->io.poll(&rig.disk->io, true);
    rig.disk->failing_ops = 0;
    rig.disk->held = false;
    REQUIRE(pager_waiting(&rig.waiter) && rig_stats(&rig).disk.errors == 1);
    read_keys(&rig, 101, 20, 1);
    rig_release(&rig);
}

/* --- Hints ------------------------------------------------------------------------------------ */

static enum pager_status page_in(struct rig *rig, unsigned number, size_t most_bytes) {
    struct text name = name_of(number);
    struct pager_key key = rig_key(rig, name.data);
    return pager_page_in(rig->pager, &key, most_bytes);
}

TEST(page_in_starts_reads_and_does_not_wait) {
    struct rig rig;
    start_filled(&rig);
    restart_cold(&rig);
    rig.disk->held = true;
    for (unsigned key = 0; key < KEYS; key += HOT_EVERY)
        REQUIRE(page_in(&rig, key, GIB) == PAGER_OK);
    REQUIRE(page_in(&rig, 0, GIB) == PAGER_ABSENT && page_in(&rig, KEYS, GIB) == PAGER_ABSENT);
    REQUIRE(page_in(&rig, 1, MIB) == PAGER_FULL);
    REQUIRE(rig_stats(&rig).reads_in_flight == 256 && resident_hot_keys(&rig) == 0);
    REQUIRE(rig_delete(&rig, "key:0") && rig_delete(&rig, name_of(KEYS - HOT_EVERY).data));
    rig.disk->held = false;
    rig_settle(&rig);
    struct pager_stats stats = rig_stats(&rig);
    assert_int_equal(resident_hot_keys(&rig), KEYS / HOT_EVERY - 2);
    assert_int_equal(stats.counters.paged_in, KEYS / HOT_EVERY - 2);
    REQUIRE(stats.references.faults == 0 && pager_read_bytes(rig.pager) == 0);
    read_keys(&rig, HOT_EVERY, KEYS / HOT_EVERY - 2, HOT_EVERY);

    for (unsigned key = 1; key < KEYS; key += HOT_EVERY)
        REQUIRE(page_in(&rig, key, GIB) == PAGER_OK);
    rig_release(&rig); /* with those reads under way */
}

TEST(passing_reads_neither_displace_nor_promote) {
    struct rig rig;
    start_filled(&rig);
    read_hot_keys(&rig);
    for (unsigned number = 0; number < KEYS; number++) {
        struct text name = name_of(KEYS - 1 - number);
        struct pager_key key = rig_key(&rig, name.data);
        struct pager_value value;
        key.passing = true;
        rig_fetch(&rig, &key, 1);
        REQUIRE(keyspace_get(rig.keyspace, &key, &value) == PAGER_OK &&
                value_is(&value, LENGTH, KEYS - 1 - number));
        keyspace_finish(rig.keyspace);
    }
    assert_int_equal(resident_hot_keys(&rig), KEYS / HOT_EVERY);
    assert_int_equal(rig_stats(&rig).counters.sequential_reads, KEYS);
    /* The order is as the hot keys left it, so the first of them is still the first to go. */
    for (unsigned key = 1; is_resident(&rig, 0); key += HOT_EVERY / 2) read_keys(&rig, key, 1, 1);
    assert_in_range(resident_hot_keys(&rig), KEYS / HOT_EVERY - 2, KEYS / HOT_EVERY - 1);
    rig_release(&rig);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_resident_set_comes_back_after_a_stop_or_a_crash_in_few_reads),
        cmocka_unit_test(a_warm_start_brings_back_nothing_that_changed_while_it_was_reading),
        cmocka_unit_test(warmed_keys_leave_before_those_that_clients_have_used),
        cmocka_unit_test(
            a_stop_during_a_warm_start_keeps_the_record_and_a_smaller_pool_takes_what_fits),
        cmocka_unit_test(a_damaged_record_or_the_setting_only_makes_the_start_cold),
        cmocka_unit_test(a_walk_in_either_direction_takes_few_reads_unless_that_is_off),
        cmocka_unit_test(read_around_backs_off_when_it_is_wasted_and_comes_back_for_a_walk),
        cmocka_unit_test(a_window_serves_no_value_that_has_since_changed),
        cmocka_unit_test(a_window_that_cannot_be_read_leaves_its_records_to_their_own_reads),
        cmocka_unit_test(page_in_starts_reads_and_does_not_wait),
        cmocka_unit_test(passing_reads_neither_displace_nor_promote),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
