/* A real server with one connection, which can be restarted with the same flags. */
#pragma once

#include "tests/support/redis.h"

#define QUEUE(redis, ...) REQUIRE(redisAppendCommand(redis, __VA_ARGS__) == REDIS_OK)

struct cache {
    struct process server;
    redisContext *redis;
    struct text flags;
};

struct cache cache_new(const char *flags);
void cache_restart(struct cache *cache, void (*end)(struct process *));
void cache_finish(struct cache *cache);

/* The bytes that have been written to the disk, once nothing is left to write. */
uint64_t written_after_save(redisContext *redis);
