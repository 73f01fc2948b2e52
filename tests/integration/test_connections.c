/* Clients that are slow, wrong, greedy or gone. */
#include <sys/resource.h>
#include <sys/socket.h>
#include <unistd.h>

#include "tests/support/redis.h"

TEST(malformed_input_closes_that_connection_only) {
    struct process server = process_new("");
    int bystander = socket_connect(server.port), fd = socket_connect(server.port);
    socket_expect(bystander, "SET k v\nPAGE OUT k\n", "+OK\r\n:1\r\n");
    socket_expect(fd, "GET k\n*1\r\n+PING\r\nDEL k\n",
                  "$1\r\nv\r\n-ERR Protocol error: expected '$', got '+'\r\n");
    socket_expect_end(fd);
    socket_expect(bystander, "\r\nEXISTS k\nQUIT\nPING\n", ":1\r\n+OK\r\n");
    socket_expect_end(bystander);
    process_finish(&server);
}

TEST(a_byte_at_a_time_and_then_a_half_close) {
    struct process server = process_new("");
    int fd = socket_connect(server.port);
    for (const char *at = "*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$2\r\n\r\n\r\nPAGE OUT k\nGET k\n"; *at;
         at++) {
        socket_send(fd, (struct slice){at, 1});
        if (at[1]) sleep_ms(1);
    }
    REQUIRE(shutdown(fd, SHUT_WR) == 0);
    socket_expect(fd, "", "+OK\r\n:1\r\n$2\r\n\r\n\r\n");
    socket_expect_end(fd);
    process_finish(&server);
}

TEST(a_whole_pipeline_may_be_written_before_any_of_it_is_read) {
    enum { COMMANDS = 400000 };
    struct process server = process_new("");
    int fd = socket_connect(server.port);
    socket_send_repeated(fd, text_of("ECHO %0100d\r\n", 7).data, COMMANDS);
    struct buffer expected = repeated(text_of("$100\r\n%0100d\r\n", 7).data, COMMANDS);
    char *replies = socket_receive(fd, expected.end, NULL);
    assert_true(memcmp(replies, expected.data, expected.end) == 0);
    free(replies);
    buffer_release(&expected);
    REQUIRE(close(fd) == 0);
    process_finish(&server);
}

TEST(past_maxmemory_clients_the_largest_is_disconnected) {
    struct process server = process_new("--maxmemory-clients 4mb");
    redisContext *redis = redis_connect(&server);
    redis_queue_set(redis, "k", MIB / 2, 1);
    assert_string_equal(redis_next(redis).data, "OK");
    redis_expect(redis, "OOM the reply is larger than 'maxmemory-clients' allows",
                 "MGET k k k k k k k k k");

    int deaf = socket_connect(server.port);
    struct buffer requests = repeated("GET k\r\n", 10000);
    for (unsigned i = 0; send(deaf, requests.data, requests.end, MSG_NOSIGNAL) > 0; i++)
        REQUIRE(i < 10000);
    buffer_release(&requests);
    REQUIRE(close(deaf) == 0);
    redis_await_stat(redis, "clients", "evicted", 1);
    assert_int_equal(redis_stat(redis, "keys", "resident"), 1);
    redisFree(redis);
    process_finish(&server);
}

TEST(a_value_that_cannot_fit_is_refused_and_the_old_one_stays) {
    struct process server = process_new("--maxmemory 4mb --maxdisk 4mb");
    redisContext *redis = redis_connect(&server);
    redis_expect(redis, "OK", "SET k old");
    char *huge = allocate(40 * MIB);
    redis_expect(redis, "OOM the key and value are too large*", "SET k %b GET", huge, 4 * MIB);
    redis_expect(redis, "OOM the key and value are too large*", "MSET other 1 k %b", huge, 4 * MIB);
    redis_expect(redis, "OOM an argument is larger than the 4194304 bytes*", "SET k %b EX 5", huge,
                 40 * MIB);
    redis_expect(redis, "[\"old\", nil]", "MGET k other");
    redis_expect(redis, "OK", "SET %b long-key", huge, 100 * KIB);
    redis_expect(redis, "1", "PAGE OUT %b", huge, 100 * KIB);
    redis_expect(redis, "\"long-key\"", "GET %b", huge, 100 * KIB);
    free(huge);
    redisFree(redis);
    process_finish(&server);
}

