/* Values that are longer than maxmemory-clients lets a request be. */
#include <unistd.h>

#include "tests/support/redis.h"

#define LITTLE "--maxmemory 8mb --maxmemory-clients 4mb "
#define LENGTH (20 * MIB + 123)

static void require_value(redisContext *redis, const char *key, size_t length, uint64_t seed) {
    REQUIRE(redisAppendCommand(redis, "GET %s", key) == REDIS_OK);
    redisReply *reply = redis_reply(redis);
    REQUIRE_THAT(redis_value_is(reply, length, seed), "%s has a wrong value", key);
    freeReplyObject(reply);
}

static char *random_value(size_t length, uint64_t seed) {
    char *bytes = allocate(length);
    random_bytes(bytes, length, seed);
    return bytes;
}

TEST(a_value_is_stored_as_it_arrives) {
    static const char *const flags[] = {LITTLE "--durability writeback",
                                        LITTLE "--durability everysec",
                                        LITTLE "--durability always"};
    char *one = random_value(LENGTH, 1), *two = random_value(4 * MIB, 2);
    for (size_t i = 0; i < COUNT_OF(flags); i++) {
        struct process server = process_new(flags[i]);
        redisContext *redis = redis_connect(&server);
        redis_expect(redis, "OK", "SET a old");
        redis_expect(redis, "\"old\"", "SET a %b EX 1000 GET", one, LENGTH);
        redis_expect(redis, "nil", "SET a %b NX", two, 4 * MIB);
        redis_expect(redis, "OK", "MSET b %b small 1 c %b", two, 4 * MIB, one, LENGTH);
        redis_expect(redis, "OK", "SETEX d 1000 %b", two, 4 * MIB);
        assert_in_range(redis_stat(redis, "memory", "client_peak_bytes"), 1, 4 * MIB);
        redisFree(redis);
        process_stop(&server);

        process_start(&server, flags[i]);
        redis = redis_connect(&server);
        redis_expect(redis, "5", "DBSIZE");
        redis_expect(redis, "1", "PERSIST a");
        require_value(redis, "a", LENGTH, 1);
        require_value(redis, "b", 4 * MIB, 2);
        require_value(redis, "c", LENGTH, 1);
        require_value(redis, "d", 4 * MIB, 2);
        redisFree(redis);
        process_finish(&server);
    }
    free(one);
    free(two);
}

TEST(one_that_cannot_be_stored_is_refused_and_nothing_changes) {
    static const char *const cases[][2] = {
        {LITTLE "--maxdisk 21mb", "OOM the key and value are too large*"},
        {LITTLE "--maxdisk 16mb", "OOM an argument is larger than*"},
        {LITTLE "--maxdisk 32mb --when-full refuse", "OOM command not allowed when*"},
        {"--maxmemory 21mb --maxmemory-clients 4mb --maxdisk 0",
         "OOM the key and value are too large*"}};
    char *value = random_value(LENGTH, 1);
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct process server = process_new(cases[i][0]);
        redisContext *redis = redis_connect(&server);
        redis_expect(redis, "OK", "SET k %b", value, 8 * MIB);
        redis_expect(redis, cases[i][1], "MSET other 1 k %b", value, LENGTH);
        redis_expect(redis, "1", "DBSIZE");
        redis_expect(redis, "8388608", "STRLEN k");
        redisFree(redis);
        process_finish(&server);
    }
    free(value);
}

TEST(other_long_arguments_are_still_refused) {
    struct process server = process_new(LITTLE);
    redisContext *redis = redis_connect(&server);
    char *value = random_value(4 * MIB, 1);
    static const char *const commands[] = {"ECHO %b", "SET %b v", "APPEND k %b", "MSET k v %b v",
                                           "%b"};
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        redis_expect(redis, "OOM an argument is larger than*", commands[i], value, 4 * MIB);
    redis_expect(redis, "OOM an argument is larger than*", "SET k %b %b", value, 4 * MIB, value,
                 4 * MIB);
    redis_expect(redis, "ERR syntax error", "SET k %b NX XX", value, 4 * MIB);
    redis_expect(redis, "OK", "MULTI");
    redis_expect(redis, "OOM an argument is larger than*", "SET k %b", value, 4 * MIB);
    redis_expect(redis, "EXECABORT*", "EXEC");
    redis_expect(redis, "OK", "SET k %s", "");
    redis_expect(redis, "0", "STRLEN k");
    free(value);
    redisFree(redis);
    process_finish(&server);
}

TEST(a_value_that_is_broken_off_is_never_seen_and_leaves_nothing) {
    struct process server = process_new(LITTLE "--durability always");
    redisContext *redis = redis_connect(&server);
    char *value = random_value(10 * MIB, 1);
    int fd = socket_connect(server.port);
    socket_send(fd, slice_of("*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$20000000\r\n"));
    socket_send(fd, (struct slice){value, 10 * MIB});
    for (unsigned waited = 0; redis_stat(redis, "disk", "live_bytes") < 9 * MIB; waited++) {
        REQUIRE(waited < 5000);
        sleep_ms(2);
    }
    redis_expect(redis, "0", "DBSIZE");
    redis_expect(redis, "OK", "FLUSHALL");
    REQUIRE(close(fd) == 0);
    redis_await_stat(redis, "disk", "live_bytes", 0);
    free(value);
    redisFree(redis);
    process_finish(&server);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_value_is_stored_as_it_arrives),
        cmocka_unit_test(one_that_cannot_be_stored_is_refused_and_nothing_changes),
        cmocka_unit_test(other_long_arguments_are_still_refused),
        cmocka_unit_test(a_value_that_is_broken_off_is_never_seen_and_leaves_nothing),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
