/* What survives a shutdown, and a kill. tests/soak/test_kill.c kills under load. */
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

/* Every later release must open this store, so the sample is never written again. It was left by a
 * kill, with a sealed segment of provisional records, an unsealed one, and a journal. */
TEST(a_store_of_format_version_1_opens) {
    static const char *const files[] = {"identity", "journal", "0000000001.seg", "0000000002.seg"};
    struct process server = process_prepare();
    for (size_t i = 0; i < COUNT_OF(files); i++) {
        size_t length;
        char *bytes = read_file(
            text_of(SOURCE_DIRECTORY "/tests/samples/format-1/%s", files[i]).data, &length);
        write_file(text_of("%s/%s", server.home.data, files[i]).data, bytes, length);
        free(bytes);
    }
    process_start(&server, "--dir .");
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
    assert_int_equal(redis_stat(redis, "disk", "errors"), 0);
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
        cmocka_unit_test(a_store_of_format_version_1_opens),
        cmocka_unit_test(quiet_keys_survive_a_kill_and_a_flush_does_too),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
