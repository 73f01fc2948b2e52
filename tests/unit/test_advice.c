/* The sentence of advice. */
#include "server/stats/advice.h"
#include "tests/support/test.h"

enum { FRAME = 1024, POOL = 65536, NEVER = CURVE_POINTS };
enum { SIEVE = 1, LIRS }; /* among the shadows */

/* A pool of 64mb, on a curve that falls from `before` to `after` at the point `knee`. Every policy
 * does as lru does. */
static struct forecast_report cliff(double before, size_t knee, double after) {
    static const char *const names[SHADOWS] = {"lru", "sieve", "lirs",    "clock",
                                               "2q",  "lru-k", "s3-fifo", "w-tinylfu"};
    static const unsigned percents[CURVE_TARGETS] = {90, 95, 99};
    struct forecast_report forecast = {.steady = {.least_miss_ratio = after, .ram_miss_ratio = 1}};
    for (size_t i = 0; i < CURVE_POINTS; i++) {
        uint64_t frames = ((uint64_t)POOL / 16 << i / 4) * (4 + i % 4) / 4;
        forecast.curve[i] = (struct curve_point){.frames = frames,
                                                 .steady_miss_ratio = i < knee ? before : after,
                                                 .max_memory = frames * FRAME + 3 * MIB};
    }
    for (size_t i = 0; i < SHADOWS; i++)
        forecast.shadows[i] =
            (struct shadow_report){names[i], forecast.curve[CURVE_TODAY].steady_miss_ratio};
    for (size_t i = 0; i < CURVE_TARGETS; i++) {
        double allowed = 1 - percents[i] / 100.0;
        uint64_t frames = forecast.curve[before <= allowed ? 0 : knee % CURVE_POINTS].frames;
        forecast.targets[i] = (struct curve_target){.percent = percents[i],
                                                    .reachable = knee != NEVER && after <= allowed,
                                                    .frames = frames,
                                                    .max_memory = frames * FRAME + 3 * MIB};
    }
    return forecast;
}

/* A cache whose last minute went as its active policy's shadow did, or else as the curve says. */
static struct pager_stats stats_for(const struct forecast_report *forecast, const char *policy,
                                    const char *active) {
    double miss_ratio = forecast->curve[CURVE_TODAY].steady_miss_ratio;
    for (size_t i = 0; i < SHADOWS; i++)
        if (strcmp(forecast->shadows[i].policy, active) == 0)
            miss_ratio = forecast->shadows[i].miss_ratio;
    uint64_t misses = (uint64_t)(miss_ratio * 10000);
    return (struct pager_stats){.policy = policy,
                                .active_policy = active,
                                .last_minute = {.hits = 10000 - misses, .misses = misses},
                                .frame_size = FRAME,
                                .frames_total = POOL,
                                .frames_used = POOL,
                                .memory_limit = forecast->curve[CURVE_TODAY].max_memory};
}

static struct advice advise(const struct forecast_report *forecast, const char *policy,
                            const char *active) {
    struct pager_stats stats = stats_for(forecast, policy, active);
    struct advice advice = advice_for(&(struct advice_subject){forecast, &stats, false});
    assert_null(strpbrk(advice.sentence, ":="));
    assert_int_equal(advice.sentence[strlen(advice.sentence) - 1], '.');
    return advice;
}

static void expect(struct forecast_report forecast, const char *policy, const char *kind,
                   const char *words) {
    struct advice advice = advise(&forecast, policy, policy);
    REQUIRE_CONTAINS(advice.sentence, words);
    assert_string_equal(advice.kind, kind);
}

TEST(a_failing_disk_comes_before_all_else) {
    struct forecast_report forecast = cliff(0.5, 20, 0);
    forecast.curve_status = ESTIMATE_TOO_LITTLE_DATA;
    expect(forecast, "lru", "too_little_data", "too few recent reads");
    struct pager_stats stats = {.disk_failing = true};
    struct advice advice = advice_for(&(struct advice_subject){&forecast, &stats, false});
    assert_string_equal(advice.kind, "disk_failing");
}

TEST(a_better_policy_comes_before_more_memory) {
    struct forecast_report forecast = cliff(0.5, 20, 0);
    forecast.shadows[SIEVE].miss_ratio = 0.4;
    forecast.shadows[LIRS].miss_ratio = 0.39;
    expect(forecast, "lru", "switch_policy",
           "Switch maxmemory-policy to lirs to serve about 61% of reads from RAM, up from 50%.");
    expect(forecast, "sieve", "raise_memory", "up from 60%");
}

TEST(no_switch_is_advised_without_evidence_or_under_auto) {
    struct forecast_report forecast = cliff(0.5, 20, 0);
    forecast.shadows[LIRS].miss_ratio = 0.1;
    assert_string_equal(advise(&forecast, "auto", "lru").kind, "raise_memory");
    expect(forecast, "arc", "raise_memory", "up from 50%");
    forecast.shadow_status = ESTIMATE_OFF;
    expect(forecast, "lru", "raise_memory", "up from 50%");
}

