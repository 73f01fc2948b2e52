/* Scenarios of paging, expiry and full limits. */
#include "tests/support/rig.h"

static void set_many(struct rig *rig, unsigned first, unsigned end, size_t length) {
    for (unsigned i = first; i < end; i++) {
        REQUIRE(rig_set(rig, text_of("key:%u", i).data, length, i) == PAGER_OK);
        if (i % 16 == 0) (void)rig_turn(rig);
    }
}

static unsigned count_present(struct rig *rig, unsigned first, unsigned end, size_t length) {
    unsigned present = 0;
    for (unsigned i = first; i < end; i++)
        present += rig_get(rig, text_of("key:%u", i).data, length, i) == PAGER_OK;
    return present;
}

static void start_with_paged_out_key(struct rig *rig) {
    rig_init(rig, 8 * MIB, 1);
    rig_start(rig);
    REQUIRE(rig_set(rig, "k", 100, 1) == PAGER_OK);
    rig_page_out(rig, "k");
}

static unsigned wakes;

static void count_wake(struct pager_waiter *waiter) {
    (void)waiter;
    wakes++;
}

static void request(struct rig *rig, struct pager_waiter *waiter, const char *name) {
    struct pager_key key = rig_key(rig, name);
    pager_waiter_init(waiter, count_wake);
    REQUIRE(pager_request(rig->pager, waiter, &key) && pager_waiting(waiter));
}

TEST(faults_on_one_key_share_one_read_and_nothing_else_reads) {
    struct rig rig;
    start_with_paged_out_key(&rig);
    struct pager_waiter waiters[3];
    wakes = 0;
    for (size_t i = 0; i < 3; i++) request(&rig, &waiters[i], "k");
    pager_waiter_reset(&waiters[2]); /* its client has gone */
    rig_settle(&rig);
    assert_int_equal(wakes, 2);
    assert_int_equal(rig_get(&rig, "k", 100, 1), PAGER_OK);
    for (size_t i = 0; i < 2; i++) pager_waiter_reset(&waiters[i]);
    assert_int_equal(pager_read_bytes(rig.pager), 0);

    uint64_t writes = rig_stats(&rig).disk.writes;
    rig_page_out(&rig, "k");
    assert_int_equal(rig_stats(&rig).disk.writes, writes); /* it was clean */
    assert_int_equal(rig_set(&rig, "k", 50, 2), PAGER_OK);
    rig_page_out(&rig, "k");
    assert_true(rig_delete(&rig, "k"));
    assert_int_equal(rig_get(&rig, "k", 0, 0), PAGER_ABSENT);
    assert_int_equal(rig_stats(&rig).disk.reads, 1);
    rig_release(&rig);
}

TEST(reads_wait_for_a_descriptor_rather_than_exceed_the_limit) {
    struct rig rig;
    rig_init(&rig, 8 * MIB, 1);
    rig_start(&rig);
    set_many(&rig, 0, 5000, 1000);
    rig_restart(&rig);
    struct text names[50];
    struct pager_key keys[50];
    for (unsigned i = 0; i < 50; i++) {
        names[i] = text_of("key:%u", 100 * i);
        keys[i] = rig_key(&rig, names[i].data);
    }
    rig_fetch(&rig, keys, 50);
    for (unsigned i = 0; i < 50; i++) {
        struct pager_value value;
        REQUIRE(keyspace_get(rig.keyspace, &keys[i], &value) == PAGER_OK &&
                value_is(&value, 1000, 100 * i));
    }
    keyspace_finish(rig.keyspace);
    /* The other two are the writer's and the journal's. */
    assert_in_range(rig.disk->most_open_files, 1, rig.options.store.open_files + 2);
    rig_release(&rig);
}

