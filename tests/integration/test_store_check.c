/* What the server and its --check make of a directory: intact, damaged, newer or someone else's. */
#include <dirent.h>
#include <sys/stat.h>
#include <unistd.h>

#include "core/store/format.h"
#include "tests/support/redis.h"

enum { INTACT, DAMAGED, UNCHECKED };

static struct text path_of(const struct process *server, const char *name) {
    return text_of("%s/%s", process_store(server).data, name);
}

/* Of the store's names and contents. */
static uint64_t digest(const struct process *server) {
    DIR *listing = opendir(process_store(server).data);
    REQUIRE(listing);
    uint64_t sum = 0;
    for (const struct dirent *entry; (entry = readdir(listing));) {
        if (*entry->d_name == '.') continue;
        size_t length;
        char *bytes = read_file(path_of(server, entry->d_name).data, &length);
        sum +=
            XXH3_64bits_withSeed(bytes, length, XXH3_64bits(entry->d_name, strlen(entry->d_name)));
        free(bytes);
    }
    REQUIRE(closedir(listing) == 0);
    return sum;
}

static void require_untouched_exit(struct process *server, const char *flags, int status,
                                   const char *words) {
    uint64_t before = digest(server);
    process_spawn_server(server, flags);
    assert_int_equal(process_wait(server), status);
    process_require_logged(server, words);
    assert_true(digest(server) == before);
}

/* Overwrites the first place where a file holds `old`. */
static void spoil(const struct process *server, const char *name, struct slice old,
                  struct slice new) {
    size_t length;
    char *bytes = read_file(path_of(server, name).data, &length);
    char *found = memmem(bytes, length, old.data, old.length);
    REQUIRE(found);
    memcpy(found, new.data, new.length);
    write_file(path_of(server, name).data, bytes, length);
    free(bytes);
}

/* Three runs, and so three segments, of which the last was cut off by a kill. */
static struct process killed_server(void) {
    static const char *const runs[][2] = {{"MSET a old b old c old", "SET d old"},
                                          {"SET a newer", "DEL b"},
                                          {"SET c newest", "DEL d"}};
    struct process server = process_prepare();
    for (size_t run = 0; run < COUNT_OF(runs); run++) {
        process_start(&server, "--durability always");
        redisContext *redis = redis_connect(&server);
        redis_expect(redis, "OK", "SET kept:%u %b", (unsigned)run, (char[2000]){0}, (size_t)2000);
        redis_expect(redis, "*", runs[run][0]);
        redis_expect(redis, "*", runs[run][1]);
        redisFree(redis);
        (run + 1 < COUNT_OF(runs) ? process_stop : process_kill)(&server);
    }
    return server;
}

static void finish_with(struct process *server, const char *flags, const char *values) {
    process_start(server, flags);
    redisContext *redis = redis_connect(server);
    redis_expect(redis, values, "MGET a b c d");
    redisFree(redis);
    process_stop(server);
    process_start(server, "--durability always");
    process_finish(server);
}

TEST(an_intact_store_passes_even_after_a_kill) {
    struct process server = killed_server();
    require_untouched_exit(&server, "--check", INTACT, "in 3 segments");
    require_untouched_exit(&server, "--dir elsewhere --check framecache-data", INTACT, "is intact");
    finish_with(&server, "--durability always", "[\"newer\", nil, \"newest\", nil]");
}

TEST(a_damaged_value_is_a_miss_and_not_the_value_before_it) {
    struct process server = killed_server();
    spoil(&server, "0000000002.seg", slice_of("newer"), slice_of("never"));
    spoil(&server, "0000000003.seg", slice_of("newest"), slice_of("nicest"));
    require_untouched_exit(&server, "--check", DAMAGED, "damaged record in 0000000002.seg");
    process_require_logged(&server, "damaged, in 2 places\nNo deletion is lost");
    finish_with(&server, "--durability always", "[nil, nil, nil, nil]");
}

