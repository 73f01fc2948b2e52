/* Each limit on a request: what is at it works, what is past it is refused, and neither takes more
 * memory than maxmemory-clients allows. */
#include <sys/resource.h>
#include <unistd.h>

#include "core/store/store.h"
#include "protocol/glob.h"
#include "protocol/parser.h"
#include "tests/support/redis.h"

#define SMALL "--maxmemory 4mb --maxmemory-clients 8mb"
#define NO_ROOM "OOM the command needs more memory than the system or 'maxmemory-clients' allows"

#ifdef FRAMECACHE_SANITIZED
enum { SANITIZED = true }; /* it holds on to freed memory, and maps terabytes */
#else
enum { SANITIZED = false };
#endif

struct rig {
    struct process server;
    redisContext *redis;
};

static struct rig rig_new(const char *flags) {
    struct rig rig = {process_new(flags), NULL};
    rig.redis = redis_connect(&rig.server);
    return rig;
}

static void rig_finish(struct rig *rig) {
    redis_expect(rig->redis, "PONG", "PING");
    redisFree(rig->redis);
    process_finish(&rig->server);
}

static void rig_finish_small(struct rig *rig) {
    uint64_t peak = process_peak_rss(&rig->server);
    REQUIRE_THAT(SANITIZED || peak < (4 + 16 + 8) * MIB, "it took %u MiB", (unsigned)(peak / MIB));
    rig_finish(rig);
}

static void expect_next(redisContext *redis, const char *reply) {
    assert_string_equal(redis_next(redis).data, reply);
}

/* `length` copies of a letter, and a NUL. */
static char *letters(size_t length) {
    return memset(allocate(length), 'a', length);
}

/* --- Sizes ------------------------------------------------------------------------------------ */

TEST(past_a_limit_of_the_protocol_the_connection_closes_at_once) {
    struct buffer line = repeated("x", RESP_MAX_LINE + 1);
    buffer_append(&line, "", 1);
    const char *const cases[][2] = {{"*1\r\n$536870913\r\n", "invalid bulk length"},
                                    {"*4194305\r\n", "invalid multibulk length"},
                                    {line.data, "too big inline request"}};
    struct rig rig = rig_new(SMALL);
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        int fd = socket_connect(rig.server.port);
        socket_expect(fd, cases[i][0], text_of("-ERR Protocol error: %s\r\n", cases[i][1]).data);
        socket_expect_end(fd);
    }
    memcpy(line.data, "TYPE ", strlen("TYPE "));
    line.data[RESP_MAX_LINE] = '\n';
    socket_expect(rig.redis->fd, line.data, "+none\r\n");
    buffer_release(&line);
    rig_finish_small(&rig);
}

TEST(a_length_that_is_only_claimed_takes_no_memory) {
    struct rig rig = rig_new("--maxmemory 1gb --maxmemory-clients 0");
    uint64_t mapped = process_mapped(&rig.server);
    int fds[20];
    for (size_t i = 0; i < COUNT_OF(fds); i++) {
        fds[i] = socket_connect(rig.server.port);
        socket_expect(fds[i], "PING\n*4194304\r\n$536870912\r\nx", "+PONG\r\n");
    }
    assert_true(redis_stat(rig.redis, "memory", "client_bytes") < MIB);
    assert_true(process_mapped(&rig.server) < mapped + 16 * MIB);
    for (size_t i = 0; i < COUNT_OF(fds); i++) REQUIRE(close(fds[i]) == 0);
    rig_finish(&rig);
}

TEST(keys_values_and_names_have_a_longest) {
    char *text = letters(MAX_KEY_BYTES + 1);
    struct rig rig = rig_new("--maxdisk 0");
    redis_expect(rig.redis, "OK", "SET %b v", text, MAX_KEY_BYTES);
    redis_expect(rig.redis, "OOM a key is longer than 16 MiB", "SET %s v", text);
    redis_expect(rig.redis, "ERR string exceeds maximum allowed size*", "SETRANGE k 536870912 x");
    redis_expect(rig.redis, "536870912", "SETRANGE k 536870911 x");
    redis_expect(rig.redis, "1", "DEL k");
    redis_expect(rig.redis, "ERR Client names cannot be longer than 4096 bytes.",
                 "CLIENT SETNAME %b", text, (size_t)4097);
    redis_expect(rig.redis, "1", "DBSIZE");
    free(text);
    rig_finish(&rig);
}

