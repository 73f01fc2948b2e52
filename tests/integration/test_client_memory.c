/* Clients whose work is more than maxmemory-clients can hold at once. It all gets done. */
#include <sys/socket.h>
#include <unistd.h>

#include "tests/support/redis.h"

static void expect_repeated(int fd, const char *reply, size_t times) {
    struct buffer expected = repeated(reply, times);
    size_t length = 0;
    char *replies = socket_receive(fd, expected.end, &length);
    assert_int_equal(length, expected.end);
    assert_int_equal(memcmp(replies, expected.data, length), 0);
    free(replies);
    buffer_release(&expected);
}

static void require_value(redisContext *redis, size_t length, uint64_t seed) {
    redisReply *reply = redis_reply(redis);
    REQUIRE_THAT(redis_value_is(reply, length, seed), "not the value: %.100s",
                 reply->type == REDIS_REPLY_ERROR ? reply->str : "");
    freeReplyObject(reply);
}

/* --- Long pipelines --------------------------------------------------------------------------- */

/* The replies are more than the kernel's buffers take, and the requests more than the limit. */
TEST(a_pipeline_of_writes_runs_to_its_end_before_any_reply_is_read) {
    enum { SETS = 3000000, CHUNK = 10000 };
    static const size_t first_replies[] = {1, 6 * MIB};
    struct buffer sets =
        repeated(text_of("*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$100\r\n%0100d\r\n", 7).data, CHUNK);
    for (size_t i = 0; i < COUNT_OF(first_replies); i++) {
        struct process server = process_new("--maxmemory-clients 48mb");
        redisContext *redis = redis_connect(&server), *other = redis_connect(&server);
        redis_queue_set(redis, "first", first_replies[i], 1);
        assert_string_equal(redis_next(redis).data, "OK");
        socket_send(redis->fd, slice_of("GET first\r\n"));
        assert_int_equal(socket_flood(redis->fd, buffer_bytes(&sets), sets.end * (SETS / CHUNK)),
                         sets.end * (SETS / CHUNK));
        socket_send(redis->fd, slice_of("SET last 1\r\n"));
        redis_await_stat(other, "keys", "total", 3);

        size_t length = 0, header = strlen(text_of("$%zu\r\n", first_replies[i]).data);
        free(socket_receive(redis->fd, header + first_replies[i] + 2, &length));
        expect_repeated(redis->fd, "+OK\r\n", SETS + 1);
        redisFree(redis);
        redisFree(other);
        process_finish(&server);
    }
    buffer_release(&sets);
}

TEST(a_pipeline_of_large_reads_is_held_back_until_its_replies_are_read) {
    enum { GETS = 200 };
    struct process server = process_new("");
    redisContext *redis = redis_connect(&server), *other = redis_connect(&server);
    redis_queue_set(redis, "k", MIB, 1);
    assert_string_equal(redis_next(redis).data, "OK");
    for (unsigned i = 0; i < GETS; i++) {
        socket_send(redis->fd, slice_of("GET k\r\n"));
        redis_expect(other, "PONG", "PING");
    }
    assert_in_range(redis_stat(other, "memory", "client_peak_bytes"), MIB, 6 * MIB);
    for (unsigned i = 0; i < GETS; i++) require_value(redis, MIB, 1);
    redisFree(redis);
    redisFree(other);
    process_finish(&server);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_pipeline_of_writes_runs_to_its_end_before_any_reply_is_read),
        cmocka_unit_test(a_pipeline_of_large_reads_is_held_back_until_its_replies_are_read),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