TEST(large_values_are_counted_and_a_damaged_page_costs_its_whole_value) {
    struct process server = process_new("");
    redisContext *redis = redis_connect(&server);
    redis_expect(redis, "1000005", "SETRANGE a 1000000 first");
    redis_expect(redis, "2000006", "SETRANGE a 2000000 second");
    redis_expect(redis, "1000005", "SETRANGE spared 1000000 third");
    redisFree(redis);
    process_stop(&server);
    require_untouched_exit(&server, "--check", INTACT, "found 2 roots and 3 pages");
    spoil(&server, "0000000001.seg", slice_of("second"), slice_of("sekond"));
    require_untouched_exit(&server, "--check", DAMAGED, "key 'a' in database 0 has a damaged page");
    process_require_logged(&server, "damage has cost 1 large value\n");
    finish_with(&server, "", "[nil, nil, nil, nil]");
}

static void require_choices(struct process *server, const char *cause, const char *values) {
    require_untouched_exit(server, "--check", DAMAGED, "Deletions may be lost");
    process_spawn_server(server, "--durability always");
    assert_int_equal(process_wait(server), 1);
    process_require_logged(server, cause);
    process_require_logged(server, "Restore the directory from a backup; or start once with");
    process_start(server, "");
    process_require_logged(server, "dropping every key");
    process_kill(server);
    finish_with(server, "", values);
}

TEST(a_missing_or_truncated_segment_is_noticed) {
    struct process server = killed_server();
    REQUIRE(unlink(path_of(&server, "0000000002.seg").data) == 0);
    require_choices(&server, "0000000002.seg is missing", "[nil, nil, \"newest\", nil]");

    server = killed_server();
    REQUIRE(unlink(path_of(&server, "0000000003.seg").data) == 0);
    require_choices(&server, "0000000003.seg is missing", "[nil, nil, nil, nil]");

    server = killed_server();
    REQUIRE(truncate(path_of(&server, "0000000003.seg").data, 8192) == 0);
    require_choices(&server, "0000000003.seg is damaged", "[nil, nil, nil, nil]");
}

TEST(a_newer_store_is_refused_untouched) {
    struct process server = killed_server();
    spoil(&server, "identity", slice_of("FRMCACHE"), slice_of("FRMCACHE\x7f"));
    require_untouched_exit(&server, "", 1, "newer format");
    require_untouched_exit(&server, "--check", UNCHECKED, "newer format");
    process_finish(&server);
}

TEST(so_is_a_directory_of_someone_elses_files) {
    struct process server = process_prepare();
    REQUIRE(mkdir(process_store(&server).data, 0700) == 0);
    write_file(path_of(&server, "dump.rdb").data, "REDIS", 5);
    write_file(path_of(&server, "notes.txt").data, "mine", 4);
    require_untouched_exit(&server, "", 1, "someone else's files, such as 'notes.txt'");
    require_untouched_exit(&server, "--check", UNCHECKED, "it holds no store");

    /* Redis's own files may stay, and a store that exists may get neighbours. */
    REQUIRE(unlink(path_of(&server, "notes.txt").data) == 0);
    process_start(&server, "");
    process_stop(&server);
    write_file(path_of(&server, "notes.txt").data, "mine", 4);
    process_start(&server, "");
    process_finish(&server);
}

TEST(a_check_creates_nothing_and_keeps_out_of_a_running_store) {
    struct process server = process_new(""), checker = process_prepare();
    process_spawn_server(&checker, "--check");
    assert_int_equal(process_wait(&checker), UNCHECKED);
    assert_int_not_equal(access(process_store(&checker).data, F_OK), 0);
    REQUIRE(symlink(process_store(&server).data, process_store(&checker).data) == 0);
    process_spawn_server(&checker, "--check");
    assert_int_equal(process_wait(&checker), UNCHECKED);
    process_require_logged(&checker, "locked by another server");
    process_spawn_server(&checker, "--check --maxmemory lots");
    assert_int_equal(process_wait(&checker), UNCHECKED);
    process_finish(&checker);
    process_finish(&server);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(an_intact_store_passes_even_after_a_kill),
        cmocka_unit_test(a_damaged_value_is_a_miss_and_not_the_value_before_it),
        cmocka_unit_test(large_values_are_counted_and_a_damaged_page_costs_its_whole_value),
        cmocka_unit_test(a_missing_or_truncated_segment_is_noticed),
        cmocka_unit_test(a_newer_store_is_refused_untouched),
        cmocka_unit_test(so_is_a_directory_of_someone_elses_files),
        cmocka_unit_test(a_check_creates_nothing_and_keeps_out_of_a_running_store),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