TEST(patterns_have_a_longest_and_never_go_back) {
    /* Trying each place in turn would take ten thousand million steps. */
    char *key = letters(3 * MIB), *pattern = letters(GLOB_LONGEST + 1);
    struct rig rig = rig_new("--maxdisk 0");
    redis_expect(rig.redis, "OK", "SET %s v", key);
    redis_expect(rig.redis, "[]", "KEYS *%bb*", pattern, (size_t)GLOB_LONGEST - 3);
    redis_expect(rig.redis, "[]", "KEYS *[^%b]?*", pattern, (size_t)GLOB_LONGEST - 6);
    static const char *const commands[] = {"KEYS %s", "SCAN 0 MATCH %s", "CONFIG GET port %s"};
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        redis_expect(rig.redis, "ERR the pattern is longer than 4096 bytes", commands[i], pattern);
    redis_send_many(rig.redis, "CONFIG GET", slice_of("?*"), 10000);
    expect_next(rig.redis, "ERR the patterns together are longer than 65536 bytes");
    free(key);
    free(pattern);
    rig_finish(&rig);
}

/* --- maxmemory-clients ------------------------------------------------------------------------ */

TEST(a_command_is_charged_for_its_bytes_and_its_arguments) {
    char *value = letters(100 * KIB);
    struct rig rig = rig_new(SMALL);
    redis_send_many(rig.redis, "EXISTS", slice_of(""), 100000);
    expect_next(rig.redis, "0");
    redis_send_many(rig.redis, "EXISTS", slice_of(""), 1000000);
    expect_next(rig.redis, NO_ROOM);
    redis_send_many(rig.redis, "EXISTS", slice_of(value), 70);
    expect_next(rig.redis, "0");
    redis_expect(rig.redis, "OK", "MULTI");
    redis_send_many(rig.redis, "MSET", slice_of(value), 200);
    expect_next(rig.redis, NO_ROOM);
    redis_expect(rig.redis, "EXECABORT*", "EXEC");
    free(value);
    rig_finish_small(&rig);
}

TEST(under_the_smallest_limit_an_ordinary_client_is_still_served) {
    char *value = letters(MIB);
    struct rig rig = rig_new("--maxmemory-clients 128kb");
    redis_expect(rig.redis, "OOM an argument is larger than the 98304 bytes*", "APPEND k %s",
                 value);
    redis_expect(rig.redis, "OK", "SET k %s", value); /* which is stored as it arrives */
    redis_expect(rig.redis, "OK", "SET k %b", value, 96 * KIB);
    redis_expect(rig.redis, "1", "PAGE OUT k");
    redis_expect(rig.redis, "\"aaa*", "GET k");
    for (unsigned key = 0; key < 50; key++) {
        redis_expect(rig.redis, "OK", "SET %u %b", key, value, 10 * KIB);
        redis_expect(rig.redis, "1", "PAGE OUT %u", key);
    }
    for (unsigned key = 0; key < 50; key++)
        REQUIRE(redisAppendCommand(rig.redis, "GET %u", key) == REDIS_OK);
    for (unsigned key = 0; key < 50; key++)
        assert_memory_equal(redis_next(rig.redis).data, "\"a", 2);

    struct buffer page_out = repeated("PAGE OUT", 1);
    for (unsigned key = 50; key < 600; key++) {
        redis_expect(rig.redis, "OK", "SET %u %b", key, value, KIB);
        buffer_printf(&page_out, " %u", key);
    }
    buffer_append(&page_out, "\n", 2);
    socket_expect(rig.redis->fd, page_out.data, ":550\r\n");
    buffer_release(&page_out);
    redis_expect(rig.redis, "[\"599\"]", "KEYS 599");
    free(value);
    rig_finish(&rig);
}

