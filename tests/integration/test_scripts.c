/* What is framecache's own about scripts: the sandbox, the limits, paging, and a full cache. */
#include "tests/support/cache.h"

#define EXPECT_EVAL(redis, expected, script) redis_expect(redis, expected, "EVAL %s 0", script)

static void expect_error_with(redisContext *redis, const char *part, const char *script) {
    QUEUE(redis, "EVAL %s 0", script);
    redisReply *reply = redis_reply(redis);
    REQUIRE_THAT(reply->type == REDIS_REPLY_ERROR && strstr(reply->str, part), "%s gave '%s'",
                 script, reply->str ? reply->str : "no text");
    freeReplyObject(reply);
}

static size_t length_2000(unsigned key) {
    (void)key;
    return 2000;
}

/* --- The sandbox ------------------------------------------------------------------------------ */

TEST(a_script_reaches_no_files_processes_native_code_or_bytecode) {
    static const char *const absent[] = {"io",       "os",      "require",  "package", "dofile",
                                         "loadfile", "debug",   "jit",      "ffi",     "module",
                                         "getfenv",  "setfenv", "newproxy", "print"};
    struct cache cache = cache_new("");
    for (size_t i = 0; i < COUNT_OF(absent); i++)
        expect_error_with(cache.redis, "nonexistent global", text_of("return %s", absent[i]).data);
    expect_error_with(cache.redis, "malformed number near '1LL'", "return 1LL");
    expect_error_with(cache.redis, "malformed number near '2i'", "return 1 ..2i");
    expect_error_with(cache.redis, "Error compiling", "\33LJ\2");
    EXPECT_EVAL(cache.redis, "[nil, nil, nil]",
                "local code, given = string.dump(function() return 1 end) "
                "local function reader() given = not given return given and code or nil end "
                "return {loadstring(code) or false, load(reader) or false, "
                "        loadstring('return 1ULL') or false}");
    EXPECT_EVAL(cache.redis, "3", "return loadstring('return 1 + ...')(2)");
    cache_finish(&cache);
}

TEST(a_script_leaves_nothing_for_the_next) {
    static const char *const changes[] = {"x = 1",
                                          "redis = nil",
                                          "redis.call = nil",
                                          "rawset(_G, 'x', 1)",
                                          "rawset(string, 'x', 1)",
                                          "table.insert(math, 1)",
                                          "table.insert(_G, 1, 1)",
                                          "setmetatable(cjson, {})",
                                          "getmetatable(_G).x = 1",
                                          "getmetatable(getmetatable(bit)).x = 1",
                                          "getmetatable('').x = 1",
                                          "getmetatable('').__index.upper = nil",
                                          "rawget(_G, 'table').x = 1",
                                          "loadstring('x = 1')()",
                                          "coroutine.wrap(function() coroutine.x = 1 end)()"};
    struct cache cache = cache_new("");
    for (size_t i = 0; i < COUNT_OF(changes); i++)
        expect_error_with(cache.redis, "Attempt to modify a readonly table", changes[i]);
    redis_expect(cache.redis, "nil", "EVAL %s 1 key argument",
                 "select(2, pairs(redis)).call = nil KEYS.x = 1 ARGV.x = 1 "
                 "collectgarbage('stop') redis.setresp(3) redis.call('SELECT', 5)");
    EXPECT_EVAL(cache.redis, "[\"function\", 0, 1, 1, OK]",
                "return {type(redis.call), #KEYS + #ARGV, not (KEYS.x or ARGV.x), "
                "        redis.call('GET', 'k') == false, redis.call('SET', 'k', 'in 0')}");
    redis_expect(cache.redis, "\"in 0\"", "GET k");
    cache_finish(&cache);
}

TEST(a_script_s_text_stays_text_in_replies_and_the_log) {
    struct cache cache = cache_new("");
    EXPECT_EVAL(cache.redis, "A  +OK", "return {err = 'A\\r\\n+OK'}");
    EXPECT_EVAL(cache.redis, "ERR user_script:1: a  :1 script:*", "error('a\\r\\n:1')");
    EXPECT_EVAL(cache.redis, "nil", "redis.log(redis.LOG_WARNING, 'a\\nforged', '%s%n')");
    process_require_logged(&cache.server, "warning a script says: a\\x0aforged %s%n\n");
    cache_finish(&cache);
}

