/* The working-set estimate against an exact count. */
#include <inttypes.h>

#include "tests/support/test.h"

#include "core/estimate/working_set.h"

enum { KEYS = 3000000 };

struct truth {
    struct working_set *set;
    uint64_t now_ms, random;
    struct {
        uint32_t seen_ms, size;
    } keys[KEYS];
};

static int set_up(void **state) {
    struct truth *truth = *state = allocate(sizeof *truth);
    truth->now_ms = 1000;
    truth->set = working_set_create(truth->now_ms);
    return !truth->set;
}

static int tear_down(void **state) {
    working_set_destroy(((struct truth *)*state)->set);
    free(*state);
    return 0;
}

static void touch(struct truth *truth, uint64_t key, uint64_t size) {
    uint64_t seed = key;
    working_set_touch(truth->set, random_next(&seed), size, truth->keys[key].size);
    truth->keys[key].seen_ms = (uint32_t)truth->now_ms;
    truth->keys[key].size = (uint32_t)size;
}

static void pass(struct truth *truth, uint64_t milliseconds) {
    working_set_advance(truth->set, truth->now_ms += milliseconds);
}

static void require_near(uint64_t estimate, uint64_t exact, uint64_t seconds) {
    REQUIRE_THAT(estimate >= exact - exact / 20 && estimate <= exact + exact / 20,
                 "%" PRIu64 " is not within 5%% of %" PRIu64 " over %" PRIu64 " s", estimate, exact,
                 seconds);
}

static void compare(const struct truth *truth) {
    struct working_set_window windows[WORKING_SET_WINDOWS];
    working_set_measure(truth->set, windows);
    for (size_t w = 0; w < WORKING_SET_WINDOWS; w++) {
        uint64_t keys = 0, bytes = 0, since = excess_u64(truth->now_ms, windows[w].seconds * 1000);
        for (size_t key = 0; key < KEYS; key++) {
            bool within = truth->keys[key].size && truth->keys[key].seen_ms >= since;
            keys += within;
            bytes += within ? truth->keys[key].size : 0;
        }
        require_near(windows[w].keys, keys, windows[w].seconds);
        require_near(windows[w].bytes, bytes, windows[w].seconds);
    }
}

static void skewed_traffic_with_sizes_that_change(void **state) {
    struct truth *truth = *state;
    for (unsigned step = 1; step <= 7500; step++) {
        for (unsigned i = 0; i < 2000; i++)
            touch(truth, random_size(&truth->random, 1, KEYS - 1),
                  random_size(&truth->random, 10, MIB));
        pass(truth, 500);
        if (step % 1500 == 0) compare(truth);
    }
}

static void a_stream_of_new_keys(void **state) {
    struct truth *truth = *state;
    for (uint64_t key = 0; key < KEYS; key++) {
        touch(truth, key, 100);
        if (key % 200 == 0) pass(truth, 1);
        if (key % 777777 == 0) compare(truth);
    }
}

static void a_few_giants_among_many_small_keys(void **state) {
    struct truth *truth = *state;
    for (uint64_t key = 0; key < KEYS; key++) touch(truth, key, key % 300000 ? 20 : 50 * MIB);
    compare(truth);
}

static void a_burst_slides_out_of_each_window_in_turn(void **state) {
    struct truth *truth = *state;
    for (uint64_t key = 0; key < KEYS; key++) touch(truth, key, 100);
    static const uint64_t pauses[] = {2, 10, 50, 60, 480, 3000, 3000, 3000, 100000};
    for (size_t i = 0; i < COUNT_OF(pauses); i++) {
        pass(truth, pauses[i] * 1000 + 500);
        compare(truth);
        for (uint64_t key = 0; key < 7; key++) touch(truth, 10 * i + key, 1000);
        compare(truth);
    }
}

static void a_hot_set_that_grows_slowly_does_not_fill_the_sample(void **state) {
    struct truth *truth = *state;
    for (uint64_t keys = 50, key = 0; keys <= 110000; keys += 50) {
        pass(truth, 125);
        for (uint64_t i = 0; i <= keys / 8; i++) touch(truth, key = (key + 1) % keys, 100);
    }
    compare(truth);
}

int main(void) {
#define CASE(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)
    const struct CMUnitTest tests[] = {
        CASE(skewed_traffic_with_sizes_that_change), CASE(a_stream_of_new_keys),
        CASE(a_few_giants_among_many_small_keys), CASE(a_burst_slides_out_of_each_window_in_turn),
        CASE(a_hot_set_that_grows_slowly_does_not_fill_the_sample)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
