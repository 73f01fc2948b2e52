/* Starts in awkward cases: many dead keys, half a group, and a failed sync. */
#include "core/pager/state.h"
#include "core/table/layout.h"
#include "tests/support/rig.h"

/* Each segment is kept alive by a large value, while the tombstones for its small keys are all in
 * later ones, as compaction may leave them. */
TEST(dead_keys_do_not_swell_the_page_table_at_start) {
    enum { KEYS = 200000, KEPT_SHARE = 50, LARGE = 20000 };
    struct rig rig;
    rig_init(&rig, 256 * MIB, 1);
    rig.options.max_memory = 32 * MIB;
    rig.options.shadows = false;
    rig_start(&rig);
    for (unsigned key = 0; key < KEYS; key++) {
        REQUIRE(rig_set(&rig, text_of("%u", key).data, key % 1000 ? 1 : LARGE, key) == PAGER_OK);
        if (key % 1000 == 0) rig_advance(&rig, 1000);
    }
    rig_restart(&rig);
    for (unsigned key = 0; key < KEYS; key++)
        if (key % KEPT_SHARE) REQUIRE(rig_delete(&rig, text_of("%u", key).data));
    rig_stop(&rig);

    rig.options.max_memory = MIB;
    rig_start(&rig);
    /* All at once they would take 6 MB. Address space is taken in doublings, and never given back.
     */
    assert_in_range(rig.pager->table->pages.reserved, 1, 4 * MIB);
    assert_int_equal(rig_stats(&rig).keys, KEYS / KEPT_SHARE);
    for (unsigned key = 0; key < KEYS; key += KEPT_SHARE)
        assert_int_equal(rig_get(&rig, text_of("%u", key).data, key % 1000 ? 1 : LARGE, key),
                         PAGER_OK);
    rig_release(&rig);
}

/* The roster has heard of the group's records, and must not miss them once they are cut off. */
static bool cut_group_with(enum fake_fault fault, uint64_t skipped) {
    static const char bytes[20000];
    struct rig rig;
    rig_init(&rig, MIB, skipped);
    rig.options.store.durability = DURABILITY_ALWAYS;
    rig_start(&rig);
    REQUIRE(rig_set(&rig, "0", 100, 1) == PAGER_OK);
    struct text names[20];
    struct pager_key keys[COUNT_OF(names)];
    for (unsigned i = 0; i < COUNT_OF(names); i++) {
        names[i] = text_of("%u", i);
        keys[i] = rig_key(&rig, names[i].data);
    }
    REQUIRE(rig_write_many(&rig, keys, COUNT_OF(keys), (struct slice){bytes, sizeof bytes}) ==
            PAGER_OK);
    while (rig.disk->submitted) (void)rig.disk->io.poll(&rig.disk->io, true);
    rig_crash(&rig, false);

    fake_disk_plan(rig.disk, fault, skipped, 1);
    (void)rig_try_start(&rig);
    bool reached = rig.disk->requests >= rig.disk->fault_first;
    rig_crash(&rig, false);
    fake_disk_plan(rig.disk, fault, 0, 0);
    rig_start(&rig);
    assert_int_equal(rig_stats(&rig).keys, 1);
    assert_int_equal(rig_get(&rig, "0", 100, 1), PAGER_OK);
    assert_int_equal(rig_stats(&rig).disk.errors, 0);
    rig_release(&rig);
    return reached;
}

TEST(cutting_off_an_uncommitted_group_may_fail_or_crash_at_any_request) {
    for (enum fake_fault fault = FAULT_EIO; fault < FAKE_FAULTS; fault++)
        for (uint64_t skipped = 0; cut_group_with(fault, skipped); skipped++) continue;
}

/* The kernel still shows the next start the data that the sync dropped. */
TEST(what_a_start_has_served_is_durable_though_its_sync_had_failed) {
    unsigned served = 0;
    for (uint64_t seed = 0; seed < 20; seed++) {
        struct rig rig;
        rig_init(&rig, MIB, seed);
        rig.options.store.durability = DURABILITY_ALWAYS;
        rig_start(&rig);
        REQUIRE(rig_set(&rig, "first", 100, 1) == PAGER_OK);
        rig.disk->failing_ops = 1U << IO_SYNC;
        struct pager_key key = rig_key(&rig, "second");
        char value[5000];
        random_bytes(value, sizeof value, 2);
        REQUIRE(rig_write(&rig, &key, (struct slice){value, sizeof value}, 0) == PAGER_OK);
        uint64_t ticket = keyspace_commit(rig.keyspace);
        rig_settle(&rig);
        assert_false(pager_settled(rig.pager, ticket));
        rig_crash(&rig, false);
        rig_start(&rig);
        bool there = rig_stats(&rig).keys == 2;
        served += there;
        rig_crash(&rig, true);
        rig_start(&rig);
        assert_int_equal(rig_get(&rig, "second", sizeof value, 2), there ? PAGER_OK : PAGER_ABSENT);
        rig_release(&rig);
    }
    assert_true(served > 0);
}

TEST(small_commits_seldom_lengthen_the_file_and_leave_no_damage) {
    enum { COMMITS = 100 };
    for (unsigned crash = 0; crash < 2; crash++) {
        struct rig rig;
        rig_init(&rig, 64 * MIB, crash);
        rig.options.store.durability = DURABILITY_ALWAYS;
        rig_start(&rig);
        unsigned growths = 0;
        for (unsigned i = 0; i < COMMITS; i++) {
            uint64_t before = rig.disk->bytes;
            REQUIRE(rig_set(&rig, text_of("%u", i).data, 100, i) == PAGER_OK);
            growths += rig.disk->bytes > before;
        }
        assert_in_range(growths, 1, 3);
        if (crash)
            rig_crash(&rig, true);
        else
            rig_stop(&rig);
        rig_start(&rig);
        for (unsigned i = 0; i < COMMITS; i++)
            REQUIRE(rig_get(&rig, text_of("%u", i).data, 100, i) == PAGER_OK);
        assert_int_equal(rig_stats(&rig).disk.errors, 0);
        rig_release(&rig);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(dead_keys_do_not_swell_the_page_table_at_start),
        cmocka_unit_test(cutting_off_an_uncommitted_group_may_fail_or_crash_at_any_request),
        cmocka_unit_test(what_a_start_has_served_is_durable_though_its_sync_had_failed),
        cmocka_unit_test(small_commits_seldom_lengthen_the_file_and_leave_no_damage),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
