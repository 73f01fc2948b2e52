/* AUTH, CLIENT, CONFIG, MONITOR and SLOWLOG. */
#include <unistd.h>

#include "core/policy/policy.h"
#include "tests/support/redis.h"

static size_t varied_length(unsigned key) {
    uint64_t random = key;
    return random_size(&random, 10, 20000);
}

TEST(nothing_runs_before_the_password) {
    struct process server = process_new("--requirepass secret");
    int fd = socket_connect(server.port);
    socket_expect(
        fd, "SET k v\nAUTH secre\nAUTH secrets\nAUTH other secret\nAUTH \"secret\\x00\"\nEXEC\n",
        "-NOAUTH Authentication required.\r\n"
        "-WRONGPASS invalid username-password pair or user is disabled.\r\n"
        "-WRONGPASS invalid username-password pair or user is disabled.\r\n"
        "-WRONGPASS invalid username-password pair or user is disabled.\r\n"
        "-WRONGPASS invalid username-password pair or user is disabled.\r\n"
        "-EXECABORT Transaction discarded because of: NOAUTH Authentication required.\r\n");
    /* The limits before AUTH end with it, even within one write. */
    socket_expect(
        fd,
        "AUTH secret\n*11\r\n$3\r\nDEL\r\n$0\r\n\r\n$0\r\n\r\n$0\r\n\r\n$0\r\n\r\n$0\r\n\r\n"
        "$0\r\n\r\n$0\r\n\r\n$0\r\n\r\n$0\r\n\r\n$1\r\nk\r\nRESET\nPING\n*11\r\n",
        "+OK\r\n:0\r\n+RESET\r\n-NOAUTH Authentication required.\r\n"
        "-ERR Protocol error: unauthenticated multibulk length\r\n");
    socket_expect_end(fd);

    redisContext *redis = redis_connect(&server);
    redis_expect(redis, "NOAUTH HELLO must be called*", "HELLO 2");
    redis_expect(redis, "WRONGPASS*", "HELLO 3 AUTH default wrong");
    redis_expect(redis, "[\"server\", \"redis\", \"version\", \"7.0.15\", \"proto\", 2, \"id\", *",
                 "HELLO 2 AUTH default secret SETNAME me");
    redis_expect(redis, "\"me\"", "CLIENT GETNAME");
    redis_expect(redis, "OK", "CONFIG SET requirepass changed");
    redis_expect(redis, "PONG", "PING");
    redis_expect(redis, "WRONGPASS*", "AUTH secret");
    redisFree(redis);
    process_finish(&server);
}

TEST(reset_makes_a_connection_as_new) {
    struct process server = process_new("");
    int fd = socket_connect(server.port);
    socket_expect(fd, "SET k 0\nSELECT 1\nCLIENT SETNAME x\nHELLO 3\n",
                  "+OK\r\n+OK\r\n+OK\r\n%7\r\n");
    socket_send(fd, slice_of("GET k\nMULTI\nRESET\nGET k\nCLIENT GETNAME\nQUIT\n"));
    char *rest = socket_receive(fd, KIB, NULL);
    REQUIRE_CONTAINS(rest, "*0\r\n_\r\n+OK\r\n+RESET\r\n$1\r\n0\r\n$-1\r\n+OK\r\n");
    free(rest);
    socket_expect_end(fd);
    process_finish(&server);
}