/* Sends MULTI and then the commands, and returns how many of those were refused. */
static size_t queue(redisContext *redis, const char *command, size_t times) {
    redis_expect(redis, "OK", "MULTI");
    socket_send_repeated(redis->fd, command, times);
    size_t refused = 0;
    while (times--) {
        redisReply *reply = redis_reply(redis);
        if (strcmp(reply->str, "QUEUED") != 0) {
            assert_string_equal(reply->str,
                                "OOM the transaction is larger than half of 'maxmemory-clients'");
            refused++;
        }
        freeReplyObject(reply);
    }
    return refused;
}

TEST(a_transaction_is_limited_and_takes_little_more_to_run) {
    struct rig rig = rig_new(SMALL);
    assert_int_equal(queue(rig.redis, "INCR n\n", 180000), 0);
    redis_expect(rig.redis, "[1, 2, 3, *", "EXEC");
    assert_int_equal(queue(rig.redis, text_of("SET n %0400d\n", 1).data, 12000), 1);
    redis_expect(rig.redis, "EXECABORT*", "EXEC");
    redis_expect(rig.redis, "\"180000\"", "GET n");

    redis_expect(rig.redis, "OK", "MULTI");
    redis_expect(rig.redis, "QUEUED", "SETRANGE k 999999 x");
    for (unsigned i = 0; i < 40; i++) {
        redis_expect(rig.redis, "QUEUED", "PAGE OUT k");
        redis_expect(rig.redis, "QUEUED", "APPEND k x");
    }
    redis_expect(rig.redis, "[1000000, 1, 1000001, *", "EXEC");
    rig_finish_small(&rig);
}

TEST(a_transaction_whose_replies_do_not_fit_says_that_it_ran) {
    struct rig rig = rig_new("--maxmemory-clients 128kb");
    redis_expect(rig.redis, "1000", "SETRANGE k 999 x");
    redis_expect(rig.redis, "OK", "MULTI");
    for (unsigned i = 0; i < 1000; i++) {
        redis_expect(rig.redis, "QUEUED", "GET k");
        redis_expect(rig.redis, "QUEUED", "INCR n");
    }
    redis_expect(rig.redis, "OOM the transaction ran, but its replies need more memory*", "EXEC");
    redis_expect(rig.redis, "\"1000\"", "GET n");
    rig_finish(&rig);
}

TEST(a_watch_past_the_limit_is_refused_and_so_is_its_transaction) {
    struct rig rig = rig_new("--maxmemory-clients 128kb");
    for (unsigned round = 0; round < 2; round++) {
        struct buffer watch = repeated("WATCH", 1);
        for (unsigned key = 0; key < 5000; key++) buffer_printf(&watch, " %u", key);
        buffer_append(&watch, "\n", 2);
        socket_expect(rig.redis->fd, watch.data, "-" NO_ROOM "\r\n");
        buffer_release(&watch);
        if (round) redis_expect(rig.redis, "OK", "UNWATCH");
        assert_int_equal(queue(rig.redis, "INCR n\n", 1), 0);
        redis_expect(rig.redis, round ? "[1]" : "EXECABORT*", "EXEC");
    }
    rig_finish(&rig);
}