TEST(scripting_can_be_turned_off) {
    static const char *const commands[] = {"EVAL x 0",       "EVALSHA x 0",   "EVAL_RO x 0",
                                           "EVALSHA_RO x 0", "SCRIPT LOAD x", "SCRIPT FLUSH"};
    struct cache cache = cache_new("--scripting no");
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        redis_expect(cache.redis, "ERR scripting is turned off*", commands[i]);
    redis_expect(cache.redis, "ERR CONFIG SET failed*", "CONFIG SET scripting yes");
    assert_int_equal(redis_stat(cache.redis, "scripts", "memory_bytes"), 0);
    cache_finish(&cache);

    cache = cache_new("");
    redis_expect(cache.redis, "OK", "CONFIG SET scripting no");
    EXPECT_EVAL(cache.redis, "ERR scripting is turned off*", "return 1");
    redis_expect(cache.redis, "OK", "CONFIG SET scripting yes");
    EXPECT_EVAL(cache.redis, "1", "return 1");
    cache_finish(&cache);
}

/* --- Limits ----------------------------------------------------------------------------------- */

TEST(a_script_s_memory_is_limited_and_given_back) {
    static const char *const greedy[] = {
        "local t = {} while true do t[#t + 1] = {} end",
        "local s = 'x' while true do s = s .. s end",
        "return string.rep('x', 1e9)",
        "local t = {} for i = 1, 1e9 do t[i] = coroutine.create(function() end) end",
        "local t = {} for i = 1, 1e9 do t[i] = loadstring('return ' .. i) or {} end",
        "local t = {} for i = 1, 1e9 do t[i] = redis.call('GET', 'big') .. i end"};
    struct cache cache = cache_new("--maxmemory 4mb --maxmemory-clients 16mb");
    redis_expect(cache.redis, "100000", "SETRANGE big 99999 x");
    for (size_t i = 0; i < COUNT_OF(greedy); i++) {
        expect_error_with(cache.redis, "OOM the script needs more than the 8388608 bytes",
                          greedy[i]);
        assert_in_range(redis_stat(cache.redis, "scripts", "memory_bytes"), 1, 2 * MIB);
    }
    /* Garbage does not count against it, however large its pieces. */
    EXPECT_EVAL(cache.redis, "2000003",
                "local kept, s = string.rep('k', 2e6) "
                "for i = 1, 200 do s = string.rep('x', 5e5) .. i end return #kept + #s - 5e5");
    expect_error_with(cache.redis, "OOM the reply is larger",
                      "local t = {string.rep('x', 1000)} for i = 1, 60 do t = {t, t} end return t");
#ifndef FRAMECACHE_SANITIZED
    assert_in_range(process_peak_rss(&cache.server), 1, (4 + 16 + 16) * MIB);
#endif
    cache_finish(&cache);
}

TEST(nesting_is_limited_however_it_is_done) {
    static const char *const endless[] = {
        "local function f() return 1 + f() end return f()",
        "local function f() string.gsub('a', 'a', f) end f()",
        "local function f() table.sort({1, 2}, f) end f()",
        "local function f() pcall(f) f() end f()",
        "local function f() xpcall(f, f) f() end f()",
        "local function f() coroutine.wrap(f)() end f()",
        "local function f() load(f) end f()",
        "local t = setmetatable({}, {__tostring = tostring}) return tostring(t) .. ''",
        "local t = setmetatable({}, {__call = pcall}) t() return 1",
        "local function f(t) return ('%s'):format(t) end f(setmetatable({}, {__tostring = f}))"};
    struct cache cache = cache_new("");
    for (size_t i = 0; i < COUNT_OF(endless); i++)
        expect_error_with(cache.redis, "stack overflow", endless[i]);
    struct buffer deep = repeated("(", 1000);
    redis_expect(cache.redis, "ERR Error compiling script*", "EVAL %b 0", deep.data, deep.end);
    buffer_release(&deep);
    EXPECT_EVAL(
        cache.redis, "1000000",
        "local function f(n) if n == 1e6 then return n end return f(n + 1) end return f(0)");
    cache_finish(&cache);
}

