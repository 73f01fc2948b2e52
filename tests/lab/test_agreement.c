/* The simulator and the live server take the same faults on the same trace. */
#include "core/policy/policy.h"
#include "tests/lab/shell.h"

enum { REQUESTS = 1200, KEYS = 300 };

/* Skewed reads with a loop among them. With `sized`, also writes, deletes and many sizes. */
static void write_trace(bool sized) {
    FILE *file = fopen(shell_path("trace.csv").data, "w");
    REQUIRE(file && fputs("key,size,op\n", file) >= 0);
    unsigned sizes[KEYS] = {0};
    uint64_t random = 1;
    for (unsigned i = 0; i < REQUESTS; i++) {
        unsigned key = i % 4 ? (unsigned)random_size(&random, 1, KEYS - 1) : 100 + i / 4 % 70;
        uint64_t kind = sized ? random_below(&random, 20) : 19;
        const char *op = kind < 3 ? "set" : kind < 4 ? "del" : "get";
        if (kind < 3 || !sizes[key])
            sizes[key] = sized ? (unsigned)random_size(&random, 1, 300) : 9;
        REQUIRE(fprintf(file, "k%u,%u,%s\n", key, sizes[key], op) > 0);
    }
    REQUIRE(fclose(file) == 0);
}

/* Without a disk the server has nothing dirty, and with one that depends on when write-back runs.
 * So clock-dirty is compared only where neither side has anything dirty. */
static struct text policy_list(bool with_clock_dirty) {
    struct text list = {""};
    for (size_t i = 0; policy_at(i); i++)
        if (with_clock_dirty || strcmp(policy_at(i)->name, "clock-dirty") != 0)
            list = text_of("%s,%s", list.data, policy_at(i)->name);
    return list;
}

static void compare(bool sized, bool disk, const char *size) {
    write_trace(sized);
    struct text policies = policy_list(!sized && !disk);
    struct process server = process_new(text_of("%s --maxdisk %s", size, disk ? "64mb" : "0").data);
    json_t *live = json_of(shell(LOAD "--port %d --trace trace.csv --prefix '' --connections 1 "
                                      "--compare %s --format json",
                                 server.port, policies.data));
    json_t *simulated =
        json_of(shell(SIM "--trace trace.csv --policy %s %s --format json", policies.data, size));
    REQUIRE(json_array_size(live) > 0 && json_array_size(live) == json_array_size(simulated));
    for (size_t i = 0; i < json_array_size(live); i++) {
        const char *policy = text_in(live, i, "policy");
        double faults = number_in(live, i, "faults") + number_in(live, i, "misses");
        double expected = number_in(simulated, i, "read_faults");
        /* w-tinylfu's sketch collides differently under each server's secret hash. */
        bool sketched = strcmp(policy, "w-tinylfu") == 0 || strcmp(policy, "auto") == 0;
        double margin = sketched ? REQUESTS / 50.0 : 0;
        REQUIRE_THAT(faults >= expected - margin && faults <= expected + margin,
                     "%s: %.0f faults live, %.0f simulated", policy, faults, expected);
        REQUIRE(expected > KEYS && (number_in(live, i, "faults") > 0) == disk);
    }
    json_decref(live);
    json_decref(simulated);
    process_finish(&server);
}

TEST(one_frame_for_each_object) {
    compare(false, false, "--frame-size 64 --frames 50");
}

TEST(paging_to_disk) {
    compare(false, true, "--frame-size 64 --frames 50");
}

TEST(many_sizes_with_writes_and_deletes) {
    compare(true, false, "--frame-size 32 --frames 200");
}

/* --- Sizes as settings ------------------------------------------------------------------------ */

struct traffic {
    unsigned requests, keys, write_percent;
    unsigned least_size, most_size;
};

static const struct traffic mixed_sizes = {16000, 4000, 20, 16, 6000};
static const struct traffic small_values = {120000, 100000, 0, 8, 8};

/* A third of the requests go to a few hot keys. */
static void write_traffic(const struct traffic *traffic) {
    FILE *file = fopen(shell_path("traffic.csv").data, "w");
    REQUIRE(file && fputs("key,size,op\n", file) >= 0);
    uint64_t random = 1;
    for (unsigned i = 0; i < traffic->requests; i++) {
        unsigned key = (unsigned)random_below(&random, traffic->keys / (i % 3 ? 1 : 10));
        uint64_t for_key = key + 1;
        unsigned size = (unsigned)random_size(&for_key, traffic->least_size, traffic->most_size);
        bool writes = random_below(&random, 100) < traffic->write_percent;
        REQUIRE(fprintf(file, "k%u,%u,%s\n", key, size, writes ? "set" : "get") > 0);
    }
    REQUIRE(fclose(file) == 0);
}

struct shares {
    double not_in_ram, missed;
};

/* Returns what the live server gave. */
static struct shares compare_settings(const char *settings, const char *policy) {
    struct process server = process_new(text_of("%s --maxmemory-policy %s", settings, policy).data);
    json_t *live = json_of(shell(LOAD "--port %d --trace traffic.csv --prefix '' --connections 1 "
                                      "--pipeline 16 --format json",
                                 server.port));
    json_t *simulated =
        json_of(shell(SIM "--trace traffic.csv --policy %s %s --format json", policy, settings));
    struct shares shares = {1 - number_in(live, 0, "ram_hit_ratio"),
                            1 - number_in(live, 0, "hit_ratio")};
    REQUIRE_NEAR(number_in(simulated, 0, "ram_miss_ratio"), shares.not_in_ram, 0.02);
    REQUIRE_NEAR(number_in(simulated, 0, "read_miss_ratio"), shares.missed, 0.02);
    json_decref(live);
    json_decref(simulated);
    process_finish(&server);
    return shares;
}

TEST(maxmemory_without_a_disk) {
    write_traffic(&mixed_sizes);
    (void)compare_settings("--maxmemory 1mb --maxdisk 0", "auto");
    write_traffic(&small_values);
    (void)compare_settings("--maxmemory 2mb --maxdisk 0", "s3-fifo");
}

TEST(an_ample_disk_and_a_full_one) {
    write_traffic(&mixed_sizes);
    struct shares ample = compare_settings("--maxmemory 1mb --maxdisk 64mb", "lru");
    struct shares full = compare_settings("--maxmemory 1mb --maxdisk 2mb", "sieve");
    REQUIRE_THAT(full.missed > ample.missed + 0.1, "%g missed when full, and %g when ample",
                 full.missed, ample.missed);
    REQUIRE_THAT(full.not_in_ram > full.missed + 0.04, "the full disk served only %g",
                 full.not_in_ram - full.missed);
}

TEST(a_disk_that_is_smaller_than_ram) {
    write_traffic(&mixed_sizes);
    (void)compare_settings("--maxmemory 8mb --maxdisk 2mb", "s3-fifo");
}

TEST(a_page_table_that_fills_its_share) {
    write_traffic(&small_values);
    (void)compare_settings("--maxmemory 1mb --maxdisk 64mb", "lru");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(one_frame_for_each_object),
        cmocka_unit_test(paging_to_disk),
        cmocka_unit_test(many_sizes_with_writes_and_deletes),
        cmocka_unit_test(maxmemory_without_a_disk),
        cmocka_unit_test(an_ample_disk_and_a_full_one),
        cmocka_unit_test(a_disk_that_is_smaller_than_ram),
        cmocka_unit_test(a_page_table_that_fills_its_share),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
