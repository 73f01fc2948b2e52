#include "tests/support/cache.h"

struct cache cache_new(const char *flags) {
    struct cache cache = {.server = process_new(flags), .flags = text_of("%s", flags)};
    cache.redis = redis_connect(&cache.server);
    return cache;
}

void cache_restart(struct cache *cache, void (*end)(struct process *)) {
    redisFree(cache->redis);
    end(&cache->server);
    process_start(&cache->server, cache->flags.data);
    cache->redis = redis_connect(&cache->server);
}

void cache_finish(struct cache *cache) {
    redisFree(cache->redis);
    process_finish(&cache->server);
}

uint64_t written_after_save(redisContext *redis) {
    redis_expect(redis, "OK", "SAVE");
    return redis_stat(redis, "disk", "written_bytes");
}
