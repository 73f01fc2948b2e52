/* What survives a shutdown, and a kill. tests/soak/test_kill.c kills under load. */
#include <glob.h>
#include <signal.h>

#include "tests/support/redis.h"

TEST(shutdown_keeps_values_expiries_deletions_and_flushes) {
    struct process server = process_new("");
    redisContext *redis = redis_connect(&server);
    redis_expect(redis, "OK", "SET flushed 1");
    redis_expect(redis, "1", "PAGE OUT flushed");
    redis_expect(redis, "OK", "FLUSHALL");
    redis_expect(redis, "OK", "MSET deleted 1 changed 1 timed 1");
    redis_expect(redis, "3", "PAGE OUT deleted changed timed");
    redis_expect(redis, "1", "DEL deleted");
    redis_expect(redis, "2", "INCR changed");
    redis_expect(redis, "1", "EXPIRE timed 157680000");
    redis_expect(redis, "OK", "SET %b %b", "", (size_t)0, "", (size_t)0);
    socket_send(redis->fd, slice_of("SHUTDOWN\r\n"));
    socket_expect_end(redisFreeKeepFd(redis));
    assert_int_equal(process_wait(&server), 0);

    process_start(&server, "--frame-size 4096 --maxmemory-policy 2q");
    redis = redis_connect(&server);
    redis_expect(redis, "3", "DBSIZE");
    redis_expect(redis, "[nil, nil, \"2\", \"1\", \"\"]", "MGET flushed deleted changed timed %b",
                 "", (size_t)0);
    redis_expect(redis, "1576*", "TTL timed");
    redis_expect(redis, "-1", "TTL changed");
    redisFree(redis);
    process_finish(&server);
}

TEST(a_hangup_is_ignored) {
    /* Under nohup the server would inherit an ignored signal, and the test would prove nothing. */
    REQUIRE(signal(SIGHUP, SIG_DFL) != SIG_ERR);
    struct process server = process_new("");
    redisContext *redis = redis_connect(&server);
    redis_expect(redis, "OK", "SET unsaved 1");
    REQUIRE(kill(server.pid, SIGHUP) == 0);
    redis_expect(redis, "\"1\"", "GET unsaved");
    redisFree(redis);
    process_finish(&server);
}

/* One expiry marker is in the log, and the one for the key "timed" is only in the journal. */
static void require_sample_pages(redisContext *redis) {
    redis_expect(redis, "OK", "SELECT 3");
    redis_expect(redis, "2", "DBSIZE");
    redis_expect(redis, "10000004", "STRLEN sparse");
    redis_expect(redis, "\"first\"", "GETRANGE sparse 0 4");
    redis_expect(redis, "\"LAST\"", "GETRANGE sparse -4 -1");
    redis_expect(redis, "0", "BITCOUNT sparse 5 9999999");
    redis_expect(redis, "20000", "STRLEN dense");
    redis_expect(redis, "\"0123456789\"", "GETRANGE dense 4090 4099");
    redis_expect(redis, "70000", "BITCOUNT dense");
    redis_expect(redis, "4102444800001", "PEXPIRETIME dense");
}

/* Every later release must open these stores, so a sample is never written again. */
static struct process start_on_sample(const char *name) {
    struct process server = process_prepare();
    glob_t files;
    struct text pattern = text_of(SOURCE_DIRECTORY "/tests/samples/%s/*", name);
    REQUIRE(glob(pattern.data, 0, NULL, &files) == 0);
    for (size_t i = 0; i < files.gl_pathc; i++) {
        size_t length;
        char *bytes = read_file(files.gl_pathv[i], &length);
        write_file(text_of("%s%s", server.home.data, strrchr(files.gl_pathv[i], '/')).data, bytes,
                   length);
        free(bytes);
    }
    globfree(&files);
    process_start(&server, "--dir .");
    return server;
}

/* Each was left by a kill, with a sealed segment of provisional records, an unsealed one, and a
 * journal. */
