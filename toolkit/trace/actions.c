#include "toolkit/trace/actions.h"

#include "protocol/text.h"

#define READS .action = TRACE_READ
#define WRITES .action = TRACE_WRITE
#define DELETES .action = TRACE_DELETE
#define EXPIRES .action = TRACE_EXPIRE
#define COUNTS WRITES, .effect = EFFECT_COUNTER
#define ADDS WRITES, .effect = EFFECT_ADDS
#define REMOVES WRITES, .effect = EFFECT_REMOVES
#define TTL_AS(option) .ttl_place = TTL_AFTER_KEY, .ttl_option = (option)

/* The search is linear, so the commonest come first. */
/* clang-format off */
static const struct action actions[] = {
    {"get", READS}, {"set", WRITES, .value_at = 1, .ttl_place = TTL_IN_OPTIONS},
    {"gets", READS}, {"read", READS}, {"r", READS},
    {"mget", READS, .key_step = 1}, {"getex", READS, .ttl_place = TTL_IN_OPTIONS},

    {"write", WRITES, .value_at = 1}, {"w", WRITES, .value_at = 1}, {"put", WRITES, .value_at = 1},
    {"add", WRITES, .value_at = 1}, {"replace", WRITES, .value_at = 1},
    {"cas", WRITES, .value_at = 1},
    {"setnx", WRITES, .value_at = 1}, {"getset", WRITES, .value_at = 1},
    {"setex", WRITES, .value_at = 2, TTL_AS("ex")}, {"psetex", WRITES, .value_at = 2, TTL_AS("px")},
    {"mset", WRITES, .key_step = 2, .value_at = 1}, {"msetnx", WRITES, .key_step = 2, .value_at = 1},

    {"del", DELETES, .key_step = 1}, {"unlink", DELETES, .key_step = 1},
    {"getdel", DELETES}, {"delete", DELETES},

    {"expire", EXPIRES, TTL_AS("ex")}, {"pexpire", EXPIRES, TTL_AS("px")},
    {"expireat", EXPIRES, TTL_AS("exat")}, {"pexpireat", EXPIRES, TTL_AS("pxat")},
    {"persist", EXPIRES, .ttl_place = TTL_REMOVED},

    {"incr", COUNTS}, {"incrby", COUNTS}, {"incrbyfloat", COUNTS},
    {"decr", COUNTS}, {"decrby", COUNTS},
    {"getrange", READS}, {"getbit", READS}, {"bitcount", READS}, {"bitpos", READS},
    {"append", WRITES}, {"prepend", WRITES}, {"setrange", WRITES}, {"setbit", WRITES},

    {"hget", READS}, {"hmget", READS}, {"hgetall", READS}, {"hkeys", READS}, {"hvals", READS},
    {"hexists", READS}, {"hlen", READS}, {"hstrlen", READS}, {"hscan", READS},
    {"hrandfield", READS},
    {"hset", ADDS, .member_words = 2}, {"hmset", ADDS, .member_words = 2},
    {"hsetnx", ADDS, .member_words = 2}, {"hdel", REMOVES, .member_words = 1},
    {"hincrby", COUNTS, .member_words = 2}, {"hincrbyfloat", COUNTS, .member_words = 2},

    {"smembers", READS}, {"sismember", READS}, {"smismember", READS}, {"scard", READS},
    {"sscan", READS}, {"srandmember", READS}, {"sinter", READS, .key_step = 1},
    {"sunion", READS, .key_step = 1}, {"sdiff", READS, .key_step = 1},
    {"sadd", ADDS, .member_words = 1}, {"srem", REMOVES, .member_words = 1}, {"spop", REMOVES},

    /* Lists and sorted sets shrink by position, so their sizes cannot be followed. */
    {"lrange", READS}, {"lindex", READS}, {"llen", READS}, {"lpos", READS},
    {"lpush", ADDS}, {"rpush", ADDS}, {"lpushx", WRITES}, {"rpushx", WRITES},
    {"lset", WRITES}, {"linsert", WRITES},
    {"lpop", REMOVES}, {"rpop", REMOVES}, {"lrem", REMOVES}, {"ltrim", REMOVES},
    {"zrange", READS}, {"zrevrange", READS}, {"zrangebyscore", READS}, {"zrevrangebyscore", READS},
    {"zrangebylex", READS}, {"zscore", READS}, {"zmscore", READS}, {"zrank", READS},
    {"zrevrank", READS}, {"zcard", READS}, {"zcount", READS}, {"zscan", READS},
    {"zadd", ADDS}, {"zincrby", WRITES}, {"zrem", REMOVES}, {"zpopmin", REMOVES},
    {"zpopmax", REMOVES}, {"zremrangebyscore", REMOVES}, {"zremrangebyrank", REMOVES},
};
/* clang-format on */

const struct action *action_find(struct slice name) {
    for (size_t i = 0; i < COUNT_OF(actions); i++)
        if (text_is(name, actions[i].name)) return &actions[i];
    return NULL;
}

bool action_is_wrapper(struct slice name) {
    static const char *const wrappers[] = {"multi",   "exec",       "eval",  "evalsha",
                                           "eval_ro", "evalsha_ro", "fcall", "fcall_ro"};
    for (size_t i = 0; i < COUNT_OF(wrappers); i++)
        if (text_is(name, wrappers[i])) return true;
    return false;
}