TEST(clients_are_listed_and_killed) {
    struct process server = process_new("");
    redisContext *redis = redis_connect(&server), *other = redis_connect(&server);
    redis_expect(other, "OK", "CLIENT SETNAME other");
    redis_expect(other, "OK", "CLIENT SETINFO LIB-NAME hiredis");
    redis_expect(other, "ERR lib-ver cannot contain spaces*", "CLIENT SETINFO lib-ver %s",
                 "1\nid=7");
    REQUIRE(redisAppendCommand(other, "CLIENT ID") == REDIS_OK);
    struct text id = redis_next(other);
    redis_expect(other, "OK", "SELECT 5");
    redis_expect(other, "OK", "MULTI");

    REQUIRE(redisAppendCommand(redis, "CLIENT LIST ID %s", id.data) == REDIS_OK);
    struct text line = redis_next(redis);
    static const char *const fields[] = {
        " addr=127.0.0.1:", " name=other ", " flags=x ",         " db=5 ",
        " multi=0 ",        " cmd=multi ",  " lib-name=hiredis "};
    for (size_t i = 0; i < COUNT_OF(fields); i++) REQUIRE_CONTAINS(line.data, fields[i]);
    redis_expect(redis, "1", "CLIENT KILL ID %s LADDR 127.0.0.1:%d", id.data, server.port);
    redis_expect(redis, "\"\"", "CLIENT LIST ID %s", id.data);
    socket_expect_end(redisFreeKeepFd(other));
    redis_expect(redis, "*", "CLIENT KILL TYPE normal SKIPME no");
    socket_expect_end(redisFreeKeepFd(redis));
    process_finish(&server);
}

TEST(monitor_and_slowlog_show_commands_but_no_passwords) {
    struct process server = process_new("--slowlog-log-slower-than 0 --slowlog-max-len 3");
    redisContext *monitor = redis_connect(&server), *redis = redis_connect(&server);
    redis_expect(monitor, "OK", "MONITOR");
    redis_expect(redis, "OK", "SELECT 2");
    redis_expect(redis, "OK", "SET k %b", "\"\r\n\0\xff", (size_t)5);
    redis_expect(redis, "OK", "CONFIG SET requirepass secret");
    redis_expect(redis, "OK", "AUTH secret");
    static const char *const lines[] = {"] \"SELECT\" \"2\"",
                                        "] \"SET\" \"k\" \"\\\"\\r\\n\\x00\\xff\"",
                                        "] \"AUTH\" \"(redacted)\""};
    for (size_t i = 0; i < COUNT_OF(lines); i++) {
        struct text line = redis_next(monitor);
        REQUIRE_CONTAINS(line.data, " [2 127.0.0.1:");
        REQUIRE_CONTAINS(line.data, lines[i]);
    }

    redis_expect(redis, "*", "ECHO %s", text_of("%0200d", 1).data);
    REQUIRE(redisAppendCommand(redis, "SLOWLOG GET -1") == REDIS_OK);
    struct text entries = redis_next(redis);
    REQUIRE_CONTAINS(entries.data, "0... (72 more bytes)\"]");
    REQUIRE_CONTAINS(entries.data, "[\"CONFIG\", \"SET\", \"requirepass\", \"(redacted)\"]");
    assert_null(strstr(entries.data, "secret"));
    redis_expect(redis, "3", "SLOWLOG LEN");
    redis_expect(redis, "OK", "CONFIG SET slowlog-log-slower-than -1");
    redis_expect(redis, "OK", "SLOWLOG RESET");
    redis_expect(redis, "0", "SLOWLOG LEN");
    redisFree(monitor);
    redisFree(redis);
    process_finish(&server);
}