TEST(clients_may_vanish_in_the_middle_of_a_fault) {
    struct process server = process_new("");
    redisContext *redis = redis_connect(&server);
    redis_queue_set(redis, "k", 100000, 1);
    assert_string_equal(redis_next(redis).data, "OK");
    for (unsigned round = 0; round < 100; round++) {
        int fd = socket_connect(server.port);
        socket_send_repeated(fd, "PING\nPAGE OUT k\nGET k\n", 3);
        if (round % 2) socket_expect(fd, "", "+PONG\r\n");
        socket_abort(fd);
    }
    redis_await_stat(redis, "clients", "connected", 1);
    redis_expect(redis, "1", "EXISTS k");
    redisFree(redis);
    process_finish(&server);
}

TEST(clients_may_vanish_in_a_transaction_or_while_a_reply_waits_for_the_disk) {
    static const char *const endings[] = {"", "EXEC\n", "EXEC\nKEYS *\n", "*2\r\n$3\r\nGET"};
    struct process server = process_new("--durability always");
    redisContext *redis = redis_connect(&server);
    redis_expect(redis, "OK", "MSET a 0 b 0 unfinished 0");
    for (unsigned round = 0; round < 80; round++) {
        const char *ending = endings[round % COUNT_OF(endings)];
        int fd = socket_connect(server.port);
        if (round % 3 == 0) socket_expect(fd, "WATCH w\n", "+OK\r\n");
        socket_send(
            fd, slice_of(text_of("%sMULTI\nINCR a\nINCR %s\n%s", round % 5 ? "" : "PAGE OUT a b\n",
                                 *ending == 'E' ? "b" : "unfinished", ending)
                             .data));
        if (round % 7 == 0) redis_expect(redis, "OK", "SET w changed");
        if (round % 8 < 4)
            socket_abort(fd);
        else
            REQUIRE(close(fd) == 0);
    }
    redis_await_stat(redis, "clients", "connected", 1);
    REQUIRE(redisAppendCommand(redis, "GET a") == REDIS_OK);
    struct text a = redis_next(redis);
    assert_string_not_equal(a.data, "\"0\"");
    redis_expect(redis, text_of("[%s, \"0\"]", a.data).data, "MGET b unfinished");
    redis_expect(redis, "OK", "SET w again");
    assert_true(redis_stat(redis, "memory", "client_bytes") < 64 * KIB);
    redisFree(redis);
    process_finish(&server);
}

TEST(out_of_descriptors_it_rests_and_then_serves_again) {
    struct process server = process_new("");
    redisContext *redis = redis_connect(&server);
    redis_expect(redis, "OK", "SET k v");
    uint64_t usual = process_limit(&server, RLIMIT_NOFILE, 3);
    int resp = socket_connect(server.port), http = socket_connect(server.stats_port);
    uint64_t before = process_cpu_ms(&server);
    sleep_ms(1200); /* it tries again once a second */
    assert_true(process_cpu_ms(&server) - before < 300);
    process_require_logged(&server, "cannot accept a connection: Too many open files");
    redis_expect(redis, "\"v\"", "GET k");
    assert_int_equal(redis_stat(redis, "clients", "connected"), 1);

    (void)process_limit(&server, RLIMIT_NOFILE, usual);
    socket_expect(resp, "PAGE OUT k\nGET k\n", ":1\r\n$1\r\nv\r\n");
    socket_expect(http, "GET /health HTTP/1.1\r\n\r\n", "HTTP/1.1 200 OK");
    REQUIRE(close(resp) == 0 && close(http) == 0);
    redisFree(redis);
    process_finish(&server);
}

TEST(past_maxclients_a_connection_is_refused) {
    struct process server = process_new("--maxclients 2");
    redisContext *redis = redis_connect(&server);
    redis_await_stat(redis, "clients", "connected", 1);
    int second = socket_connect(server.port), third = socket_connect(server.port);
    socket_expect(third, "", "-ERR max number of clients reached\r\n");
    socket_expect_end(third);
    socket_expect(second, "PING\n", "+PONG\r\n");
    REQUIRE(close(second) == 0);
    redisFree(redis);
    process_finish(&server);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(malformed_input_closes_that_connection_only),
        cmocka_unit_test(a_byte_at_a_time_and_then_a_half_close),
        cmocka_unit_test(a_whole_pipeline_may_be_written_before_any_of_it_is_read),
        cmocka_unit_test(past_maxmemory_clients_the_largest_is_disconnected),
        cmocka_unit_test(a_value_that_cannot_fit_is_refused_and_the_old_one_stays),
        cmocka_unit_test(clients_may_vanish_in_the_middle_of_a_fault),
        cmocka_unit_test(clients_may_vanish_in_a_transaction_or_while_a_reply_waits_for_the_disk),
        cmocka_unit_test(out_of_descriptors_it_rests_and_then_serves_again),
        cmocka_unit_test(past_maxclients_a_connection_is_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
