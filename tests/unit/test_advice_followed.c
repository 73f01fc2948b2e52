/* The advice comes true: traffic runs, the advised settings are applied, and it runs again. */
#include <math.h>

#include "server/stats/advice.h"
#include "tests/support/rig.h"

#define TOLERANCE 0.03

enum { READS_PER_TICK = 100, MINUTE_OF_READS = 600 * READS_PER_TICK }; /* a tick is 100 ms */

/* Cache-aside reads. */
struct traffic {
    uint64_t keys;
    enum { ZIPF, UNIFORM, LOOP } popularity;
    uint64_t smallest, largest; /* values, in bytes */
    int64_t lifetime_ms;        /* or 0 for no expiry */
    unsigned percent_once;      /* of the reads, which are of keys that never come back */
};

struct cache {
    struct rig rig;
    struct traffic traffic;
    uint64_t random, reads;
};

static void start(struct cache *cache, struct traffic traffic, const char *policy,
                  uint64_t max_memory, uint64_t max_disk, uint64_t seed) {
    *cache = (struct cache){.traffic = traffic, .random = seed};
    rig_init(&cache->rig, max_disk, seed);
    cache->rig.options.max_memory = max_memory;
    cache->rig.options.policy = policy_find(slice_of(policy));
    cache->rig.options.store.open_files = 256;
    cache->rig.patient = true;
    rig_start(&cache->rig);
}

static uint64_t next_key(struct cache *cache) {
    const struct traffic *traffic = &cache->traffic;
    if (random_below(&cache->random, 100) < traffic->percent_once)
        return traffic->keys + 1 + cache->reads;
    if (traffic->popularity == LOOP) return cache->reads % traffic->keys;
    if (traffic->popularity == UNIFORM) return random_below(&cache->random, traffic->keys);
    return (uint64_t)pow((double)traffic->keys, (double)random_next(&cache->random) / 0x1p64);
}

static void run(struct cache *cache, uint64_t reads) {
    const struct traffic *traffic = &cache->traffic;
    struct rig *rig = &cache->rig;
    for (uint64_t i = 0; i < reads; i++) {
        uint64_t key = next_key(cache), seed = key;
        (void)rig_read_through(rig, (struct slice){(const char *)&key, sizeof key},
                               random_size(&seed, traffic->smallest, traffic->largest),
                               traffic->lifetime_ms ? rig->now.unix_ms + traffic->lifetime_ms : 0);
        if (++cache->reads % READS_PER_TICK == 0) rig_advance(rig, 100);
    }
}

static struct advice ask(const struct cache *cache) {
    struct forecast_report forecast;
    pager_forecast(cache->rig.pager, &forecast);
    struct pager_stats stats = rig_stats(&cache->rig);
    return advice_for(&(struct advice_subject){&forecast, &stats, false});
}

static struct advice expect(const struct cache *cache, const char *kind, const char *words) {
    struct advice advice = ask(cache);
    REQUIRE_CONTAINS(advice.sentence, words);
    REQUIRE_THAT(strcmp(advice.kind, kind) == 0, "%s: %s", advice.kind, advice.sentence);
    return advice;
}

/* maxdisk takes a restart. */
static void follow(struct cache *cache, const struct advice *advice) {
    struct rig *rig = &cache->rig;
    if (advice->max_memory) rig->options.max_memory = advice->max_memory;
    if (advice->policy) rig->options.policy = policy_find(slice_of(advice->policy));
    if (advice->max_disk) {
        rig->options.store.limit = advice->max_disk;
        rig_restart(rig);
    } else {
        REQUIRE_THAT(pager_reconfigure(rig->pager, &rig->options, &rig->failure), "%s",
                     rig->failure.text);
    }
}

static double last_minute(const struct cache *cache, bool with_disk) {
    struct pager_references minute = rig_stats(&cache->rig).last_minute;
    return (double)(minute.hits + (with_disk ? minute.faults : 0)) / (double)pager_reads(&minute);
}

