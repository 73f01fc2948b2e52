/* The estimates and auto, on traffic whose answers can be worked out. */
#include "tests/support/rig.h"

#define REQUIRE_NEAR(value, expected, margin)                                                      \
    REQUIRE_THAT((double)(value) >= (expected) - (margin) &&                                       \
                     (double)(value) <= (expected) + (margin),                                     \
                 "%s is %f, not %f", #value, (double)(value), (double)(expected))

enum { ONE_FRAME = 200 }; /* a value's length */

static void start(struct rig *rig, const char *policy, uint64_t frames, uint64_t maxdisk) {
    rig_init(rig, maxdisk, 1);
    rig->options.max_memory = 256 * MIB;
    rig->options.frame_size = 256;
    rig->options.frames = frames;
    rig->options.policy = policy_find(slice_of(policy));
    rig_start(rig);
}

static bool read_until(struct rig *rig, uint64_t key, size_t length, int64_t expiry) {
    return rig_read_through(rig, (struct slice){(const char *)&key, sizeof key}, length, expiry);
}

static bool read_key(struct rig *rig, uint64_t key) {
    return read_until(rig, key, ONE_FRAME, 0);
}

static struct pager_key key_for(const struct rig *rig, const uint64_t *number) {
    struct pager_key key;
    pager_key_init(rig->pager, &key, 0, (struct slice){(const char *)number, sizeof *number});
    return key;
}

/* The miss ratio. */
static double read_uniformly(struct rig *rig, uint64_t first, uint64_t keys, unsigned reads) {
    uint64_t random = first + keys + reads, misses = 0;
    for (unsigned i = 0; i < reads; i++)
        misses += !read_key(rig, first + random_below(&random, keys));
    return (double)misses / reads;
}

static struct forecast_report forecast_of(const struct rig *rig) {
    struct forecast_report report;
    pager_forecast(rig->pager, &report);
    return report;
}

static double shadow_of(const struct forecast_report *report, const char *policy) {
    for (unsigned i = 0; i < SHADOWS; i++)
        if (strcmp(report->shadows[i].policy, policy) == 0) return report->shadows[i].miss_ratio;
    STOP("%s has no shadow", policy);
}

static void reconfigure(struct rig *rig) {
    REQUIRE(pager_reconfigure(rig->pager, &rig->options, &rig->failure));
}

TEST(too_little_data_is_said_and_the_window_slides) {
    struct rig rig;
    start(&rig, "lru", 100, 0);
    rig.options.estimate_seconds = 10;
    reconfigure(&rig);
    (void)read_uniformly(&rig, 0, 1000, 999);
    struct forecast_report report = forecast_of(&rig);
    REQUIRE(report.curve_status == ESTIMATE_TOO_LITTLE_DATA && report.reads == 999);
    REQUIRE(report.shadow_status == ESTIMATE_TOO_LITTLE_DATA);
    REQUIRE(report.curve[0].frames == 6 && report.curve[CURVE_TODAY].frames == 100 &&
            report.curve[CURVE_POINTS - 1].frames == 1600);

    (void)read_uniformly(&rig, 0, 1000, 200000);
    rig_advance(&rig, 9000);
    REQUIRE_NEAR(forecast_of(&rig).curve[CURVE_TODAY].miss_ratio, 0.9, 0.02);
    rig_advance(&rig, 1100);
    REQUIRE(forecast_of(&rig).reads == 0);
    (void)read_uniformly(&rig, 5000, 200, 20000);
    report = forecast_of(&rig);
    REQUIRE(report.curve_status == ESTIMATE_READY && report.reads == 20000);
    REQUIRE_NEAR(report.curve[CURVE_TODAY].miss_ratio, 0.5, 0.03);

    rig.options.shadows = false;
    reconfigure(&rig);
    REQUIRE(forecast_of(&rig).shadow_status == ESTIMATE_OFF);
    keyspace_reset_stats(rig.keyspace);
    REQUIRE(forecast_of(&rig).reads == 0);
    rig_release(&rig);
}

TEST(a_miss_and_its_fill_are_one_reference_with_or_without_a_disk) {
    for (uint64_t maxdisk = 0; maxdisk <= 64 * MIB; maxdisk += 64 * MIB) {
        struct rig rig;
        start(&rig, "sieve", 500, maxdisk);
        uint64_t random = 1, misses = 0;
        for (unsigned i = 0; i < 10000; i++)
            misses += !read_key(&rig, random_size(&random, 1, 9999));
        struct forecast_report report = forecast_of(&rig);
        REQUIRE_NEAR(shadow_of(&report, "sieve"), (double)misses / 10000, 1e-9);
        REQUIRE_NEAR(report.curve[CURVE_TODAY].miss_ratio, shadow_of(&report, "lru"), 0.01);
        rig_release(&rig);
    }
}

TEST(one_very_hot_key_skews_nothing) {
    for (uint64_t hot = 1000000; hot < 1000008; hot++) { /* a third of these are in the sample */
        struct rig rig;
        start(&rig, "lru", 6000, 0);
        uint64_t random = hot;
        for (unsigned i = 0; i < 200000; i++) {
            if (i == 100000) keyspace_reset_stats(rig.keyspace);
            (void)read_key(&rig, i % 2 ? hot : random_below(&random, 12000));
        }
        struct forecast_report report = forecast_of(&rig);
        REQUIRE(report.shadow_sample < 0.5);
        REQUIRE_NEAR(report.curve[CURVE_TODAY].miss_ratio, 0.25, 0.03);
        for (unsigned i = 0; i < SHADOWS; i++)
            REQUIRE_NEAR(report.shadows[i].miss_ratio, 0.25, 0.04);
        rig_release(&rig);
    }
}

enum ending { KEPT, DELETED, EXPIRED, EXPIRED_LATER, ENDINGS };

/* A loop over 900 keys fits in 1000 frames only if the keys that are written between do not stay.
 */
TEST(deleted_and_expired_keys_need_no_memory) {
    for (enum ending ending = 0; ending < ENDINGS; ending++) {
        struct rig rig;
        start(&rig, "lru", 1000, 0);
        for (uint64_t i = 0; i < 9000; i++) {
            (void)read_key(&rig, i % 900);
            uint64_t passing = 1000 + i;
            int64_t soon = rig.now.unix_ms + 1;
            struct pager_key key = key_for(&rig, &passing);
            REQUIRE(rig_write(&rig, &key, slice_of("v"), ending == EXPIRED ? soon : 0) == PAGER_OK);
            if (ending == DELETED) REQUIRE(rig_remove(&rig, &key));
            if (ending == EXPIRED_LATER) REQUIRE(rig_write_expiry(&rig, &key, soon) == PAGER_OK);
            if (i % 20 == 19) rig_advance(&rig, 300);
        }
        struct forecast_report report = forecast_of(&rig);
        double expected = ending == KEPT ? 1 : 0.1;
        REQUIRE_NEAR(report.curve[CURVE_TODAY].miss_ratio, expected, 0.02);
        REQUIRE_NEAR(shadow_of(&report, "lru"), expected, 0.001);
        rig_release(&rig);
    }
}

TEST(a_key_that_was_deleted_or_expired_after_its_eviction_misses_at_any_size) {
    for (enum ending ending = DELETED; ending <= EXPIRED; ending++) {
        struct rig rig;
        start(&rig, "lru", 100, 0);
        for (unsigned round = 0; round < 10; round++) {
            for (uint64_t i = 0; i < 500; i++)
                (void)read_until(&rig, i, 1, ending == EXPIRED ? rig.now.unix_ms + 1 : 0);
            for (uint64_t i = 0; ending == DELETED && i < 500; i++) {
                struct pager_key key = key_for(&rig, &i);
                (void)rig_remove(&rig, &key);
            }
            rig_advance(&rig, 2);
        }
        struct forecast_report report = forecast_of(&rig);
        REQUIRE(report.least_miss_ratio == 1 && !report.targets[0].reachable);
        rig_release(&rig);
    }
}

TEST(keys_that_come_back_more_slowly_than_the_window_are_not_taken_for_new) {
    struct rig rig;
    start(&rig, "lru", 5000, 0);
    rig.options.estimate_seconds = 10;
    reconfigure(&rig);
    for (uint64_t i = 0; i < 100000; i++) { /* a round takes three windows */
        (void)read_key(&rig, i % 15000);
        if (i % 50 == 0) rig_advance(&rig, 100);
    }
    struct forecast_report report = forecast_of(&rig);
    REQUIRE(report.curve[CURVE_TODAY + 4].miss_ratio == 1);
    REQUIRE(report.curve[CURVE_TODAY + 8].miss_ratio < 0.1);
    rig_release(&rig);
}

static double read_mixed_sizes(struct rig *rig, unsigned reads) {
    uint64_t random = reads, hits = 0;
    for (unsigned i = 0; i < reads; i++) {
        uint64_t key = random_below(&random, 10000), seed = key;
        hits += read_until(rig, key, random_size(&seed, 10, 8000), 0);
        if (i % 64 == 0) (void)rig_turn(rig);
    }
    return (double)hits / reads;
}

TEST(the_memory_that_it_asks_for_gives_the_hit_ratio_with_mixed_sizes) {
    for (uint64_t maxdisk = 0; maxdisk <= 64 * MIB; maxdisk += 64 * MIB) {
        struct rig rig;
        rig_init(&rig, maxdisk, 1);
        rig.options.max_memory = 6 * MIB;
        rig.options.policy = policy_find(slice_of("lru"));
        rig_start(&rig);
        (void)read_mixed_sizes(&rig, 60000);
        keyspace_reset_stats(rig.keyspace);
        double hit_ratio = read_mixed_sizes(&rig, 60001);
        struct forecast_report report = forecast_of(&rig);
        REQUIRE_NEAR(report.curve[CURVE_TODAY].miss_ratio, 1 - hit_ratio, 0.06);
        REQUIRE(report.targets[0].reachable && report.targets[0].percent == 90);

        rig.options.max_memory = report.targets[0].max_memory;
        reconfigure(&rig);
        (void)read_mixed_sizes(&rig, 60002);
        REQUIRE_NEAR(rig_stats(&rig).frames_total, (double)report.targets[0].frames + 16384, 18000);
        REQUIRE(read_mixed_sizes(&rig, 20000) > 0.8);
        rig_release(&rig);
    }
}

TEST(the_estimators_keep_within_two_percent_of_the_memory) {
    struct rig rig;
    rig_init(&rig, 0, 1);
    rig.options.max_memory = 128 * MIB;
    rig.options.policy = policy_find(slice_of("auto"));
    rig_start(&rig);
    uint64_t random = 1;
    /* Large objects give way to tiny ones, which the shadows' size was not chosen for. */
    for (unsigned i = 0; i < 1500000; i++) {
        if (i == 1000000) {
            rig.options.max_memory = 64 * MIB;
            reconfigure(&rig);
        }
        bool large = i < 30000;
        (void)read_until(&rig, random_below(&random, large ? 10000 : 3000000), large ? 40000 : 1,
                         0);
        if (i % 1000) continue;
        rig_advance(&rig, 100);
        assert_in_range(rig_stats(&rig).estimator_bytes, 1, rig.options.max_memory / 50);
    }
    rig_release(&rig);
}

TEST(a_shadow_pays_for_its_history_unless_the_frames_are_fixed) {
    struct rig rig;
    rig_init(&rig, 0, 1);
    rig.options.max_memory = 4 * MIB;
    rig_start(&rig);
    uint64_t random = 1;
    for (unsigned i = 0; i < 600000; i++) {
        if (i == 300000) keyspace_reset_stats(rig.keyspace);
        (void)read_until(&rig, random_below(&random, 50000), 10, 0);
        if (i % 64 == 0) (void)rig_turn(&rig);
    }
    struct forecast_report report = forecast_of(&rig);
    REQUIRE(shadow_of(&report, "lru-k") > shadow_of(&report, "lru") + 0.1);
    rig_release(&rig);
}

/* A loop that is a little too long, and then keys that are hot for a short while each. */
static uint64_t misses_across_a_change(struct rig *rig) {
    uint64_t random = 1, misses = 0;
    for (uint64_t i = 0; i < 100000; i++) misses += !read_key(rig, i % 1300);
    for (uint64_t i = 0; i < 100000; i++)
        misses += !read_key(rig, 10000 + i / 10 + random_below(&random, 700));
    return misses;
}

TEST(auto_beats_every_fixed_policy_when_the_traffic_changes_and_says_why) {
    struct rig rig;
    start(&rig, "auto", 1000, 0);
    uint64_t misses = misses_across_a_change(&rig);
    REQUIRE(rig_logged(&rig, "auto now follows ") && rig_logged(&rig, "whose shadow missed"));
    assert_string_equal(rig_stats(&rig).policy, "auto");
    assert_in_range(rig_stats(&rig).policy_switches, 1, 15);
    keyspace_reset_stats(rig.keyspace);
    assert_int_equal(rig_stats(&rig).policy_switches, 0);
    rig_release(&rig);
    for (size_t i = 0; policy_at(i); i++) {
        if (strcmp(policy_at(i)->name, "auto") == 0) continue;
        start(&rig, policy_at(i)->name, 1000, 0);
        REQUIRE_THAT(misses < misses_across_a_change(&rig), "%s", policy_at(i)->name);
        rig_release(&rig);
    }
}

TEST(auto_keeps_to_sieve_while_nothing_is_evicted_or_the_shadows_are_off) {
    struct rig rig;
    start(&rig, "auto", 40000, 0);
    (void)read_uniformly(&rig, 0, 30000, 100000);
    rig.options.shadows = false;
    reconfigure(&rig);
    for (uint64_t i = 0; i < 200000; i++) (void)read_key(&rig, i % 50000);
    assert_string_equal(rig_stats(&rig).active_policy, "sieve");
    REQUIRE(!rig_logged(&rig, "auto"));
    rig_release(&rig);
}

static void require_temperature(const struct rig *rig, const uint64_t *keys) {
    struct amount amounts[TEMPERATURES];
    struct working_set_window windows[WORKING_SET_WINDOWS];
    pager_working_set(rig->pager, windows);
    pager_temperature(rig->pager, windows, amounts);
    for (unsigned i = 0; i < TEMPERATURES; i++) {
        assert_int_equal(amounts[i].keys, keys[i]);
        REQUIRE_NEAR(amounts[i].bytes, (double)keys[i] * (8 + ONE_FRAME), (double)keys[i] * 8);
    }
}

TEST(temperature_divides_the_keys_that_exist) {
    for (uint64_t maxdisk = 0; maxdisk <= 64 * MIB; maxdisk += 64 * MIB) {
        struct rig rig;
        start(&rig, "lru", maxdisk ? 50 : 1000, maxdisk);
        for (uint64_t i = 0; i < 700; i++) (void)read_key(&rig, i);
        rig_advance(&rig, 400000);
        for (uint64_t i = 0; i < 300; i++) (void)read_key(&rig, i);
        rig_advance(&rig, 300000);
        for (uint64_t i = 0; i < 100; i++) (void)read_key(&rig, i);
        require_temperature(&rig, (uint64_t[]){100, 200, 400});
        for (uint64_t i = 0; i < 700; i += 2) {
            struct pager_key key = key_for(&rig, &i);
            REQUIRE(rig_remove(&rig, &key));
        }
        require_temperature(&rig, (uint64_t[]){50, 100, 200});
        rig_flush(&rig, ALL_DATABASES);
        require_temperature(&rig, (uint64_t[]){0, 0, 0});
        rig_release(&rig);
    }
}

TEST(victims_have_an_age_and_faults_a_rate) {
    for (uint64_t maxdisk = 0; maxdisk <= 64 * MIB; maxdisk += 64 * MIB) {
        struct rig rig;
        start(&rig, "lru", 1000, maxdisk);
        REQUIRE(rig_stats(&rig).victim_age.samples == 0);
        for (uint64_t i = 0; i < 10000; i++) { /* a hundred a second */
            (void)read_key(&rig, i % 2000);
            if (i % 10 == 9) rig_advance(&rig, 100);
        }
        struct pager_stats stats = rig_stats(&rig);
        REQUIRE_NEAR(stats.victim_age.p50, 10, 0.6);
        REQUIRE_NEAR(stats.faults_per_second, maxdisk ? 100 : 0, 2);
        REQUIRE((stats.fault_latency.samples > 0) == (maxdisk > 0));
        assert_int_equal(stats.client_written_bytes, (maxdisk ? 2000 : 10000) * (8 + ONE_FRAME));
        rig_advance(&rig, 120000);
        REQUIRE(rig_stats(&rig).victim_age.samples == 0);
        rig_release(&rig);
    }
}

/* The page table grows at the pool's expense, and mru then gives up the key that made it grow. */
TEST(a_key_can_be_evicted_by_its_own_write) {
    struct rig rig;
    rig_init(&rig, 0, 1);
    rig.options.policy = policy_find(slice_of("mru"));
    rig_start(&rig);
    unsigned lost = 0;
    for (uint64_t round = 0; round < 100; round++) {
        rig_flush(&rig, ALL_DATABASES);
        for (uint64_t i = 0; i < 10000; i++) {
            (void)read_until(&rig, i, i < round ? 8000 : 1, 0);
            struct pager_key key = key_for(&rig, &i);
            lost += !keyspace_peek(rig.keyspace, &key, &(struct pager_key_info){0});
        }
    }
    REQUIRE(lost > 0);
    rig_release(&rig);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(too_little_data_is_said_and_the_window_slides),
        cmocka_unit_test(a_miss_and_its_fill_are_one_reference_with_or_without_a_disk),
        cmocka_unit_test(one_very_hot_key_skews_nothing),
        cmocka_unit_test(deleted_and_expired_keys_need_no_memory),
        cmocka_unit_test(a_key_that_was_deleted_or_expired_after_its_eviction_misses_at_any_size),
        cmocka_unit_test(keys_that_come_back_more_slowly_than_the_window_are_not_taken_for_new),
        cmocka_unit_test(the_memory_that_it_asks_for_gives_the_hit_ratio_with_mixed_sizes),
        cmocka_unit_test(the_estimators_keep_within_two_percent_of_the_memory),
        cmocka_unit_test(a_shadow_pays_for_its_history_unless_the_frames_are_fixed),
        cmocka_unit_test(auto_beats_every_fixed_policy_when_the_traffic_changes_and_says_why),
        cmocka_unit_test(auto_keeps_to_sieve_while_nothing_is_evicted_or_the_shadows_are_off),
        cmocka_unit_test(temperature_divides_the_keys_that_exist),
        cmocka_unit_test(victims_have_an_age_and_faults_a_rate),
        cmocka_unit_test(a_key_can_be_evicted_by_its_own_write),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
