/* Paging as a client sees it. */
#include "tests/support/redis.h"
#include "tests/support/traces.h"

static size_t length_1000(unsigned key) {
    (void)key;
    return 1000;
}

/* GETs each key and SETs it on nil. Each SET travels with the next GET, which keeps the order and
 * saves a round trip. */
static uint64_t replay(const struct trace_case *row, const char *maxdisk) {
    struct process server =
        process_new(text_of("--frames %u --frame-size 256 --maxmemory-policy %s --maxdisk %s",
                            (unsigned)row->frames, row->policy, maxdisk)
                        .data);
    redisContext *redis = redis_connect(&server);
    bool missed = false;
    for (const struct slice *key = row->keys; key < row->keys + row->references; key++) {
        REQUIRE(redisAppendCommand(redis, "GET %b", key->data, key->length) == REDIS_OK);
        if (missed) assert_string_equal(redis_next(redis).data, "OK");
        missed = strcmp(redis_next(redis).data, "nil") == 0;
        if (missed)
            REQUIRE(redisAppendCommand(redis, "SET %b v", key->data, key->length) == REDIS_OK);
    }
    if (missed) assert_string_equal(redis_next(redis).data, "OK");
    uint64_t faults =
        redis_stat(redis, "references", "faults") + redis_stat(redis, "references", "misses");
    assert_int_equal(redis_stat(redis, "frames", "total"), row->frames);
    redisFree(redis);
    process_finish(&server);
    return faults;
}

static uint64_t replay_both_ways(const struct trace_case *row) {
    uint64_t faults = replay(row, "4gb");
    assert_int_equal(replay(row, "0"), faults);
    return faults;
}

#ifdef FRAMECACHE_SANITIZED
#define USUAL_LONGEST 7000
#else
#define USUAL_LONGEST 10000
#endif

/* FRAMECACHE_LONGEST=100000 adds the web traces, and ten minutes. The unit tests run them all. */
TEST(a_client_sees_exact_fault_counts) {
    const char *longest = getenv("FRAMECACHE_LONGEST");
    traces_check(0, longest ? strtoull(longest, NULL, 10) : USUAL_LONGEST, replay_both_ways);
}

TEST(page_where_and_out) {
    struct process server = process_new("--frames 2 --frame-size 256 --maxmemory-policy lru");
    redisContext *redis = redis_connect(&server);
    redis_expect(redis, "OK", "MSET a 1 b 2");
    redis_expect(redis, "\"ram\"", "PAGE WHERE a"); /* and that is no reference */
    redis_expect(redis, "OK", "SET c 3 EX 100");
    redis_expect(redis, "\"disk\"", "PAGE WHERE a");
    redis_expect(redis, "nil", "PAGE WHERE d");
    redis_expect(redis, "2", "PAGE OUT a b c c d");
    assert_int_equal(redis_stat(redis, "keys", "resident") + redis_stat(redis, "frames", "used"),
                     0);

    redis_expect(redis, "100", "TTL c");
    redis_expect(redis, "3", "EXISTS a b c d");
    redis_expect(redis, "OK", "SET a 4 XX");
    redis_expect(redis, "1", "DEL b");
    redis_expect(redis, "nil", "GET b");
    assert_int_equal(redis_stat(redis, "disk", "reads"), 0);
    redis_expect(redis, "4", "INCR c");
    assert_int_equal(redis_stat(redis, "disk", "reads"), 1);
    redis_expect(redis, "\"ram\"", "PAGE WHERE c");
    redisFree(redis);
    process_finish(&server);
}

TEST(without_a_disk_page_out_loses_nothing) {
    struct process server = process_new("--maxdisk 0");
    redisContext *redis = redis_connect(&server);
    redis_expect(redis, "OK", "SET a 1");
    redis_expect(redis, "0", "PAGE OUT a");
    redis_expect(redis, "\"1\"", "GET a");
    redisFree(redis);
    process_finish(&server);
}

