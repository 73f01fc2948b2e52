/* Memory that is no longer needed goes back to the system. */
#include <inttypes.h>

#include "tests/support/redis.h"

/* Under the sanitizers memory use means nothing, and a smaller run takes the same paths. */
#ifdef FRAMECACHE_SANITIZED
enum { SCALE = 8 };
#else
enum { SCALE = 1 };
#endif

enum { KEYS = 1000000 / SCALE, VALUE_BYTES = 300, PIPELINE = 500 };

/* What an emptied server may hold beyond a new one: a huge page for each of the pool, the page
 * table and its expiries, and the buffers that the traffic has touched. */
#define LEFT_OVER (16 * MIB)

struct cache {
    struct process server;
    redisContext *redis;
    uint64_t empty_rss;
};

static size_t value_length(unsigned key) {
    (void)key;
    return VALUE_BYTES;
}

static uint64_t rss_of(const struct cache *cache) {
    return redis_stat(cache->redis, "memory", "rss");
}

static struct cache filled_cache(const char *flags) {
    struct cache cache = {.server = process_new(text_of("--maxmemory 1gb %s", flags).data)};
    cache.redis = redis_connect(&cache.server);
    cache.empty_rss = rss_of(&cache);
    redis_fill(cache.redis, KEYS, value_length);
    assert_in_range(rss_of(&cache), (uint64_t)KEYS * VALUE_BYTES, UINT64_MAX);
    return cache;
}

/* Sends a command for each of the first `count` keys, in an order that leaps about the pool. */
static void for_each_key(const struct cache *cache, const char *format, unsigned count) {
    const uint64_t prime_stride = 104729;
    for (unsigned first = 0; first < count; first += PIPELINE) {
        uint64_t end = min_u64(first + PIPELINE, count);
        for (uint64_t i = first; i < end; i++)
            REQUIRE(redisAppendCommand(cache->redis, format,
                                       (unsigned)(i * prime_stride % count)) == REDIS_OK);
        for (uint64_t i = first; i < end; i++)
            assert_string_equal(redis_next(cache->redis).data, "1");
    }
}

static void await_rss(const struct cache *cache, uint64_t most) {
    for (unsigned waited = 0; SCALE == 1 && rss_of(cache) > most; waited++) {
        REQUIRE_THAT(waited < 600, "RSS stays at %" PRIu64 " KiB, above %" PRIu64 " KiB",
                     rss_of(cache) / KIB, most / KIB);
        sleep_ms(100);
    }
}

static void finish(struct cache *cache) {
    redisFree(cache->redis);
    process_finish(&cache->server);
}

TEST(deleting_half_of_the_keys_returns_half_and_deleting_the_rest_returns_all) {
    struct cache cache = filled_cache("--maxdisk 0");
    uint64_t half = (rss_of(&cache) - cache.empty_rss) / 2;
    for_each_key(&cache, "DEL key:%u", KEYS / 2);
    await_rss(&cache, cache.empty_rss + half + LEFT_OVER);
    assert_int_equal(redis_count_intact(cache.redis, KEYS, value_length), KEYS - KEYS / 2);

    redis_fill(cache.redis, KEYS / 2, value_length);
    assert_int_equal(redis_count_intact(cache.redis, KEYS, value_length), KEYS);
    for_each_key(&cache, "DEL key:%u", KEYS);
    await_rss(&cache, cache.empty_rss + LEFT_OVER);
    finish(&cache);
}

TEST(keys_that_expire_return_their_frames_and_their_page_table) {
    struct cache cache = filled_cache("--maxdisk 0");
    for_each_key(&cache, "PEXPIRE key:%u 1000", KEYS);
    redis_await_stat(cache.redis, "keys", "total", 0);
    await_rss(&cache, cache.empty_rss + LEFT_OVER);
    for (unsigned waited = 0; redis_stat(cache.redis, "memory", "page_table_bytes") > 8 * KIB;) {
        REQUIRE(waited++ < 600);
        sleep_ms(100);
    }
    finish(&cache);
}

TEST(a_server_with_a_disk_returns_memory_too) {
    const uint64_t log_buffers = 16 * MIB;
    struct cache cache = filled_cache("--maxdisk 2gb");
    for_each_key(&cache, "DEL key:%u", KEYS);
    await_rss(&cache, cache.empty_rss + LEFT_OVER + log_buffers);
    finish(&cache);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(deleting_half_of_the_keys_returns_half_and_deleting_the_rest_returns_all),
        cmocka_unit_test(keys_that_expire_return_their_frames_and_their_page_table),
        cmocka_unit_test(a_server_with_a_disk_returns_memory_too),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
