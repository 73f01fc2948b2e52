/* The simulator's --maxmemory and --maxdisk. test_agreement.c compares them with a live server. */
#include "tests/lab/shell.h"

/* Three rounds over 2000 keys, which at 1000 bytes take about 2 MiB. */
#define LOOP "(seq 2000; seq 2000; seq 2000) | " SIM "--trace - --value-size 1000 "

static void require_words(const char *output, const char *words) {
    REQUIRE_THAT(strstr(output, words), "no \"%s\" in:\n%s", words, output);
}

TEST(each_maxmemory_is_tried_with_each_maxdisk) {
    static const struct {
        uint64_t memory, disk, faults, misses;
    } expected[] = {
        {MIB, 0, 6000, 6000},       {8 * MIB, 0, 2000, 2000},    {MIB, MIB, 6000, 6000},
        {8 * MIB, MIB, 6000, 6000}, {MIB, 64 * MIB, 6000, 2000}, {8 * MIB, 64 * MIB, 2000, 2000},
    };
    json_t *rows = json_of(
        shell(LOOP "--policy lru --maxmemory 8mb,1mb,1024kb --maxdisk 64mb,0,1mb --format json"));
    REQUIRE_THAT(json_array_size(rows) == COUNT_OF(expected), "%zu rows", json_array_size(rows));
    for (size_t i = 0; i < COUNT_OF(expected); i++) {
        REQUIRE_FIELD(rows, i, "maxmemory", expected[i].memory);
        REQUIRE_FIELD(rows, i, "maxdisk", expected[i].disk);
        REQUIRE_FIELD(rows, i, "ram_miss_ratio", (double)expected[i].faults / 6000);
        REQUIRE_FIELD(rows, i, "read_miss_ratio", (double)expected[i].misses / 6000);
    }
    json_decref(rows);
}

TEST(keys_that_are_deleted_or_expire_leave_the_disk) {
    shell_write("gone.csv",
                "time,key,size,op,ttl\n"
                "1,kept,2000000,set,0\n1,deleted,2000000,set,0\n1,brief,2000000,set,5\n"
                "2,deleted,0,del,0\n"
                "9,kept,2000000,get,0\n9,deleted,2000000,get,0\n9,brief,2000000,get,0\n");
    json_t *rows =
        json_of(shell(SIM "--trace gone.csv --policy lru --maxmemory 1mb --format json"));
    REQUIRE_FIELD(rows, 0, "maxdisk", 4 * (uint64_t)GIB);
    REQUIRE_FIELD(rows, 0, "read_faults", 3);
    REQUIRE_FIELD(rows, 0, "read_misses", 2);
    json_decref(rows);
}

TEST(the_outputs_name_the_settings) {
    const char *table = output_of(shell(LOOP "--policy lru,mru --maxmemory 1mb,8m --warmup 2000"));
    require_words(table, "maxmemory  maxdisk  policy  not in RAM  missed\n"
                         "1mb        4gb      lru        100.00%   0.00%\n");
    require_words(table, "not in RAM  with lru   gain  missed\n1mb        4gb      mru ");
    require_words(table, "\n8m         4gb      lru          0.00%");
    require_words(output_of(shell(LOOP "--policy lru --maxmemory 1mb --maxdisk 0 --format csv")),
                  "policy,maxmemory,maxdisk,reads,read_faults,read_misses,ram_miss_ratio,"
                  "read_miss_ratio\nlru,1048576,0,6000,6000,6000,");
    const char *plot =
        output_of(shell(LOOP "--policy lru --maxmemory 1mb,8mb --maxdisk 0,64mb --format svg"));
    require_words(plot, "with maxdisk 0<");
    require_words(plot, "Reads missed by RAM and disk");
    require_words(plot, ">8mb<");
}

TEST(settings_that_cannot_be_simulated_are_refused) {
    require_refusal(shell(LOOP "--maxmemory 100kb"), "--maxmemory");
    require_refusal(shell(LOOP "--maxmemory 10%%"), "--maxmemory");
    require_refusal(shell(LOOP "--maxmemory ,"), "at least one size");
    require_refusal(shell(LOOP "--maxmemory 1mb --maxdisk 5kb"), "0, or at least 1mb");
    require_refusal(shell(LOOP "--maxdisk 1gb"), "--maxdisk needs --maxmemory");
    require_refusal(shell(LOOP "--maxmemory 1mb --frames 10"), "either");
    require_refusal(shell(LOOP "--maxmemory 1mb --steps"), "--steps goes with --frames");
    require_refusal(shell(SIM "--refs '1 2' --maxmemory 1mb"), "give --value-size");
    require_refusal(shell(SIM "--refs 1:w --value-size 9 --maxmemory 1mb"), "shares of the reads");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_maxmemory_is_tried_with_each_maxdisk),
        cmocka_unit_test(keys_that_are_deleted_or_expire_leave_the_disk),
        cmocka_unit_test(the_outputs_name_the_settings),
        cmocka_unit_test(settings_that_cannot_be_simulated_are_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