TEST(the_script_cache_drops_old_evals_and_keeps_loaded_scripts) {
    static const char one[] = "e0e1f9fabfc9d4800c877a703b823ac0578ff8db"; /* return 1 */
    static const char two[] = "7f923f79fe76194c868d7e1d0820de36700eb649"; /* return 2 */
    static const char three[] = "09d3822de862f46d784e6a36848b4f0736dda47a";
    struct cache cache = cache_new("--maxmemory-clients 4mb");
    redis_expect(cache.redis, "\"e0e1*", "SCRIPT LOAD %s", "return 1");
    EXPECT_EVAL(cache.redis, "2", "return 2");
    EXPECT_EVAL(cache.redis, "3", "return 3");
    for (unsigned i = 0; i < 3000; i++) {
        EXPECT_EVAL(cache.redis, "1", text_of("return 1 -- %u", i).data);
        if (i % 100 == 0) redis_expect(cache.redis, "3", "EVALSHA %s 0", three);
    }
    redis_expect(cache.redis, "[1, 0, 1]", "SCRIPT EXISTS %s %s %s", one, two, three);
    assert_in_range(redis_stat(cache.redis, "scripts", "memory_bytes"), 1, 2 * MIB);

    struct text reply;
    unsigned loaded = 0;
    do {
        REQUIRE(loaded < 10000);
        QUEUE(cache.redis, "SCRIPT LOAD %s", text_of("return %u.5", loaded++).data);
    } while (*(reply = redis_next(cache.redis)).data == '"');
    REQUIRE_CONTAINS(reply.data, "OOM the loaded scripts fill the 524288 bytes");
    EXPECT_EVAL(cache.redis, "4", "return 4");
    redis_expect(cache.redis, "1", "EVALSHA %s 0", one);
    struct buffer huge = repeated(" ", 600000);
    redis_expect(cache.redis, "OOM the script is longer than*", "EVAL %b 0", huge.data, huge.end);
    buffer_release(&huge);
    redis_expect(cache.redis, "OK", "SCRIPT FLUSH");
    assert_int_equal(redis_stat(cache.redis, "scripts", "memory_bytes"), 0);
    redis_expect(cache.redis, "\"7f92*", "SCRIPT LOAD %s", "return 2");
    cache_finish(&cache);
}

/* --- Paging and room -------------------------------------------------------------------------- */

TEST(declared_keys_are_read_first_and_others_block) {
    struct cache cache = cache_new("--maxmemory 4mb");
    redis_expect(cache.redis, "OK", "MSET a 1 b 2 c 3");
    redis_expect(cache.redis, "3", "PAGE OUT a b c");
    redis_expect(cache.redis, "[\"1\", \"2\"]", "EVAL %s 2 a b",
                 "return redis.call('MGET', unpack(KEYS))");
    assert_int_equal(redis_stat(cache.redis, "scripts", "blocking_reads"), 0);
    EXPECT_EVAL(cache.redis, "4", "return redis.call('INCR', 'c')");
    assert_int_equal(redis_stat(cache.redis, "scripts", "blocking_reads"), 1);

    /* A client would be sent these two in steps. */
    redis_queue_set(cache.redis, "long", 6 * MIB, 1);
    assert_string_equal(redis_next(cache.redis).data, "OK");
    QUEUE(cache.redis, "EVAL %s 0",
          "local bits = redis.call('BITCOUNT', 'long') "
          "local value = redis.call('GET', 'long') redis.call('DEL', 'long') "
          "return bits > 2e7 and value");
    redisReply *reply = redis_reply(cache.redis);
    assert_true(redis_value_is(reply, 6 * MIB, 1));
    freeReplyObject(reply);
    cache_finish(&cache);
}

TEST(a_script_walks_a_keyspace_that_is_larger_than_ram) {
    struct cache cache = cache_new("--maxmemory 1mb --maxmemory-clients 1mb");
    redis_fill(cache.redis, 3000, length_2000);
    /* The cursor has up to 15 digits, and goes back as a number. */
    EXPECT_EVAL(cache.redis, "[3000, 6000000]",
                "local cursor, count, bytes = 0, 0, 0 "
                "repeat "
                "  local step = redis.call('SCAN', cursor, 'COUNT', 100) "
                "  cursor = tonumber(step[1]) "
                "  for _, key in ipairs(step[2]) do "
                "    count, bytes = count + 1, bytes + #redis.call('GET', key) "
                "  end "
                "until cursor == 0 "
                "return {count, bytes}");
    /* More is declared than one client may read at once. */
    struct buffer command = {0};
    buffer_append_text(&command, "EVAL \"return redis.call('DEL', unpack(KEYS))\" 1000");
    for (unsigned key = 0; key < 1000; key++) buffer_printf(&command, " key:%u", key);
    buffer_append_text(&command, "\n");
    socket_send(cache.redis->fd, buffer_bytes(&command));
    assert_string_equal(redis_next(cache.redis).data, "1000");
    buffer_release(&command);
    cache_finish(&cache);
}

TEST(a_script_may_write_more_than_the_cache_holds) {
    static const char *const flags[] = {"--maxdisk 4mb", "--maxdisk 0"};
    for (size_t i = 0; i < COUNT_OF(flags); i++) {
        struct cache cache = cache_new(text_of("--maxmemory 1mb %s", flags[i]).data);
        EXPECT_EVAL(cache.redis, "2000",
                    "for i = 1, 6000 do redis.call('SET', i, string.rep('v', 2000)) end "
                    "return redis.call('STRLEN', 6000)");
        assert_in_range(redis_stat(cache.redis, "keys", "evicted"), 3000, 5900);
        cache_finish(&cache);
    }
}