/* How much the hit ratio exceeds the promise, after `warm_up` reads with the new settings. */
static double surplus(struct cache *cache, const struct advice *advice, uint64_t warm_up) {
    follow(cache, advice);
    run(cache, warm_up + MINUTE_OF_READS);
    bool with_disk = !isnan(advice->hit_ratio);
    return last_minute(cache, with_disk) - (with_disk ? advice->hit_ratio : advice->ram_hit_ratio);
}

static void require_true(struct cache *cache, const struct advice *advice, uint64_t warm_up) {
    double error = surplus(cache, advice, warm_up);
    REQUIRE_THAT(fabs(error) <= TOLERANCE, "off by %+.3f: %s", error, advice->sentence);
}

static void check_promise(struct traffic traffic, uint64_t max_memory, uint64_t max_disk,
                          const char *kind, const char *words) {
    struct cache cache;
    start(&cache, traffic, "auto", max_memory, max_disk, 1);
    run(&cache, 4 * MINUTE_OF_READS);
    struct advice advice = expect(&cache, kind, words);
    require_true(&cache, &advice, MINUTE_OF_READS);
    rig_release(&cache.rig);
}

static const struct traffic mixed = {.keys = 10000, .smallest = 100, .largest = 4096};

TEST(the_promise_holds_for_small_values) {
    struct traffic small = {.keys = 15000, .smallest = 10, .largest = 50};
    check_promise(small, MIB, 0, "raise_memory", "from RAM, up from");
    check_promise(small, MIB, 64 * MIB, "raise_memory", "from RAM, up from");
}

TEST(the_promise_holds_for_mixed_sizes) {
    check_promise(mixed, 3 * MIB, 64 * MIB, "raise_memory", "from RAM, up from");
}

TEST(the_promise_holds_for_large_values) {
    struct traffic large = {.keys = 2000, .smallest = 100, .largest = 65536};
    check_promise(large, 8 * MIB, 0, "raise_memory", "from RAM, up from");
}

TEST(the_promise_holds_for_short_expiries) {
    struct traffic expiring = {
        .keys = 20000, .smallest = 500, .largest = 4096, .lifetime_ms = 20000};
    /* In a small cache, every refill renews the expiry. In a large one, keys live to reach it. */
    struct traffic renewed = {.keys = 4000,
                              .popularity = UNIFORM,
                              .smallest = 1000,
                              .largest = 2000,
                              .lifetime_ms = 30000};
    check_promise(renewed, 2 * MIB, 0, "raise_memory", "from RAM, up from");
    check_promise(expiring, 2 * MIB, 0, "raise_memory", "from RAM, up from");
}

TEST(a_full_store_needs_more_disk) {
    check_promise(mixed, 4 * MIB, 6 * MIB, "raise_disk", "from RAM or the disk, up from");
    struct traffic uniform = {
        .keys = 10000, .popularity = UNIFORM, .smallest = 100, .largest = 1000};
    check_promise(uniform, 2 * MIB, 3 * MIB, "raise_disk", "Raise maxdisk to ");
}

TEST(a_full_page_table_needs_more_memory) {
    struct traffic tiny = {.keys = 32000, .popularity = UNIFORM, .smallest = 1, .largest = 8};
    check_promise(tiny, MIB, 64 * MIB, "raise_memory", "page table");
}

TEST(the_disk_curve_passes_through_the_real_miss_ratio) {
    for (unsigned popularity = ZIPF; popularity <= LOOP; popularity++) {
        struct cache cache;
        struct traffic traffic = {
            .keys = 10000, .popularity = popularity, .smallest = 100, .largest = 1000};
        start(&cache, traffic, "lru", MIB, 3 * MIB, 1);
        run(&cache, 2 * MINUTE_OF_READS);
        struct forecast_report forecast;
        pager_forecast(cache.rig.pager, &forecast);
        double estimate = forecast.limits[LIMIT_DISK].points[CURVE_TODAY].miss_ratio;
        double real = 1 - last_minute(&cache, true);
        REQUIRE_THAT(fabs(estimate - real) <= 0.05, "popularity %u: %.3f, not %.3f", popularity,
                     estimate, real);
        rig_release(&cache.rig);
    }
}