static void open_sample(unsigned version) {
    struct process server = start_on_sample(text_of("format-%u", version).data);
    redisContext *redis = redis_connect(&server);
    redis_expect(redis, "[\"one\", \"\xff\r\n\", \"two\", \"new\", nil, nil, nil]",
                 "MGET plain %b timed overwritten expired deleted journalled", "bin\0ary",
                 (size_t)7);
    redis_expect(redis, "4102444800000", "PEXPIRETIME timed");
    redis_expect(redis, "5000", "STRLEN long");
    redis_expect(redis, "5", "DBSIZE");
    redis_expect(redis, "OK", "SELECT 7");
    redis_expect(redis, "0", "DBSIZE");
    redis_expect(redis, "OK", "SELECT 15");
    redis_expect(redis, "\"fifteen\"", "GET plain");
    if (version >= 3) require_sample_pages(redis);
    assert_int_equal(redis_stat(redis, "disk", "errors"), 0);
    redisFree(redis);
    process_finish(&server);
}

TEST(a_store_of_format_version_1_opens) {
    open_sample(1);
}

TEST(a_store_of_format_version_2_opens) {
    open_sample(2);
}

TEST(a_store_of_format_version_3_opens) {
    open_sample(3);
}

TEST(collections_of_format_version_3_open_in_every_form) {
    struct process server = start_on_sample("format-3-collections");
    redisContext *redis = redis_connect(&server);
    redis_expect(redis, "[\"b\", \"1\", \"a\", \"2\"]", "HGETALL packed:hash");
    redis_expect(redis, "[\"-3\", \"7\", \"10\"]", "SMEMBERS packed:integers");
    redis_expect(redis, "[\"b\", \"a\"]", "SMEMBERS packed:set");
    redis_expect(redis, "[\"a\", \"-1\", \"b\", \"2.5\"]", "ZRANGE packed:zset 0 -1 WITHSCORES");
    redis_expect(redis, "[\"a\", \"\", \"c\"]", "LRANGE packed:list 0 -1");
    redis_expect(redis, "4102444800000", "PEXPIRETIME folded:hash");
    redis_expect(redis, "\"vvv*", "HGET folded:hash long");
    redis_expect(redis, "\"vvv*", "HGET paged:hash long");
    redis_expect(redis, "20000", "HSTRLEN paged:hash long");
    for (unsigned i = 0; i < 60; i++) {
        redis_expect(redis, text_of("\"%u\"", 15 * i).data, "HGET paged:hash field:%u", 15 * i);
        redis_expect(redis, "1", "SISMEMBER paged:set member:%u", 18 * i);
        redis_expect(redis, text_of("\"%050u\"", 100 + 6 * i).data, "LINDEX paged:list %u", 6 * i);
        char prefix[300];
        memset(prefix, 'p', sizeof prefix);
        redis_expect(redis, text_of("%u", i).data, "ZRANK paged:zset %b%03u", prefix, sizeof prefix,
                     i);
    }
    redis_expect(redis, "10", "DBSIZE");
    redisFree(redis);
    process_finish(&server);
}

TEST(quiet_keys_survive_a_kill_and_a_flush_does_too) {
    struct process server = process_new("--writeback-seconds 1");
    redisContext *redis = redis_connect(&server);
    redis_expect(redis, "OK", "SET quiet 1");
    for (unsigned waited = 0; !redis_stat(redis, "disk", "writes"); waited++) {
        REQUIRE(waited < 600);
        sleep_ms(50);
    }
    for (unsigned round = 0; round < 2; round++) {
        process_kill(&server);
        redisFree(redis);
        process_start(&server, "");
        redis = redis_connect(&server);
        redis_expect(redis, round ? "nil" : "\"1\"", "GET quiet");
        redis_expect(redis, "OK", "FLUSHALL");
    }
    redisFree(redis);
    process_finish(&server);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(shutdown_keeps_values_expiries_deletions_and_flushes),
        cmocka_unit_test(a_hangup_is_ignored),
        cmocka_unit_test(a_store_of_format_version_1_opens),
        cmocka_unit_test(a_store_of_format_version_2_opens),
        cmocka_unit_test(a_store_of_format_version_3_opens),
        cmocka_unit_test(collections_of_format_version_3_open_in_every_form),
        cmocka_unit_test(quiet_keys_survive_a_kill_and_a_flush_does_too),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