TEST(in_a_full_cache_a_script_is_refused_before_its_first_write) {
    struct cache cache = cache_new("--maxmemory 1mb --maxdisk 2mb --maxmemory-policy noeviction");
    QUEUE(cache.redis, "INFO memory");
    redisReply *info = redis_reply(cache.redis);
    REQUIRE_CONTAINS(info->str, "maxmemory_policy:noeviction");
    freeReplyObject(info);
    for (size_t length = 2000, key = 0; length; key++) {
        redis_queue_set(cache.redis, text_of("key:%zu", key).data, length, key);
        if (strcmp(redis_next(cache.redis).data, "OK") != 0) length /= 4;
    }
    struct buffer value = repeated("v", 1500);
    static const char *const cases[][2] = {
        {"redis.call('SET', 'key:0', 'short') redis.call('SET', KEYS[1], ARGV[1])",
         "OOM command not allowed when*"},
        {"return redis.call('STRLEN', 'key:0')", "2000"},
        {"#!lua\nreturn 1", "OOM allow-oom flag is not set on the script*"},
        {"#!lua flags=no-writes\nreturn 1", "1"},
        {"#!lua flags=allow-oom\nreturn redis.call('SET', KEYS[1], ARGV[1])",
         "OOM command not allowed when*"},
        {"redis.call('DEL', 'key:1', 'key:2') return redis.call('SET', KEYS[1], ARGV[1])", "OK"}};
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        redis_expect(cache.redis, cases[i][1], "EVAL %s 1 new %b", cases[i][0], value.data,
                     value.end);
    buffer_release(&value);
    assert_int_equal(redis_stat(cache.redis, "keys", "evicted"), 0);
    cache_finish(&cache);
}

TEST(a_script_is_not_refused_for_what_it_wrote_in_an_earlier_run) {
    static const char script[] = "#!lua\nfor i = 1, ARGV[1] do "
                                 "redis.call('SET', 'key:0', string.rep('v', 2000)) end return 1";
    struct cache cache =
        cache_new("--maxmemory 1mb --maxdisk 4mb --when-full refuse --durability everysec");
    unsigned keys = 0;
    do redis_queue_set(cache.redis, text_of("key:%u", keys++).data, 2000, 0);
    while (strcmp(redis_next(cache.redis).data, "OK") == 0);
    redis_expect(cache.redis, "3", "DEL key:1 key:2 key:3");
    redis_expect(cache.redis, "1", "EVAL %s 0 10000", script);
    for (unsigned i = 0; i < 3; i++) redis_expect(cache.redis, "1", "EVAL %s 0 1", script);
    cache_finish(&cache);
}

TEST(the_monitor_and_the_slow_log_see_a_script_and_its_commands) {
    struct cache cache = cache_new("--slowlog-log-slower-than 0");
    redisContext *monitor = redis_connect(&cache.server);
    redis_expect(monitor, "OK", "MONITOR");
    redis_expect(cache.redis, "OK", "SLOWLOG RESET");
    EXPECT_EVAL(cache.redis, "1", "return redis.call('INCR', 'n')");
    struct text first = redis_next(monitor), second = redis_next(monitor);
    REQUIRE_CONTAINS(first.data, "\"EVAL\"");
    REQUIRE_CONTAINS(second.data, "[0 lua] \"INCR\" \"n\"");
    redis_expect(cache.redis, "3", "SLOWLOG LEN");
    EXPECT_EVAL(monitor, "2", "return redis.call('INCR', 'n')");
    redisFree(monitor);
    cache_finish(&cache);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_script_reaches_no_files_processes_native_code_or_bytecode),
        cmocka_unit_test(a_script_leaves_nothing_for_the_next),
        cmocka_unit_test(a_script_s_text_stays_text_in_replies_and_the_log),
        cmocka_unit_test(scripting_can_be_turned_off),
        cmocka_unit_test(a_script_s_memory_is_limited_and_given_back),
        cmocka_unit_test(nesting_is_limited_however_it_is_done),
        cmocka_unit_test(the_script_cache_drops_old_evals_and_keeps_loaded_scripts),
        cmocka_unit_test(declared_keys_are_read_first_and_others_block),
        cmocka_unit_test(a_script_walks_a_keyspace_that_is_larger_than_ram),
        cmocka_unit_test(a_script_may_write_more_than_the_cache_holds),
        cmocka_unit_test(in_a_full_cache_a_script_is_refused_before_its_first_write),
        cmocka_unit_test(a_script_is_not_refused_for_what_it_wrote_in_an_earlier_run),
        cmocka_unit_test(the_monitor_and_the_slow_log_see_a_script_and_its_commands),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