TEST(names_count_and_so_do_lists_of_them) {
    enum { CLIENTS = 20 };
    char *name = letters(4096);
    struct rig rig = rig_new(SMALL);
    redisContext *named[CLIENTS];
    for (size_t i = 0; i < CLIENTS; i++) {
        named[i] = redis_connect(&rig.server);
        redis_expect(named[i], "OK", "CLIENT SETNAME %s", name);
        redis_expect(named[i], "OK", "CLIENT SETINFO lib-name %s", name);
    }
    REQUIRE(redisAppendCommand(named[0], "CLIENT ID") == REDIS_OK);
    struct text id = redis_next(named[0]);
    redis_send_many(rig.redis, "CLIENT LIST ID", slice_of(id.data), 20000);
    expect_next(rig.redis, NO_ROOM);

    redis_expect(rig.redis, "OK", "CONFIG SET maxmemory-clients 128kb");
    socket_expect(redisFreeKeepFd(named[0]), "",
                  "-OOM this connection is closed, because all clients together exceed "
                  "'maxmemory-clients'\r\n");
    for (size_t i = 1; i < CLIENTS; i++) redisFree(named[i]);
    free(name);
    rig_finish_small(&rig);
}

TEST(the_slow_log_and_monitors_keep_within_the_limit) {
    struct rig rig = rig_new(SMALL " --slowlog-log-slower-than 0 --slowlog-max-len 100000");
    char *value = allocate(MIB);
    for (unsigned i = 0; i < 1000; i++) {
        redis_send_many(rig.redis, "EXISTS", (struct slice){value, 128}, 31);
        expect_next(rig.redis, "0");
    }
    REQUIRE(redisAppendCommand(rig.redis, "SLOWLOG LEN") == REDIS_OK);
    assert_in_range(strtoul(redis_next(rig.redis).data, NULL, 10), 400, 2 * MIB / (31 * 128));

    int monitors[30];
    for (size_t i = 0; i < COUNT_OF(monitors); i++)
        socket_expect(monitors[i] = socket_connect(rig.server.port), "MONITOR\n", "+OK\r\n");
    redis_expect(rig.redis, "0", "EXISTS %b", value, MIB);
    for (size_t i = 0; i < COUNT_OF(monitors); i++) {
        socket_expect(monitors[i], "", "-OOM no memory is left for this connection\r\n");
        socket_expect_end(monitors[i]);
    }
    free(value);
    rig_finish_small(&rig);
}

/* --- The system's limit ----------------------------------------------------------------------- */

TEST(what_the_system_has_no_memory_for_is_refused) {
    if (SANITIZED) skip();
    char *value = letters(48 * MIB);
    struct rig rig = rig_new("--maxmemory-clients 0");
    redis_expect(rig.redis, "OK", "SET k %b", value, MIB);
    (void)process_limit(&rig.server, RLIMIT_AS, process_mapped(&rig.server) + 16 * MIB);
    redis_expect(rig.redis, NO_ROOM, "SET k %s", value);
    redis_send_many(rig.redis, "MGET", slice_of("k"), 100);
    expect_next(rig.redis, NO_ROOM);

    redisContext *other = redis_connect(&rig.server);
    redis_send_many(other, "EXISTS", slice_of(""), 1000000);
    expect_next(other, "OOM no memory is left for this connection");
    socket_expect_end(redisFreeKeepFd(other));
    redis_expect(rig.redis, "1048576", "STRLEN k");
    free(value);
    rig_finish(&rig);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(past_a_limit_of_the_protocol_the_connection_closes_at_once),
        cmocka_unit_test(a_length_that_is_only_claimed_takes_no_memory),
        cmocka_unit_test(keys_values_and_names_have_a_longest),
        cmocka_unit_test(patterns_have_a_longest_and_never_go_back),
        cmocka_unit_test(a_command_is_charged_for_its_bytes_and_its_arguments),
        cmocka_unit_test(under_the_smallest_limit_an_ordinary_client_is_still_served),
        cmocka_unit_test(a_transaction_is_limited_and_takes_little_more_to_run),
        cmocka_unit_test(a_transaction_whose_replies_do_not_fit_says_that_it_ran),
        cmocka_unit_test(a_watch_past_the_limit_is_refused_and_so_is_its_transaction),
        cmocka_unit_test(names_count_and_so_do_lists_of_them),
        cmocka_unit_test(the_slow_log_and_monitors_keep_within_the_limit),
        cmocka_unit_test(what_the_system_has_no_memory_for_is_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