TEST(a_read_that_is_overtaken_installs_nothing) {
    enum { OVERWRITE, OVERWRITE_AND_PAGE_OUT, DELETE, FLUSH, EXPIRE, RACES };
    for (unsigned race = 0; race < RACES; race++) {
        struct rig rig;
        start_with_paged_out_key(&rig);
        struct pager_key key = rig_key(&rig, "k");
        REQUIRE(rig_write_expiry(&rig, &key, rig.now.unix_ms + 50) == PAGER_OK);

        struct pager_waiter waiter;
        request(&rig, &waiter, "k");
        if (race <= OVERWRITE_AND_PAGE_OUT) REQUIRE(rig_set(&rig, "k", 100, 2) == PAGER_OK);
        if (race == OVERWRITE_AND_PAGE_OUT) rig_page_out(&rig, "k");
        if (race == DELETE) REQUIRE(rig_delete(&rig, "k"));
        if (race == FLUSH) rig_flush(&rig, ALL_DATABASES);
        rig_advance(&rig, race == EXPIRE ? 100 : 1);
        assert_false(pager_waiting(&waiter));
        assert_int_equal(rig_get(&rig, "k", 100, 2), race < DELETE ? PAGER_OK : PAGER_ABSENT);
        pager_waiter_reset(&waiter);
        rig_release(&rig);
    }
}

TEST(a_victim_in_the_reserve_comes_back_without_a_read) {
    struct rig rig;
    rig_init(&rig, 8 * MIB, 1);
    rig.options.frame_size = 256;
    rig.options.frames = 100;
    rig_start(&rig);
    set_many(&rig, 0, 101, 100);
    assert_int_equal(rig_get(&rig, "key:0", 100, 0), PAGER_OK);
    struct pager_stats stats = rig_stats(&rig);
    assert_int_equal(stats.references.faults, 1);
    assert_int_equal(stats.soft_faults, 1);
    assert_int_equal(stats.disk.reads, 0);
    assert_int_equal(stats.frames_used, 100);
    rig_release(&rig);
}

TEST(a_stalled_disk_slows_writers_and_loses_nothing) {
    struct rig rig;
    rig_init(&rig, 64 * MIB, 1);
    rig_start(&rig);
    rig.disk->held = true;
    unsigned count = 0;
    for (char value[1000];; count++) {
        REQUIRE(count < 10000);
        struct text name = text_of("key:%u", count);
        struct pager_key key = rig_key(&rig, name.data);
        keyspace_plan_begin(rig.keyspace, SIZE_MAX);
        keyspace_plan_set(rig.keyspace, &key, sizeof value, PLAN_BLINDLY);
        if (keyspace_reserve(rig.keyspace, &rig.waiter) == PAGER_WAIT) break;
        random_bytes(value, sizeof value, count);
        REQUIRE(keyspace_set(rig.keyspace, &key, (struct slice){value, sizeof value}, 0) ==
                PAGER_OK);
        keyspace_finish(rig.keyspace);
        if (count % 16 == 0) (void)rig_turn(&rig);
    }
    assert_int_equal(count_present(&rig, count - 10, count, 1000), 10);
    rig.disk->held = false;
    set_many(&rig, count, 20000, 1000);
    assert_int_equal(count_present(&rig, 0, 20000, 1000), 20000);
    rig_release(&rig);
}

TEST(paged_out_keys_expire_in_the_background_without_reads) {
    struct rig rig;
    rig_init(&rig, 64 * MIB, 1);
    rig_start(&rig);
    for (unsigned i = 0; i < 20000; i++) {
        struct text name = text_of("key:%u", i);
        struct pager_key key = rig_key(&rig, name.data);
        REQUIRE(rig_write(&rig, &key, key.name, rig.now.unix_ms + (i % 2 ? 5000 : 9000)) ==
                PAGER_OK);
    }
    rig_advance(&rig, 5000);
    assert_int_equal(rig_stats(&rig).keys, 20000);
    assert_true(rig_stats(&rig).keys_resident < 10000);
    rig_advance(&rig, 1500);
    assert_int_equal(rig_stats(&rig).keys_expired, 10000);
    assert_int_equal(rig_stats(&rig).disk.reads, 0);
    assert_int_equal(pager_database_stats(rig.pager, 0).average_ttl_ms, 2500);
    rig_stop(&rig);
    rig.now.unix_ms += 3000;
    rig_start(&rig);
    assert_int_equal(rig_stats(&rig).keys, 0);
    rig_release(&rig);
}

/* Each fills the disk, the page table, or the pool of a cache without a disk. */
static const struct {
    uint64_t maxdisk;
    size_t length;
    unsigned fit;
} limits[] = {{8 * MIB, 1000, 5500}, {64 * MIB, 10, 27000}, {0, 1000, 700}, {MIB, 500, 950}};