TEST(replies_stay_in_order_while_connections_fault_on_the_same_keys) {
    enum { KEYS = 5000, CLIENTS = 8, DEPTH = 200 };
    for (size_t io = 0; disk_io_at(io); io++) {
        struct process server =
            process_new(text_of("--maxmemory 1mb --disk-io %s", disk_io_at(io)).data);
        redisContext *clients[CLIENTS];
        for (size_t c = 0; c < CLIENTS; c++) clients[c] = redis_connect(&server);
        redis_fill(clients[0], KEYS, length_1000);
        for (uint64_t round = 0; round < 10; round++) {
            for (size_t c = 0; c < CLIENTS; c++) {
                uint64_t random = round * CLIENTS + c / 2;
                for (unsigned i = 0; i < DEPTH; i++) {
                    REQUIRE(redisAppendCommand(clients[c], "GET key:%u",
                                               (unsigned)random_below(&random, KEYS)) == REDIS_OK);
                    REQUIRE(redisAppendCommand(clients[c], "INCR counter:%u", i) == REDIS_OK);
                }
                for (int done = 0; !done;) REQUIRE(redisBufferWrite(clients[c], &done) == REDIS_OK);
            }
            for (size_t c = 0; c < CLIENTS; c++) {
                uint64_t random = round * CLIENTS + c / 2;
                for (unsigned i = 0; i < 2 * DEPTH; i++) {
                    redisReply *reply = redis_reply(clients[c]);
                    REQUIRE(i % 2 ? reply->type == REDIS_REPLY_INTEGER
                                  : redis_value_is(reply, 1000, random_below(&random, KEYS)));
                    freeReplyObject(reply);
                }
            }
        }
        redis_expect(clients[0], "[\"80\", \"80\"]", "MGET counter:0 counter:199");
        assert_true(redis_stat(clients[0], "disk", "reads") > 1000);
        for (size_t c = 0; c < CLIENTS; c++) redisFree(clients[c]);
        process_finish(&server);
    }
}

TEST(paged_out_keys_expire_untouched) {
    struct process server = process_new("");
    redisContext *redis = redis_connect(&server);
    redis_expect(redis, "OK", "MSET kept 1 brief 2");
    redis_expect(redis, "1", "EXPIRE brief 2");
    redis_expect(redis, "2", "PAGE OUT kept brief");
    for (unsigned waited = 0; !redis_stat(redis, "keys", "expired"); waited++) {
        REQUIRE(waited < 600);
        sleep_ms(50);
    }
    redis_expect(redis, "1", "DBSIZE");
    assert_int_equal(redis_stat(redis, "disk", "reads"), 0);
    redisFree(redis);
    process_finish(&server);
}

TEST(page_in_and_page_sequential) {
    struct process server = process_new("--frames 2 --frame-size 256 --maxmemory-policy lru");
    redisContext *redis = redis_connect(&server), *other = redis_connect(&server);
    redis_expect(redis, "OK", "MSET a 1 b 2 c 3 d 4");
    redis_expect(redis, "0", "PAGE OUT a b");
    redis_expect(redis, "ERR PAGE SEQUENTIAL takes ON or OFF", "PAGE SEQUENTIAL maybe");
    redis_expect(redis, "OK", "PAGE SEQUENTIAL on");
    redis_expect(redis, "[\"1\", \"2\", \"3\"]", "MGET a b c");
    redis_expect(redis, "\"disk\"", "PAGE WHERE a");
    redis_expect(redis, "\"ram\"", "PAGE WHERE d");
    redis_expect(other, "\"1\"", "GET a");
    redis_expect(redis, "\"ram\"", "PAGE WHERE a");
    redis_expect(redis, "3", "INCR b"); /* a write is a write */
    redis_expect(redis, "\"ram\"", "PAGE WHERE b");
    assert_int_equal(redis_stat(redis, "hints", "sequential_reads"), 4);
    redis_expect(redis, "RESET", "RESET");
    redis_expect(redis, "\"3\"", "GET c");
    redis_expect(redis, "\"ram\"", "PAGE WHERE c");

    redis_expect(redis, "2", "PAGE OUT a b c d");
    redis_expect(redis, "2", "PAGE IN a b a absent");
    for (unsigned tries = 0; redis_stat(redis, "hints", "paged_in") < 2; tries++) {
        REQUIRE(tries < 1000);
        sleep_ms(10);
    }
    redis_expect(redis, "\"ram\"", "PAGE WHERE b");
    redis_expect(redis, "0", "PAGE IN a b");
    redisFree(redis);
    redisFree(other);
    process_finish(&server);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_client_sees_exact_fault_counts),
        cmocka_unit_test(page_where_and_out),
        cmocka_unit_test(without_a_disk_page_out_loses_nothing),
        cmocka_unit_test(replies_stay_in_order_while_connections_fault_on_the_same_keys),
        cmocka_unit_test(paged_out_keys_expire_untouched),
        cmocka_unit_test(page_in_and_page_sequential),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
