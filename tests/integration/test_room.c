/* Commands and transactions that need much room, on a real server. */
#include "tests/support/redis.h"

enum { KEYS = 30000, LENGTH = 1000, TARGET_LENGTH = 100000 };

#define MAXDISK (64 * MIB)

static size_t length_of(unsigned key) {
    (void)key;
    return LENGTH;
}

static void set(redisContext *redis, const char *key, size_t length, uint64_t seed) {
    redis_queue_set(redis, key, length, seed);
    assert_string_equal(redis_next(redis).data, "OK");
}

/* The store is two thirds full. */
static redisContext *start_filled(struct process *server, const char *durability) {
    *server = process_new(text_of("--maxdisk 64mb --durability %s", durability).data);
    redisContext *redis = redis_connect(server);
    redis_fill(redis, KEYS, length_of);
    return redis;
}

static void finish(struct process *server, redisContext *redis) {
    assert_in_range(directory_bytes(process_store(server).data), 1, MAXDISK);
    redisFree(redis);
    process_finish(server);
}

static uint64_t evicted(redisContext *redis) {
    return redis_stat(redis, "keys", "evicted");
}

/* Runs a command `count` times in one transaction, with its %u counting up. */
static void repeat_in_transaction(redisContext *redis, const char *format, unsigned count) {
    redis_expect(redis, "OK", "MULTI");
    for (unsigned i = 0; i < count; i++) REQUIRE(redisAppendCommand(redis, format, i) == REDIS_OK);
    for (unsigned i = 0; i < count; i++) assert_string_equal(redis_next(redis).data, "QUEUED");
    REQUIRE(redisAppendCommand(redis, "EXEC") == REDIS_OK);
    redisReply *reply = redis_reply(redis);
    REQUIRE_THAT(reply->type == REDIS_REPLY_ARRAY, "%s", reply->str);
    for (unsigned i = 0; i < count; i++)
        assert_int_equal(reply->element[i]->type, REDIS_REPLY_INTEGER);
    freeReplyObject(reply);
}

TEST(a_key_that_a_transaction_edits_many_times_needs_room_once) {
    struct process server;
    redisContext *redis = start_filled(&server, "always");
    set(redis, "target", TARGET_LENGTH, 1);
    repeat_in_transaction(redis, "SETBIT target %u 1", 450);
    assert_int_equal(evicted(redis), 0);
    redis_expect(redis, "100000", "STRLEN target");
    finish(&server, redis);
}

TEST(a_key_that_a_transaction_appends_to_many_times_is_logged_once) {
    struct process server = process_new("--maxdisk 64mb --durability always");
    redisContext *redis = redis_connect(&server);
    set(redis, "target", TARGET_LENGTH, 1);
    repeat_in_transaction(redis, "APPEND target %04u", 5000);
    assert_in_range(redis_stat(redis, "disk", "written_bytes"), TARGET_LENGTH, 2 * MIB);
    redisFree(redis);
    process_kill(&server);
    process_start(&server, "--maxdisk 64mb --durability always");
    redis = redis_connect(&server);
    redis_expect(redis, "\"49984999\"", "GETRANGE target 119992 -1");
    finish(&server, redis);
}

static uint64_t evicted_by_a_large_value(const char *durability) {
    struct process server;
    redisContext *redis = start_filled(&server, durability);
    set(redis, "large", 30 * MIB, 1);
    redis_expect(redis, "OK", "SAVE");
    uint64_t count = evicted(redis);
    /* Its old value is what makes room for the new one. */
    set(redis, "large", 30 * MIB, 2);
    redis_expect(redis, "OK", "SAVE");
    assert_in_range(evicted(redis), count, count + KEYS / 50);
    redis_expect(redis, "1", "EXISTS large");
    finish(&server, redis);
    return count;
}

TEST(a_large_value_evicts_only_its_shortfall_under_either_durability) {
    uint64_t under_writeback = evicted_by_a_large_value("writeback");
    assert_in_range(under_writeback, KEYS / 4, KEYS / 2);
    assert_in_range(evicted_by_a_large_value("always"), KEYS / 4, under_writeback + KEYS / 50);
}

