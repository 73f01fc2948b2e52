/* Scripts of the kinds that frameworks send. A script that changes a key which is named for a type
 * follows the rules of collection_patterns.c. */
#include "tests/integration/differential/script_patterns.h"

#include "tests/support/resp.h"

/* clang-format off */
#define EVALS "{EVAL|EVAL|EVAL|eval|EVAL_RO} "

#define READ "`return redis.call('GET', KEYS[1])`"
#define READ_SHA "d3c21d0c2b9ca22f82737626a27bcaf5d288f99f"
#define APPEND "`return redis.call('APPEND', KEYS[1], ARGV[1])`"
#define APPEND_SHA "68014bf0cbd405594c3f62158602855af28788cb"

static const struct pattern scripts[] = {
    SAME(EVALS "{" READ " 1 <key>|" APPEND " 1 <key> <value>}"),
    SAME("{EVALSHA|EVALSHA_RO} {" READ_SHA " 1 <key>|" APPEND_SHA " 1 <key> <value>}"),
    SAME("{EVALSHA|evalsha} {" READ_SHA " 1 <key>|" APPEND_SHA " 1 <key> <value>}"),
    SAME("SCRIPT {LOAD {" READ "|" APPEND "|<word>}|EXISTS " READ_SHA " " APPEND_SHA " <word>}"),
    SAME("SCRIPT {FLUSH {|ASYNC|sync|<word>}|KILL|EXISTS|LOAD|nosuch}"),
    SAME(EVALS "`return {KEYS, ARGV}` {0|1|2|<integer>} {<key> }+"),
    /* A rate limiter, and a lock that is taken, extended and released. */
    SAME(EVALS "`local n = redis.call('INCR', KEYS[1]) "
         "if n == 1 then redis.call('PEXPIRE', KEYS[1], ARGV[1]) end return n` 1 <key> <time>"),
    SAME(EVALS "`return redis.call('SET', KEYS[1], ARGV[1], 'NX', 'PX', ARGV[2])` "
         "1 <key> <word> <time>"),
    SAME(EVALS "`if redis.call('GET', KEYS[1]) ~= ARGV[1] then return 0 end "
         "return redis.call('PEXPIRE', KEYS[1], ARGV[2])` 1 <key> <word> <time>"),
    SAME(EVALS "`if redis.call('GET', KEYS[1]) == ARGV[1] then "
         "return redis.call('DEL', KEYS[1]) end` 1 <key> <word>"),
    /* Values pass through Lua, between keys that are declared and keys that are not. */
    SAME(EVALS "`local a, b = unpack(redis.call('MGET', KEYS[1], KEYS[2])) "
         "return redis.call('MSET', KEYS[1], b or 'none', KEYS[2], a or 0)` 2 <key> <key>"),
    SAME(EVALS "`local value = redis.call('GETDEL', ARGV[1]) or '' "
         "redis.call('SET', ARGV[2], value:reverse()) return #value` 0 <key> <key>"),
    SAME(EVALS "`local total = 0 for _, key in ipairs(redis.call('KEYS', ARGV[1])) do "
         "local value = redis.pcall('GET', key) "
         "if type(value) == 'string' then total = total + #value end end return total` 0 <glob>"),
    SAME(EVALS "`for i = 1, 20 do redis.call('APPEND', KEYS[1], i / 4) end "
         "return redis.call('GETRANGE', KEYS[1], -100, -1)` 1 <key>"),
    SAME(EVALS "`redis.call('SET', KEYS[1], ARGV[1]) "
         "redis.call('SETRANGE', KEYS[1], ARGV[2], 'x') "
         "return redis.call('GET', KEYS[1])` 1 <key> {<value>|<value>|<value>|<long>} <offset>"),
    /* What a script wrote before its error stays. */
    SAME(EVALS "`redis.call('SET', KEYS[1], ARGV[1])\nredis.call('INCR', ARGV[2])\n"
         "error('stop')` 1 <key> <value> <key>"),
    SAME(EVALS "`return {redis.pcall('INCR', KEYS[1]), redis.pcall('RENAME', KEYS[1], ARGV[1]), "
         "redis.pcall('LPUSH', ARGV[1], 'a')}` 1 <key> <key>"),
    SAME(EVALS "`local value = redis.call('GET', KEYS[1]) redis.call('SELECT', ARGV[1]) "
         "return redis.call('GETSET', KEYS[1], value or '')` 1 <key> <database>"),
    SAME(EVALS "`#!lua`{|` flags=no-writes`|` flags=allow-oom`}"
         "`\nreturn {redis.call('STRLEN', KEYS[1]), redis.pcall('DEL', KEYS[1])}` 1 <key>"),
};