TEST(when_full_evict_drops_the_coldest_keys) {
    for (size_t i = 0; i < COUNT_OF(limits); i++) {
        struct rig rig;
        rig_init(&rig, limits[i].maxdisk, i);
        rig.options.policy = policy_find(slice_of("lru"));
        rig_start(&rig);
        unsigned fit = limits[i].fit, total = 4 * fit;
        size_t length = limits[i].length;
        set_many(&rig, 0, fit, length);
        assert_int_equal(rig_stats(&rig).keys_evicted, 0);
        REQUIRE(rig_set(&rig, "hot", length, 1) == PAGER_OK);
        for (unsigned key = fit; key < total; key++) {
            set_many(&rig, key, key + 1, length);
            REQUIRE(rig_get(&rig, "hot", length, 1) == PAGER_OK);
        }
        assert_int_equal(rig_stats(&rig).keys + rig_stats(&rig).keys_evicted, total + 1);
        if (rig.disk) rig_restart(&rig);
        /* Compaction moves a few from the end of a segment to the head of the log. */
        assert_in_range(count_present(&rig, 0, fit, length), 0, fit / 100);
        assert_int_equal(count_present(&rig, total - fit / 2, total, length), fit / 2);
        assert_true(!rig.disk || rig.disk->most_bytes <= limits[i].maxdisk);
        rig_release(&rig);
    }
}

TEST(when_full_refuse_keeps_every_key) {
    for (size_t i = 0; i < COUNT_OF(limits); i++) {
        struct rig rig;
        rig_init(&rig, limits[i].maxdisk, i);
        rig.options.refuse_when_full = true;
        rig_start(&rig);
        size_t length = limits[i].length;
        unsigned count = 0;
        enum pager_status status;
        while ((status = rig_set(&rig, text_of("key:%u", count).data, length, count)) == PAGER_OK)
            count++;
        assert_int_equal(status, PAGER_FULL);
        assert_in_range(count, limits[i].fit, 2 * limits[i].fit);

        set_many(&rig, 0, count, length); /* overwriting takes no more room */
        if (rig.disk) rig_restart(&rig);
        assert_int_equal(count_present(&rig, 0, count, length), count);
        for (unsigned key = 0; key < 200; key++)
            REQUIRE(rig_delete(&rig, text_of("key:%u", key).data));
        set_many(&rig, count, count + 10, length);
        assert_int_equal(rig_stats(&rig).keys_evicted, 0);
        rig_release(&rig);
    }
}

TEST(compaction_keeps_overwrites_within_the_disk_and_gives_space_back) {
    enum { KEYS = 10000 };
    struct rig rig;
    rig_init(&rig, 16 * MIB, 1);
    rig_start(&rig);
    set_many(&rig, 0, KEYS, 1000);
    uint64_t random = 1;
    for (unsigned i = 0; i < 10 * KEYS; i++) {
        unsigned key = (unsigned)random_below(&random, KEYS);
        set_many(&rig, key, key + 1, 1000);
    }
    assert_int_equal(count_present(&rig, 0, KEYS, 1000), KEYS);
    assert_true(rig.disk->most_bytes <= 16 * MIB);
    assert_true(rig_stats(&rig).disk.written_bytes < 3 * 11 * KEYS * 1000);
    rig_flush(&rig, ALL_DATABASES);
    rig_advance(&rig, 2000);
    assert_true(rig.disk->bytes < MIB);
    rig_release(&rig);
}

TEST(a_value_that_cannot_fit_is_refused_and_the_old_one_stays) {
    struct rig rig;
    start_with_paged_out_key(&rig);
    assert_int_equal(rig_set(&rig, "k", MIB, 2), PAGER_TOO_LARGE);
    assert_int_equal(rig_get(&rig, "k", 100, 1), PAGER_OK);
    /* But one may take nearly all of the pool, and then be replaced. */
    for (size_t length = 600 * KIB; length < 750 * KIB; length += 50 * KIB) {
        assert_int_equal(rig_set(&rig, "k", length, length), PAGER_OK);
        set_many(&rig, 0, 100, 1000);
        assert_int_equal(rig_get(&rig, "k", length, length), PAGER_OK);
    }
    rig_release(&rig);
}

TEST(values_larger_than_the_buffers_or_a_smaller_pool_are_still_served) {
    struct rig rig;
    rig_init(&rig, 128 * MIB, 1);
    rig.options.max_memory = 32 * MIB;
    rig_start(&rig);
    set_many(&rig, 0, 4, 20 * MIB);
    set_many(&rig, 0, 4, 20 * MIB);
    rig.options.max_memory = 2 * MIB;
    rig_restart(&rig);
    assert_int_equal(count_present(&rig, 0, 4, 20 * MIB), 4);
    assert_true(rig.disk->most_bytes <= 128 * MIB);
    rig_release(&rig);
}