TEST(advice_that_has_been_followed_speaks_of_the_present) {
    struct cache cache;
    start(&cache, mixed, "auto", 3 * MIB, 0, 1);
    run(&cache, 4 * MINUTE_OF_READS);
    struct advice advice = expect(&cache, "raise_memory",
                                  text_of("up from %.0f%%", 100 * last_minute(&cache, false)).data);
    follow(&cache, &advice);
    for (unsigned second = 10; second <= 90; second += 10) {
        run(&cache, MINUTE_OF_READS / 6);
        advice = ask(&cache);
        if (second < 60) /* the last minute is partly that of the old size */
            REQUIRE_THAT(!strstr(advice.sentence, "up from"), "%s", advice.sentence);
        else
            REQUIRE_CONTAINS(advice.sentence,
                             text_of("up from %.0f%%", 100 * last_minute(&cache, false)).data);
    }
    rig_release(&cache.rig);
}

TEST(a_cold_cache_is_still_warming_or_gives_the_steady_answer) {
    struct cache cache;
    struct traffic traffic = {.keys = 30000, .smallest = 500, .largest = 1000};
    start(&cache, traffic, "lru", 8 * MIB, 0, 1);
    cache.rig.options.shadows = false;
    follow(&cache, &(struct advice){0});
    uint64_t least = UINT64_MAX, most = 0;
    unsigned warming = 0;
    struct advice first = {0};
    for (uint64_t reads = 500; cache.reads < 600000; reads = cache.reads / 2) {
        run(&cache, reads);
        struct advice advice = ask(&cache);
        if (strstr(advice.sentence, "still warming")) {
            warming++;
            continue;
        }
        REQUIRE_THAT(fabs(advice.ram_hit_ratio - 0.9) < TOLERANCE, "%s", advice.sentence);
        if (!most) first = advice;
        least = min_u64(least, advice.max_memory);
        most = max_u64(most, advice.max_memory);
    }
    assert_in_range(warming, 5, 16);
    assert_in_range(most, least, least + least / 3);
    require_true(&cache, &first, MINUTE_OF_READS);
    rig_release(&cache.rig);
}

static void check_cause(struct traffic traffic, const char *words) {
    struct cache cache;
    start(&cache, traffic, "auto", 4 * MIB, 8 * MIB, 1);
    run(&cache, MINUTE_OF_READS);
    REQUIRE_CONTAINS(expect(&cache, "memory_would_not_help", words).sentence,
                     "Neither more memory nor more disk");
    rig_release(&cache.rig);
}

TEST(when_no_size_would_help_the_cause_is_named) {
    struct traffic traffic = {
        .keys = 2000, .popularity = UNIFORM, .smallest = 200, .largest = 400, .lifetime_ms = 1000};
    check_cause(traffic, "expired");
    traffic = (struct traffic){.keys = 500, .smallest = 200, .largest = 400, .percent_once = 40};
    check_cause(traffic, "read only once");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_promise_holds_for_small_values),
        cmocka_unit_test(the_promise_holds_for_mixed_sizes),
        cmocka_unit_test(the_promise_holds_for_large_values),
        cmocka_unit_test(the_promise_holds_for_short_expiries),
        cmocka_unit_test(a_full_store_needs_more_disk),
        cmocka_unit_test(a_full_page_table_needs_more_memory),
        cmocka_unit_test(the_disk_curve_passes_through_the_real_miss_ratio),
        cmocka_unit_test(advice_that_has_been_followed_speaks_of_the_present),
        cmocka_unit_test(a_cold_cache_is_still_warming_or_gives_the_steady_answer),
        cmocka_unit_test(when_no_size_would_help_the_cause_is_named),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