static void expect_size(struct forecast_report forecast, uint64_t least, uint64_t most) {
    assert_in_range(advise(&forecast, "lru", "lru").max_memory, least, most);
}

TEST(memory_is_raised_safely_past_a_cliff) {
    expect(cliff(0.5, 20, 0), "lru", "raise_memory",
           "Raise maxmemory to 150mb to serve about 99% of reads from RAM, up from 50%.");
    expect_size(cliff(0.11, 17, 0), 83 * MIB, 100 * MIB);
    expect_size(cliff(0.04, 32, 0), 1027 * MIB, 1300 * MIB);
    struct forecast_report forecast = cliff(0.5, 20, 0);
    forecast.targets[0].max_memory = 10 * GIB + 1;
    expect(forecast, "lru", "raise_memory", "to 11gb to");
}

TEST(memory_is_raised_for_a_gain_that_reaches_no_target) {
    expect(cliff(0.7, 24, 0.3), "lru", "raise_memory", "about 70% of reads from RAM, up from 30%.");
    expect_size(cliff(0.7, 24, 0.3), 259 * MIB, 320 * MIB);
}

TEST(a_pool_that_would_outgrow_the_disk_needs_both_settings) {
    struct forecast_report forecast = cliff(0.5, 20, 0);
    forecast.targets[0].max_disk = 200 * MIB;
    struct pager_stats stats = stats_for(&forecast, "lru", "lru");
    stats.disk_limit = stats.disk.limit_bytes = 100 * MIB;
    struct advice advice = advice_for(&(struct advice_subject){&forecast, &stats, false});
    REQUIRE_CONTAINS(advice.sentence, "mb and maxmemory to 150mb to serve");
    assert_string_equal(advice.kind, "raise_disk");
    assert_in_range(advice.max_disk, 200 * MIB, 240 * MIB);
}

TEST(a_fixed_pool_needs_more_frames) {
    struct forecast_report forecast = cliff(0.5, 20, 0);
    struct pager_stats stats = stats_for(&forecast, "lru", "lru");
    stats.memory_limit = GIB;
    struct advice advice = advice_for(&(struct advice_subject){&forecast, &stats, true});
    REQUIRE_CONTAINS(advice.sentence, "Raise frames to ");
    assert_in_range(advice.frames, 2 * POOL, 5 * POOL / 2);
}

TEST(a_full_volume_needs_space_and_not_a_setting) {
    struct forecast_report forecast = cliff(0.5, 20, 0);
    forecast.steady.miss_ratio = 0.5;
    struct pager_stats stats = stats_for(&forecast, "lru", "lru");
    stats.disk_limit = GIB;
    stats.disk = (struct store_stats){.limit_bytes = 100 * MIB, .live_bytes = 75 * MIB};
    struct advice advice = advice_for(&(struct advice_subject){&forecast, &stats, false});
    REQUIRE_CONTAINS(advice.sentence, "room for only 100mb");
    assert_int_equal(advice.max_disk, 0);
}

TEST(a_policy_that_already_has_the_gain_needs_no_more_memory) {
    struct forecast_report forecast = cliff(1, 17, 0);
    forecast.shadows[LIRS].miss_ratio = 0.015;
    expect(forecast, "lirs", "well_sized", "Nothing needs changing");
}

TEST(more_memory_is_not_advised_where_it_would_not_help) {
    expect(cliff(0.61, 20, 0.6), "lru", "memory_would_not_help", "because 60% of reads");
    expect(cliff(0.9, NEVER, 0.01), "lru", "memory_would_not_help", "over sixteen times");
}

TEST(memory_is_lowered_only_if_half_would_do) {
    expect(cliff(0.5, 8, 0.01), "lru", "lower_memory", "fits in 16mb of frames");
    expect(cliff(0.5, 0, 0), "lru", "lower_memory", "fits in 4mb of frames");
    expect(cliff(0.5, 13, 0.01), "lru", "well_sized", "RAM serves about 99% of reads");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_failing_disk_comes_before_all_else),
        cmocka_unit_test(a_better_policy_comes_before_more_memory),
        cmocka_unit_test(no_switch_is_advised_without_evidence_or_under_auto),
        cmocka_unit_test(memory_is_raised_safely_past_a_cliff),
        cmocka_unit_test(a_pool_that_would_outgrow_the_disk_needs_both_settings),
        cmocka_unit_test(a_fixed_pool_needs_more_frames),
        cmocka_unit_test(a_full_volume_needs_space_and_not_a_setting),
        cmocka_unit_test(memory_is_raised_for_a_gain_that_reaches_no_target),
        cmocka_unit_test(a_policy_that_already_has_the_gain_needs_no_more_memory),
        cmocka_unit_test(more_memory_is_not_advised_where_it_would_not_help),
        cmocka_unit_test(memory_is_lowered_only_if_half_would_do),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
