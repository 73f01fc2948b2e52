/* The short cuts on a request's way in and out: bursts of connections, and large values. */
#include <sys/socket.h>
#include <unistd.h>

#include "tests/support/redis.h"

TEST(in_a_burst_each_client_gets_its_own_replies_whoever_vanishes) {
    enum { CLIENTS = 40, ROUNDS = 60 };
    for (size_t io = 0; disk_io_at(io); io++) {
        struct process server = process_new(
            text_of("--disk-io %s --durability %s", disk_io_at(io), io ? "always" : "writeback")
                .data);
        int fds[CLIENTS];
        for (unsigned i = 0; i < CLIENTS; i++) fds[i] = socket_connect(server.port);
        for (unsigned round = 0; round < ROUNDS; round++) {
            for (unsigned i = 0; i < CLIENTS; i++) {
                struct text request = text_of("INCRBY %s%u %u\r\n", i % 5 ? "" : "gone", i, i);
                socket_send(fds[i], slice_of(request.data));
                if (i % 5 == 0) socket_abort(fds[i]);
            }
            for (unsigned i = 0; i < CLIENTS; i++) {
                if (i % 5)
                    socket_expect(fds[i], "", text_of(":%u\r\n", (round + 1) * i).data);
                else
                    fds[i] = socket_connect(server.port);
            }
        }
        for (unsigned i = 0; i < CLIENTS; i++) REQUIRE(close(fds[i]) == 0);
        process_finish(&server);
    }
}

static void require_value(redisContext *redis, size_t length, uint64_t seed) {
    redisReply *reply = redis_reply(redis);
    REQUIRE_THAT(redis_value_is(reply, length, seed), "a value of %zu bytes is wrong", length);
    freeReplyObject(reply);
}

static size_t short_length(unsigned key) {
    return 1000 + key % 3 * 20000;
}

/* Holes that leave too few frames in a row for a large value. */
static void scatter_free_frames(redisContext *redis) {
    enum { KEYS = 1500 };
    redis_fill(redis, KEYS, short_length);
    for (unsigned i = 0; i < KEYS; i++)
        if (i % 3) freeReplyObject(redisCommand(redis, "DEL key:%u", i));
}

/* The longest is more than a socket takes at once, and is in more runs than one send can name. */
TEST(a_large_value_comes_back_whole_from_anywhere_and_in_its_turn) {
    static const size_t lengths[] = {128 * KIB - 1, 128 * KIB, MIB + 7, 14 * MIB};
    static const char *const modes[] = {"--maxdisk 0", "", "--durability always"};
    for (size_t mode = 0; mode < COUNT_OF(modes); mode++) {
        struct process server = process_new(text_of("--maxmemory 36mb %s", modes[mode]).data);
        redisContext *redis = redis_connect(&server);
        if (mode < 2) scatter_free_frames(redis);
        for (size_t i = 0; i < COUNT_OF(lengths); i++) {
            static const char *const commands[] = {"GET k", "PING",  "GET k", "PAGE OUT k",
                                                   "GET k", "GET k", "DEL k"};
            redis_queue_set(redis, "k", lengths[i], i);
            for (size_t c = 0; c < COUNT_OF(commands); c++)
                if (mode || c != 3) REQUIRE(redisAppendCommand(redis, commands[c]) == REDIS_OK);
            assert_string_equal(redis_next(redis).data, "OK");
            require_value(redis, lengths[i], i);
            assert_string_equal(redis_next(redis).data, "PONG");
            require_value(redis, lengths[i], i);
            if (mode) assert_string_equal(redis_next(redis).data, "1");
            require_value(redis, lengths[i], i);
            require_value(redis, lengths[i], i);
            assert_string_equal(redis_next(redis).data, "1");
        }
        redisFree(redis);
        process_finish(&server);
    }
}

TEST(a_reader_that_lags_gets_the_value_as_it_was) {
    const size_t length = 12 * MIB;
    struct process server = process_new("--maxdisk 0");
    redisContext *writer = redis_connect(&server), *reader = redis_connect(&server);
    redis_queue_set(writer, "k", length, 1);
    assert_string_equal(redis_next(writer).data, "OK");
    socket_send(reader->fd, slice_of("GET k\r\n"));
    redis_await_stat(writer, "references", "hits", 1);
    redis_queue_set(writer, "k", length, 2);
    assert_string_equal(redis_next(writer).data, "OK");
    require_value(reader, length, 1);
    redisFree(reader);
    redisFree(writer);
    process_finish(&server);
}

TEST(a_large_argument_is_noticed_however_little_of_it_comes_last) {
    static const size_t tails[] = {0, 1, 64 * KIB - 2, 64 * KIB, 300 * KIB, 600 * KIB, MIB};
    struct process server = process_new("--maxdisk 0");
    char *value = allocate(MIB);
    int fd = socket_connect(server.port);
    for (size_t i = 0; i <= COUNT_OF(tails); i++) {
        size_t tail = tails[i % COUNT_OF(tails)];
        socket_send(fd, slice_of("*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$1048576\r\n"));
        if (i == COUNT_OF(tails)) break;
        socket_send(fd, (struct slice){value, MIB - tail});
        sleep_ms(20);
        socket_send(fd, (struct slice){value, tail});
        sleep_ms(20);
        socket_expect(fd, "\r\n", "+OK\r\n");
        socket_expect(fd, "STRLEN k\r\n", ":1048576\r\n");
    }
    REQUIRE(shutdown(fd, SHUT_WR) == 0);
    socket_expect_end(fd);
    free(value);

    /* Only this client's own small buffers are left, once the spare ones have gone unused. */
    redisContext *redis = redis_connect(&server);
    for (unsigned waited = 0; redis_stat(redis, "memory", "client_bytes") > 64 * KIB; waited++) {
        REQUIRE(waited < 600);
        sleep_ms(50);
    }
    assert_in_range(redis_stat(redis, "memory", "client_peak_bytes"), MIB, 3 * MIB);
    redis_expect(redis, "OK", "CONFIG RESETSTAT");
    assert_in_range(redis_stat(redis, "memory", "client_peak_bytes"), 1, 64 * KIB);
    redisFree(redis);
    process_finish(&server);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(in_a_burst_each_client_gets_its_own_replies_whoever_vanishes),
        cmocka_unit_test(a_large_value_comes_back_whole_from_anywhere_and_in_its_turn),
        cmocka_unit_test(a_reader_that_lags_gets_the_value_as_it_was),
        cmocka_unit_test(a_large_argument_is_noticed_however_little_of_it_comes_last),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