TEST(a_store_that_outgrew_lowered_limits_is_refused_or_trimmed) {
    struct rig rig;
    rig_init(&rig, 32 * MIB, 1);
    rig_start(&rig);
    set_many(&rig, 0, 10000, 1000);
    rig_stop(&rig);
    rig.options.store.limit = 4 * MIB;
    rig.options.refuse_when_full = true;
    assert_false(rig_try_start(&rig));
    REQUIRE_CONTAINS(rig.failure.text, "10000 keys do not fit in maxdisk");
    rig.options.refuse_when_full = false;
    rig_start(&rig);
    assert_true(rig_logged(&rig, "evicted the oldest"));
    rig_advance(&rig, 1000);
    assert_true(rig.disk->bytes <= 4 * MIB);
    assert_int_equal(count_present(&rig, 8000, 10000, 1000), 2000);
    rig_release(&rig);
}

TEST(the_last_minute_forgets_what_is_older) {
    struct rig rig;
    rig_init(&rig, 0, 1);
    rig_start(&rig);
    assert_int_equal(count_present(&rig, 0, 5, 1), 0);
    rig_advance(&rig, 58000);
    assert_int_equal(count_present(&rig, 0, 2, 1), 0);
    assert_int_equal(rig_stats(&rig).last_minute.misses, 7);
    rig_advance(&rig, 3000);
    assert_int_equal(rig_stats(&rig).last_minute.misses, 2);
    assert_int_equal(rig_stats(&rig).references.misses, 7);
    rig_release(&rig);
}

static uint64_t expired_in_next_step(struct rig *rig, unsigned requests) {
    uint64_t before = rig_stats(rig).keys_expired;
    for (unsigned i = 0; i < requests; i++) REQUIRE(rig_get(rig, "absent", 0, 0) == PAGER_ABSENT);
    REQUIRE(rig_turn(rig));
    return rig_stats(rig).keys_expired - before;
}

TEST(mass_expiry_goes_in_steps_that_follow_the_traffic) {
    enum { KEYS = 5000 };
    struct rig rig;
    rig_init(&rig, 0, 1);
    rig_start(&rig);
    for (unsigned i = 0; i < KEYS; i++)
        (void)rig_read_through(&rig, (struct slice){(const char *)&i, sizeof i}, 1,
                               rig.now.unix_ms + 1);
    rig_settle(&rig);
    rig.now.unix_ms += 2;
    pager_set_time(rig.pager, rig.now);
    keyspace_tick(rig.keyspace);
    assert_in_range(expired_in_next_step(&rig, 0), 1, 50);
    assert_in_range(expired_in_next_step(&rig, 500), 500, 600);
    rig_settle(&rig);
    assert_int_equal(rig_stats(&rig).keys_expired, KEYS);
    rig_release(&rig);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(faults_on_one_key_share_one_read_and_nothing_else_reads),
        cmocka_unit_test(reads_wait_for_a_descriptor_rather_than_exceed_the_limit),
        cmocka_unit_test(a_read_that_is_overtaken_installs_nothing),
        cmocka_unit_test(a_victim_in_the_reserve_comes_back_without_a_read),
        cmocka_unit_test(a_stalled_disk_slows_writers_and_loses_nothing),
        cmocka_unit_test(paged_out_keys_expire_in_the_background_without_reads),
        cmocka_unit_test(when_full_evict_drops_the_coldest_keys),
        cmocka_unit_test(when_full_refuse_keeps_every_key),
        cmocka_unit_test(compaction_keeps_overwrites_within_the_disk_and_gives_space_back),
        cmocka_unit_test(a_value_that_cannot_fit_is_refused_and_the_old_one_stays),
        cmocka_unit_test(values_larger_than_the_buffers_or_a_smaller_pool_are_still_served),
        cmocka_unit_test(a_store_that_outgrew_lowered_limits_is_refused_or_trimmed),
        cmocka_unit_test(the_last_minute_forgets_what_is_older),
        cmocka_unit_test(mass_expiry_goes_in_steps_that_follow_the_traffic),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