static const struct pattern collection_scripts[] = {
    /* A bucket of tokens, and a sliding window. */
    SAME(EVALS "`local tokens = tonumber(redis.call('HGET', KEYS[1], 'tokens')) or 10 "
         "redis.call('HSET', KEYS[1], 'tokens', tokens - ARGV[1] / 4, ARGV[2], 1) "
         "return redis.call('HMGET', KEYS[1], 'tokens', ARGV[2], 'none')` "
         "1 <hash> <small> <member>"),
    SAME(EVALS "`redis.call('ZREMRANGEBYSCORE', KEYS[1], ARGV[1] - 3, ARGV[1]) "
         "redis.call('ZADD', KEYS[1], ARGV[1], ARGV[2]) return redis.call('ZCARD', KEYS[1])` "
         "1 <zset> <rank> <member>"),
    /* A queue of jobs: those that are due become ready, and one that is ready is reserved. */
    SAME(EVALS "`local due = redis.call('ZRANGEBYSCORE', KEYS[1], '-inf', ARGV[1], 'LIMIT', 0, 50) "
         "if next(due) then redis.call('ZREMRANGEBYRANK', KEYS[1], 0, #due - 1) "
         "redis.call('RPUSH', KEYS[2], unpack(due)) end return due` 2 <zset> <list> <rank>"),
    SAME(EVALS "`local job = redis.call('LPOP', KEYS[1]) "
         "return {job, job and redis.call('ZADD', ARGV[1], ARGV[2], job)}` "
         "1 <list> <zset> <good-score>"),
    /* The members of a tag name the keys to delete. */
    SAME(EVALS "`local members, deleted = redis.call('SMEMBERS', KEYS[1]), 0 table.sort(members) "
         "for _, member in ipairs(members) do "
         "deleted = deleted + redis.call('DEL', 'w:' .. member) end "
         "return {deleted, redis.call('UNLINK', KEYS[1])}` 1 set:odd"),
    /* Many calls on one collection, which grows or shrinks past its packed form meanwhile. */
    SAME(EVALS "`local n = 0 for i = 2, math.min(#ARGV, 300) do "
         "n = n + redis.call(ARGV[1], KEYS[1], ARGV[i]) end return n` "
         "1 {<set> {SADD|SADD|SREM|SISMEMBER}|<list> {LPUSH|RPUSH}|<hash> {HDEL|HSTRLEN}|"
         "<zset> ZREM} {<next> }*"),
    SAME(EVALS "`for i = 2, math.min(#ARGV, 300) do redis.call('HSET', ARGV[1], ARGV[i], i) end "
         "return redis.call('HLEN', ARGV[1])` 0 <hash> {<next> }*"),
    SAME(EVALS "`local all, total = redis.call('HGETALL', KEYS[1]), 0 "
         "for i = 1, #all, 2 do total = total + #all[i] * #all[i + 1] end return total` 1 <hash>"),
    SAME(EVALS "`redis.setresp(3) local n = 0 "
         "for _ in pairs(redis.call('SMEMBERS', KEYS[1]).set) do n = n + 1 end "
         "return {n, redis.call('HGET', ARGV[1], ARGV[2]) == nil}` 1 <set> <hash> <member>"),
    SAME(EVALS "`redis.call('COPY', KEYS[1], KEYS[2], 'REPLACE') "
         "redis.pcall('SADD', KEYS[2], ARGV[1]) redis.pcall('LPOP', KEYS[2]) "
         "return redis.call('TYPE', KEYS[2])` 2 <collection> <key> <member>"),
    SAME(EVALS "`redis.call('RPUSH', KEYS[1], ARGV[1])\nredis.call('SADD', KEYS[1], ARGV[1])` "
         "1 list:<style> <member>"),
};

/* KEYS holds the command's first arguments, and ARGV its name and the rest. */
#define JOINED "local words = {ARGV[1], unpack(KEYS)} " \
               "for i = 2, #ARGV do words[#words + 1] = ARGV[i] end "

static const char *const wrappers[] = {
    JOINED "return redis.call(unpack(words))",
    JOINED "return redis.pcall(unpack(words))",
    JOINED "redis.setresp(3) return redis.call(unpack(words))",
};
/* clang-format on */

const struct patterns script_patterns = PATTERNS(scripts);
const struct patterns collection_script_patterns = PATTERNS(collection_scripts);

/* unpack() gives fewer than 8,000 values. */
enum { MOST_WRAPPED_WORDS = 7000, MOST_DECLARED = 2 };

void script_wrap(struct generator *generator, struct reply *request) {
    struct parts words = resp_elements(buffer_bytes(&request->buffer));
    if (words.count <= MOST_WRAPPED_WORDS) {
        size_t declared = random_below(&generator->random, min_u64(words.count, MOST_DECLARED + 1));
        struct reply script = {0};
        reply_array(&script, 3 + words.count);
        reply_text(&script, random_below(&generator->random, 8) ? "EVAL" : "EVAL_RO");
        reply_text(&script, wrappers[random_below(&generator->random, COUNT_OF(wrappers))]);
        reply_text(&script, text_of("%zu", declared).data);
        for (size_t i = 1; i <= declared; i++) reply_bulk(&script, resp_text(words.at[i]));
        reply_bulk(&script, resp_text(words.at[0]));
        for (size_t i = 1 + declared; i < words.count; i++)
            reply_bulk(&script, resp_text(words.at[i]));
        buffer_release(&request->buffer);
        *request = script;
    }
    parts_release(&words);
}