TEST(memory_and_policy_change_on_a_loaded_server_without_losing_a_key) {
    enum { KEYS = 20000 };
    struct process server = process_new("--maxmemory 64mb");
    redisContext *redis = redis_connect(&server);
    redis_fill(redis, KEYS, varied_length);
    uint64_t resident = redis_stat(redis, "keys", "resident"),
             rss = redis_stat(redis, "memory", "rss");
    for (size_t i = 0; policy_at(i); i++) {
        redis_expect(redis, "OK", "CONFIG SET maxmemory-policy %s", policy_at(i)->name);
        redis_expect(redis, text_of("[\"maxmemory-policy\", \"%s\"]", policy_at(i)->name).data,
                     "CONFIG GET maxmemory-policy");
        assert_true(redis_stat(redis, "keys", "resident") > resident / 10 * 9);
        assert_int_equal(redis_count_intact(redis, 200, varied_length), 200);
    }

    redis_expect(redis, "OK", "CONFIG SET maxmemory 8mb");
    assert_true(redis_stat(redis, "memory", "used") <= 8 * MIB);
    assert_true(redis_stat(redis, "memory", "rss") < rss - 32 * MIB);
    assert_int_equal(redis_count_intact(redis, KEYS, varied_length), KEYS);
    redis_expect(redis, "OK", "CONFIG SET maxmemory 1gb maxmemory-policy sieve");
    assert_int_equal(redis_count_intact(redis, KEYS, varied_length), KEYS);
    assert_int_equal(redis_stat(redis, "keys", "resident"), KEYS);

    redis_fill(redis, 2 * KEYS, varied_length);
    redis_expect(redis,
                 "ERR CONFIG SET failed (possibly related to argument 'maxmemory') - that "
                 "maxmemory is too small to keep the 40000 keys*",
                 "CONFIG SET maxmemory 1mb maxmemory-policy lru");
    redis_expect(redis, "[\"maxmemory\", \"1073741824\", \"maxmemory-policy\", \"sieve\"]",
                 "CONFIG GET maxmemory maxmemory-policy");
    assert_int_equal(redis_stat(redis, "keys", "evicted"), 0);
    redis_expect(redis, "OK", "CONFIG RESETSTAT");
    assert_int_equal(redis_stat(redis, "references", "faults") + redis_stat(redis, "disk", "reads"),
                     0);
    redisFree(redis);
    process_finish(&server);
}

TEST(config_set_refuses_what_it_cannot_do) {
    static const char *const cases[][2] = {
        {"CONFIG SET dir /", "'dir') - can't set immutable config"},
        {"CONFIG SET appendonly yes", "'appendonly') - can't set immutable config"},
        {"CONFIG SET maxclients 5 maxmemory lots", "'maxmemory') - it must be a size"},
        {"CONFIG SET maxclients 5 MAXCLIENTS 6", "duplicate parameter"},
        {"CONFIG SET maxmemory-policy volatile-lru", "any key may be evicted"},
        {"CONFIG SET maxclients 5 port", "ERR syntax error"},
        {"SAVE", "maxdisk is 0"}};
    struct process server = process_new("--maxdisk 0 --maxmemory 4mb --maxclients 50");
    redisContext *redis = redis_connect(&server);
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        REQUIRE(redisAppendCommand(redis, cases[i][0]) == REDIS_OK);
        struct text reply = redis_next(redis);
        REQUIRE_CONTAINS(reply.data, cases[i][1]);
    }
    redis_expect(redis, "[\"maxclients\", \"50\"]", "CONFIG GET maxclients");

    redis_expect(redis, "OK", "CONFIG SET maxmemory-policy noeviction");
    redis_queue_set(redis, "a", 2000000, 1);
    assert_string_equal(redis_next(redis).data, "OK");
    redis_expect(redis, "OOM command not allowed when used memory > 'maxmemory'.", "COPY a b");
    redis_expect(redis, "OK", "RENAME a b");
    redis_expect(redis, "ERR CONFIG SET failed*", "CONFIG SET maxmemory 2mb");
    redis_expect(redis, "OK", "CONFIG SET maxmemory-policy allkeys-lru");
    redis_expect(redis, "OOM the key and value are too large*", "COPY b a");
    redis_queue_set(redis, "a", 2000000, 1);
    assert_string_equal(redis_next(redis).data, "OK");
    redis_expect(redis, "0", "EXISTS b");
    redisFree(redis);
    process_finish(&server);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(nothing_runs_before_the_password),
        cmocka_unit_test(reset_makes_a_connection_as_new),
        cmocka_unit_test(clients_are_listed_and_killed),
        cmocka_unit_test(monitor_and_slowlog_show_commands_but_no_passwords),
        cmocka_unit_test(memory_and_policy_change_on_a_loaded_server_without_losing_a_key),
        cmocka_unit_test(config_set_refuses_what_it_cannot_do),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