TEST(a_value_that_does_not_fit_beside_its_old_self_still_replaces_it) {
    struct process server = process_new("--maxdisk 64mb --durability always");
    redisContext *redis = redis_connect(&server);
    for (uint64_t seed = 1; seed <= 3; seed++) set(redis, "large", 40 * MIB, seed);
    redis_expect(redis, "41943041", "APPEND large x");
    redis_expect(redis, "OOM*", "COPY large other");
    redis_expect(redis, "41943041", "STRLEN large");
    finish(&server, redis);
}

TEST(a_transaction_that_can_never_fit_changes_and_evicts_nothing) {
    static const char *const durabilities[] = {"writeback", "always"};
    for (size_t i = 0; i < COUNT_OF(durabilities); i++) {
        struct process server;
        redisContext *redis = start_filled(&server, durabilities[i]);
        redis_expect(redis, "OK", "MULTI");
        redis_expect(redis, "QUEUED", "DEL key:0");
        redis_queue_set(redis, "one", 30000000, 1);
        assert_string_equal(redis_next(redis).data, "QUEUED");
        redis_expect(redis, "QUEUED", "COPY one other");
        redis_expect(redis, "EXECABORT Transaction discarded because of: OOM*", "EXEC");
        redis_queue_set(redis, "one", 60000000, 1);
        struct text reply = redis_next(redis);
        REQUIRE_CONTAINS(reply.data, "OOM");
        assert_int_equal(evicted(redis), 0);
        redis_expect(redis, "30000", "DBSIZE");
        finish(&server, redis);
    }
}

TEST(the_key_that_room_is_made_for_is_not_evicted_to_make_it) {
    struct process server;
    redisContext *redis = start_filled(&server, "always");
    redis_expect(redis, "OK", "CONFIG SET maxmemory-policy fifo");
    redis_expect(redis, "30000001", "SETRANGE key:0 30000000 x");
    REQUIRE(redisAppendCommand(redis, "GETRANGE key:0 0 %d", LENGTH - 1) == REDIS_OK);
    redisReply *reply = redis_reply(redis);
    assert_true(redis_value_is(reply, LENGTH, 0));
    freeReplyObject(reply);
    finish(&server, redis);
}

TEST(a_value_larger_than_the_pool_can_be_given_an_expiry) {
    struct process server = process_new("--maxmemory 32mb");
    redisContext *redis = redis_connect(&server);
    redis_expect(redis, "8000001", "SETRANGE large 8000000 x");
    redis_expect(redis, "1", "PAGE OUT large");
    redis_expect(redis, "OK", "CONFIG SET maxmemory 4mb");
    redis_expect(redis, "1", "EXPIREAT large 4000000000");
    redisFree(redis);
    process_stop(&server);
    process_start(&server, "--maxmemory 4mb");
    redis = redis_connect(&server);
    redis_expect(redis, "4000000000", "EXPIRETIME large");
    redis_expect(redis, "\"x\"", "GETRANGE large -1 -1");
    redisFree(redis);
    process_finish(&server);
}

/* The bookkeeping for 32 GB of frames has 130,000 pages, and walking it would fault in each. */
TEST(write_back_does_not_walk_the_bookkeeping_of_a_huge_pool) {
    struct process server = process_new("--maxmemory 32gb --writeback-seconds 1");
    redisContext *redis = redis_connect(&server);
    redis_expect(redis, "1", "INCR counter");
    redis_await_stat(redis, "frames", "dirty", 0);
    assert_in_range(process_page_faults(&server), 1, 50000);
    redisFree(redis);
    process_finish(&server);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_key_that_a_transaction_edits_many_times_needs_room_once),
        cmocka_unit_test(a_key_that_a_transaction_appends_to_many_times_is_logged_once),
        cmocka_unit_test(a_large_value_evicts_only_its_shortfall_under_either_durability),
        cmocka_unit_test(a_value_that_does_not_fit_beside_its_old_self_still_replaces_it),
        cmocka_unit_test(a_transaction_that_can_never_fit_changes_and_evicts_nothing),
        cmocka_unit_test(the_key_that_room_is_made_for_is_not_evicted_to_make_it),
        cmocka_unit_test(a_value_larger_than_the_pool_can_be_given_an_expiry),
        cmocka_unit_test(write_back_does_not_walk_the_bookkeeping_of_a_huge_pool),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
