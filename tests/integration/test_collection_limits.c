/* Commands on collections that need more memory or room than they may have. */
#include "tests/support/cache.h"

enum { MEMBERS = 40000, BATCH = 100 };

#define SMALL_LIMITS "--maxmemory 4mb --maxmemory-clients 1mb"

/* About 5 MB, so more than either limit. */
static void fill(redisContext *redis, const char *add, const char *key) {
    for (unsigned first = 0; first < MEMBERS; first += BATCH) {
        for (unsigned i = first; i < first + BATCH; i++) QUEUE(redis, "%s %s %0120u", add, key, i);
        for (unsigned i = 0; i < BATCH; i++) freeReplyObject(redis_reply(redis));
    }
}

TEST(a_result_that_is_too_large_to_build_is_refused_and_changes_nothing) {
    static const char *const commands[] = {"SUNIONSTORE to set", "SUNION set",
                                           "SORT set ALPHA STORE to", "ZUNIONSTORE to 1 set"};
    struct cache cache = cache_new(SMALL_LIMITS);
    fill(cache.redis, "SADD", "set");
    redis_expect(cache.redis, "OK", "SET to old");
    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        redis_expect(cache.redis, "OOM the command needs more memory*", commands[i]);
        redis_expect(cache.redis, "\"old\"", "GET to");
    }
    cache_finish(&cache);
}

TEST(a_pop_whose_reply_does_not_fit_takes_nothing) {
    struct cache cache = cache_new(SMALL_LIMITS);
    fill(cache.redis, "RPUSH", "list");
    redis_expect(cache.redis, "OOM the reply is larger than*", "LPOP list 30000");
    redis_expect(cache.redis, text_of("%d", MEMBERS).data, "LLEN list");
    cache_finish(&cache);
}

TEST(a_walk_or_a_trim_may_be_far_larger_than_the_limit) {
    struct cache cache = cache_new(SMALL_LIMITS);
    fill(cache.redis, "RPUSH", "list");
    fill(cache.redis, "SADD", "set");
    redis_expect(cache.redis, "*", "PAGE OUT list set");
    redis_expect(cache.redis, text_of("%d", MEMBERS - 1).data, "LPOS list %0120u", MEMBERS - 1);
    redis_expect(cache.redis, text_of("%d", MEMBERS).data, "SINTERCARD 2 set set");
    redis_expect(cache.redis, "OK", "LTRIM list -2 -1");
    redis_expect(cache.redis, text_of("\"%0120u\"", MEMBERS - 2).data, "LPOP list");
    cache_finish(&cache);
}

TEST(a_count_of_long_picks_is_refused_before_the_reply_has_grown) {
    struct cache cache = cache_new("--maxmemory 4mb");
    redis_expect(cache.redis, "1", "SADD set %0100u", 1);
    redis_expect(cache.redis, "OOM the reply is larger than*", "SRANDMEMBER set -30000000");
    assert_in_range(redis_stat(cache.redis, "memory", "client_peak_bytes"), 0, 4 * MIB);
    cache_finish(&cache);
}

/* Sooner or later a push needs a new node, which is far more than the request. */
TEST(a_small_transaction_on_a_full_cache_runs_whole_or_not_at_all) {
    static const char *const disks[] = {"--maxdisk 0", "--maxdisk 2mb"};
    for (size_t i = 0; i < COUNT_OF(disks); i++) {
        struct cache cache =
            cache_new(text_of("--maxmemory 2mb --when-full refuse %s", disks[i]).data);
        struct text reply = {0};
        for (unsigned n = 0; !strstr(reply.data, "EXECABORT"); n++) {
            redis_expect(cache.redis, "OK", "MULTI");
            redis_expect(cache.redis, "QUEUED", "RPUSH list %0300u", n);
            redis_expect(cache.redis, "QUEUED", "ZADD board %u %0100u", n * 7919 % 1000, n);
            QUEUE(cache.redis, "EXEC");
            reply = redis_next(cache.redis);
            REQUIRE_THAT(reply.data[0] != '[' || !strstr(reply.data, "OOM"), "EXEC gave %s",
                         reply.data);
        }
        cache_finish(&cache);
    }
}

TEST(ordinary_transactions_all_run_on_a_full_store_that_logs_every_write) {
    enum { ROUNDS = 100, HASHES = 100, BOARD = 30000 };
    struct cache cache = cache_new("--maxmemory 4mb --maxdisk 8mb --durability everysec");
    for (unsigned i = 0; i < BOARD; i++)
        QUEUE(cache.redis, "ZADD board %u %u", i * 7919 % BOARD, i);
    for (unsigned i = 0; i < BOARD; i++) freeReplyObject(redis_reply(cache.redis));
    for (unsigned n = 0; n < ROUNDS * HASHES;) {
        unsigned queued = 1;
        QUEUE(cache.redis, "MULTI");
        do {
            QUEUE(cache.redis, "HSET %u field %0700u", n, n);
            if (n % 10 == 0)
                QUEUE(cache.redis, "ZADD board %u %u", n * 31 % BOARD, n * 7907 % BOARD);
            queued += n % 10 == 0 ? 2 : 1;
        } while (++n % HASHES);
        QUEUE(cache.redis, "EXEC");
        while (queued--) freeReplyObject(redis_reply(cache.redis));
        redisReply *replies = redis_reply(cache.redis);
        assert_int_equal(replies->elements, HASHES + HASHES / 10);
        for (size_t i = 0; i < replies->elements; i++)
            REQUIRE_THAT(replies->element[i]->type == REDIS_REPLY_INTEGER, "%s",
                         replies->element[i]->str);
        freeReplyObject(replies);
    }
    cache_finish(&cache);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_result_that_is_too_large_to_build_is_refused_and_changes_nothing),
        cmocka_unit_test(a_pop_whose_reply_does_not_fit_takes_nothing),
        cmocka_unit_test(a_walk_or_a_trim_may_be_far_larger_than_the_limit),
        cmocka_unit_test(a_count_of_long_picks_is_refused_before_the_reply_has_grown),
        cmocka_unit_test(a_small_transaction_on_a_full_cache_runs_whole_or_not_at_all),
        cmocka_unit_test(ordinary_transactions_all_run_on_a_full_store_that_logs_every_write),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
