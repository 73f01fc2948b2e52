/* Commands on collections that need more memory than a client may have. */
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

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_result_that_is_too_large_to_build_is_refused_and_changes_nothing),
        cmocka_unit_test(a_pop_whose_reply_does_not_fit_takes_nothing),
        cmocka_unit_test(a_walk_or_a_trim_may_be_far_larger_than_the_limit),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
