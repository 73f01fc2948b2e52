/* Scripts get the same replies as from redis-server: the commands that run them, the `redis` table,
 * and the conversions between RESP and Lua. test_script_language.c compares Lua itself. */
#include "tests/support/peer.h"
#include "tests/support/twins.h"

#define RETURN_1_SHA "e0e1f9fabfc9d4800c877a703b823ac0578ff8db"

TEST(eval_and_script_check_their_arguments) {
    static const char *const rows[] = {
        "EVAL\nEVAL x\nEVAL_RO x\nEVALSHA x\nEVALSHA_RO x\nSCRIPT\nSCRIPT nosuch",
        "EVAL 'return 1' -1\nEVAL 'return 1' 1\nEVAL 'return 1' x\nEVAL 'return 1' 1.0 a",
        "EVAL 'return 1' 9223372036854775807\nEVAL 'return 1' 9223372036854775808",
        "EVAL '' 0\nEVAL 'return {KEYS, ARGV}' 0\nEVAL 'return {KEYS, ARGV}' 2 a a",
        "EVAL 'return {KEYS, ARGV}' 1 \"k\\x00\\r\\n\" '' \"\\xff\\x00\"",
        "SCRIPT LOAD\nSCRIPT LOAD a b\nSCRIPT EXISTS\nSCRIPT KILL\nSCRIPT KILL now",
        "SCRIPT FLUSH ASYNC\nSCRIPT flush sync\nSCRIPT FLUSH now\nSCRIPT FLUSH SYNC ASYNC",
        "COMMAND GETKEYS EVAL x 2 a b c\nCOMMAND GETKEYS EVALSHA_RO x 1 a b",
        "COMMAND GETKEYS EVAL x 0\nCOMMAND GETKEYS EVAL x 0 a",
    };
    AGREE_ON_COMMANDS(rows);
}

TEST(scripts_are_cached_under_their_sha1) {
    static const char *const rows[] = {
        "SCRIPT FLUSH\nEVALSHA " RETURN_1_SHA " 0\nSCRIPT EXISTS " RETURN_1_SHA " short",
        "EVALSHA short 0\nEVALSHA short x\nEVALSHA " RETURN_1_SHA " -1",
        "SCRIPT LOAD 'return 1'\nSCRIPT LOAD 'return 1'\nEVALSHA_RO " RETURN_1_SHA " 0",
        "EVALSHA E0E1F9FABFC9D4800C877A703B823AC0578FF8DB 0",
        "SCRIPT EXISTS " RETURN_1_SHA " E0E1F9FABFC9D4800C877A703B823AC0578FF8DB " RETURN_1_SHA "0",
        "FLUSHALL\nEVALSHA " RETURN_1_SHA " 0",
        "SCRIPT FLUSH\nEVAL_RO 'return 1' 0\nEVALSHA " RETURN_1_SHA " 0",
        "SCRIPT LOAD 'return +'\nSCRIPT LOAD ''\nSCRIPT LOAD \"return '\\x00'\"",
        ("MULTI\nSCRIPT FLUSH\nEVALSHA " RETURN_1_SHA " 0\nSCRIPT LOAD 'return 1'\n"
         "EVALSHA " RETURN_1_SHA " 0\nEVAL 'error(1)' 0\nEVAL 'return 2' 5\nEXEC"),
    };
    AGREE_ON_COMMANDS(rows);
}

TEST(lua_values_become_replies) {
    static const char *const scripts[] = {
        "return",
        "return nil",
        "return true",
        "return false",
        "return 1, 2",
        "return {0, -0, 3.99, -3.99, 2^53, -2^63, 1e15, 0.5}",
        "return {'', 'a\\r\\nb', 'a\\0b', '10', string.rep('x', 100000)}",
        "return {}",
        "return {1, nil, 3}",
        "return {true, false, {true, {false, {}}}, 'last'}",
        "return {1, 2, name = 'ignored', [0] = 0, [4] = 4}",
        "return {type, 'after a function'}",
        "return setmetatable({}, {__index = function(_, i) if i == 1 then return 1 end end})",
        "local t = {} for i = 1, 100 do t = {t} end return t",
        "return {ok = 'fine'}",
        "return {ok = 'two\\r\\nlines', 1, 2}",
        "return {ok = ''}",
        "return {ok = 1}",
        "return {err = 'MINE went wrong'}",
        "return {err = 'oneword'}",
        "return {err = '-DASH first'}",
        "return {err = 'two\\r\\nlines\\n'}",
        "return {err = ''}",
        "return {err = 1}",
        "return {err = 'E wins', ok = 'loses'}",
        "return {1, {err = 'E inside'}, {ok = 'inside'}, 4}",
        "return {{double = 3.5}, {double = 3}, {double = 0.1}, {double = 1e100}, {double = '1'}}",
        "return {{double = 1/0}, {double = -1/0}}",
        "return {{big_number = '123456789012345678901234567890'}, {big_number = 5}}",
        "return {big_number = '1\\r\\n2'}",
        "return {verbatim_string = {format = 'txt', string = 'a\\r\\nb'}}",
        "return {verbatim_string = {format = 'markdown', string = ''}}",
        "return {{verbatim_string = {format = 'txt'}}, {verbatim_string = 'a'}}",
        "return {{map = {}}, {map = {a = 1}}, {map = {[1.5] = {map = {b = false}}}}, {map = 1}}",
        "return {{set = {}}, {set = {a = true}}, {set = {a = false}}, {set = {'x'}}, {set = 1}}",
        "redis.setresp(3) return {true, false, 1}",
        "redis.setresp(3) return false",
        "redis.setresp(3) return nil",
        "redis.setresp(3) redis.setresp(2) return {true, false}",
    };
    AGREE_ON_SCRIPTS(scripts);
}

/* Shows a Lua value with its types, but without the mark that Redis puts on errors for itself. */
#define SHOW                                                                                       \
    "local function show(v) "                                                                      \
    "  if type(v) ~= 'table' then return type(v) .. ' ' .. tostring(v) end "                       \
    "  v.ignore_error_stats_update = nil "                                                         \
    "  local parts = {} "                                                                          \
    "  for key, value in pairs(v) do parts[#parts + 1] = show(key) .. '=' .. show(value) end "     \
    "  table.sort(parts) "                                                                         \
    "  return '{' .. table.concat(parts, ', ') .. '}' "                                            \
    "end "

TEST(replies_become_lua_values) {
    static const char *const calls[] = {
        "'SET', 'string', 'a\\r\\n\\0'",
        "'GET', 'string'",
        "'GET', 'none'",
        "'MGET', 'string', 'none', 'string'",
        "'TYPE', 'string'",
        "'PING'",
        "'INCRBY', 'integer', '-4503599627370497'",
        "'INCRBYFLOAT', 'decimal', '1.5'",
        "'INCR', 'string'",
        "'LPUSH', 'string', 'a'",
        "'HSET', 'hash', 'field', 'value'",
        "'HGETALL', 'hash'",
        "'HGETALL', 'none'",
        "'HRANDFIELD', 'hash', 1, 'WITHVALUES'",
        "'HSCAN', 'hash', 0",
        "'SADD', 'set', 'member'",
        "'SMEMBERS', 'set'",
        "'SMEMBERS', 'none'",
        "'SMISMEMBER', 'set', 'member', 'none'",
        "'ZADD', 'zset', 0.1, 'a', 'inf', 'b', '-inf', 'c', 3, 'd'",
        "'ZSCORE', 'zset', 'a'",
        "'ZMSCORE', 'zset', 'b', 'none', 'c', 'd'",
        "'ZRANGE', 'zset', 0, -1, 'WITHSCORES'",
        "'LRANGE', 'none', 0, -1",
        "'LPOP', 'none', 2",
        "'BITFIELD', 'bits', 'OVERFLOW', 'FAIL', 'INCRBY', 'u2', 0, 9, 'GET', 'u2', 0",
        "'INFO', 'nosuch'",
    };
    /* Each call's reply is described, and is also returned as it is, under both protocols. */
    static const char *const uses[] = {SHOW "return show", "return "};
    enum { WAYS = 2 * COUNT_OF(uses) };
    char *scripts[WAYS * COUNT_OF(calls)];
    for (size_t i = 0; i < COUNT_OF(scripts); i++)
        REQUIRE(asprintf(&scripts[i], "redis.setresp(%zu) %s(redis.pcall(%s))", 2 + i % 2,
                         uses[i % WAYS / 2], calls[i / WAYS]) > 0);
    twins_agree_on_scripts((const char *const *)scripts, COUNT_OF(scripts));
    for (size_t i = 0; i < COUNT_OF(scripts); i++) free(scripts[i]);
}

TEST(numbers_become_arguments) {
    static const char *const scripts[] = {
        ("local texts = {} "
         "for i, n in ipairs({0, 1, -1, 202/2, 0.5, 0.1, 1/3, 1e-5, 1e-300, 2^31, 2^53, 2^53 + 2, "
         "  1e14, 1e15, 1e16, 1e17, 2^63, -2^63, 1e100, 1700000000123, 1700000000.123, 1/0, -1/0}) "
         "do texts[i] = redis.call('ECHO', n) end "
         "return texts"),
        "local zero = 0 return redis.call('ECHO', zero * -1)",
        "return redis.call('INCRBY', KEYS[1], ARGV[1] * 1e14)",
        "return redis.call('INCRBY', KEYS[1], 1e17)",
        "return redis.call('EXPIRE', KEYS[1], ARGV[1] / 4)",
        "redis.call('SET', 12, 3) return redis.call('GET', '12')",
        "local n = 5 redis.call('ECHO', n) return type(n)",
        "return redis.call('ECHO', true)",
        "return redis.call('ECHO', nil)",
        "return redis.call('ECHO', {})",
        "return redis.pcall('ECHO', type)",
        "return redis.call(1)",
    };
    AGREE_ON_SCRIPTS(scripts);
}

TEST(the_redis_table_has_its_functions_and_constants) {
    static const char *const scripts[] = {
        "return {redis.LOG_DEBUG, redis.LOG_VERBOSE, redis.LOG_NOTICE, redis.LOG_WARNING}",
        ("return {redis.REPL_NONE, redis.REPL_AOF, redis.REPL_SLAVE, redis.REPL_REPLICA, "
         "redis.REPL_ALL}"),
        "return {type(redis.REDIS_VERSION), math.floor(redis.REDIS_VERSION_NUM / 256)}",
        ("local names = {} for name in pairs(redis) do names[#names + 1] = name end "
         "table.sort(names) return names"),
        "return {redis.sha1hex(''), redis.sha1hex('a\\0b'), redis.sha1hex(12), redis.sha1hex({})}",
        "return redis.sha1hex()",
        "return redis.sha1hex('a', 'b')",
        "return redis.status_reply('FINE')",
        "return redis.status_reply('FINE').ok",
        "return redis.status_reply()",
        "return redis.status_reply(1)",
        "return redis.error_reply('MINE went wrong')",
        "return redis.error_reply('oneword')",
        "return redis.error_reply('-DASH first')",
        "return redis.error_reply('')",
        "return {redis.error_reply('oneword').err, redis.error_reply('E line\\r\\n').err}",
        "return redis.error_reply()",
        "return redis.error_reply('a', 'b')",
        "return redis.log(redis.LOG_DEBUG, 'a', 1, {})",
        "return redis.log(redis.LOG_DEBUG)",
        "return redis.log('loud', 'a')",
        "return redis.log(4, 'a')",
        "return redis.setresp()",
        "return redis.setresp(4)",
        "return redis.setresp('3')",
        "return redis.replicate_commands()",
        "return redis.set_repl(redis.REPL_ALL)",
        "return redis.set_repl()",
        "return redis.set_repl(8)",
        "return {redis.breakpoint(), redis.debug('a')}",
        "return redis.acl_check_cmd('SET', KEYS[1], 'a')",
        "return redis.acl_check_cmd('nosuch')",
        "return redis.acl_check_cmd()",
        "return redis.nosuch()",
    };
    AGREE_ON_SCRIPTS(scripts);
}

TEST(errors_name_the_script_and_the_line) {
    static const char *const scripts[] = {
        "redis.call('SET', KEYS[1], 'text')\n\nreturn redis.call('INCR', KEYS[1])",
        "local function push()\n  redis.call('LPUSH', KEYS[1], 1)\nend\npush()",
        "local function push()\n  return redis.call('LPUSH', KEYS[1], 1)\nend\npush()",
        "\r\n\r\nredis.call('GET')",
        "return redis.call()",
        "return redis.pcall()",
        "return redis.call('nosuch', 1)",
        "return redis.pcall('nosuch', 1)",
        "return redis.call('OBJECT', 'nosuch')",
        "return redis.call('OBJECT')",
        "return redis.pcall('GET', 1, 2)",
        "return redis.call('MSET', 1, 2, 3)",
        "return redis.pcall('INCR', KEYS[1])",
        "return redis.pcall('INCR', KEYS[1]).err",
        "\nerror('mine')",
        "error('mine', 0)",
        "error('MINE with a code', 0)",
        "local function blame() error('the caller', 2) end\n\nblame()",
        "error('two\\r\\nlines')",
        "error(42)",
        "\nerror({err = 'MINE in a table'})",
        "error(redis.error_reply('oneword'))",
        "error(redis.pcall('INCR', KEYS[1]))",
        "assert(false)",
        "\nassert(nil, 'mine')",
        "return {pcall(redis.call, 'INCR', KEYS[1])}",
        "return {pcall(redis.call, 'nosuch')}",
        "return {pcall(redis.call, 'GET', KEYS[1])}",
        "return {pcall(redis.pcall, 'INCR', KEYS[1])}",
        "return {pcall(error, 'mine')}",
        "return {pcall(function() error('mine') end)}",
        "return {pcall(error, {err = 'MINE in a table'})}",
        "local _, thrown = pcall(error, {code = 7}) return thrown.code",
        "return {pcall(error)}",
        "return {pcall(function(...) return ... end, 1, 2, 3)}",
        "local _, thrown = pcall(redis.call, 'INCR', KEYS[1])\nerror(thrown)",
        ("return {xpcall(function() redis.call('INCR', KEYS[1]) end, "
         "function(thrown) return thrown.err end)}"),
        "return redis.call('GET', KEYS[1])",
    };
    AGREE_ON_SCRIPTS(scripts);
}

TEST(a_shebang_gives_flags) {
    static const char *const scripts[] = {
        "#!lua\nreturn redis.call('SET', KEYS[1], 1)",
        "#!lua\n\nerror('the first line counts')",
        "#!lua flags=\nreturn 1",
        "#!lua   flags=allow-oom,allow-stale,no-cluster,allow-cross-slot-keys  \nreturn 1",
        "#!lua flags=no-writes\nreturn redis.call('GET', KEYS[1])",
        "#!lua flags=no-writes\nreturn redis.call('DEL', 'none')",
        "#!lua flags=allow-oom flags=no-writes\nreturn redis.pcall('SET', KEYS[1], 2)",
        "#!lua flags=nosuch\nreturn 1",
        "#!lua flags=no-writes,\nreturn 1",
        "#!lua name=library\nreturn 1",
        "#!lua \"flags\nreturn 1",
        "#!LUA\nreturn 1",
        "#!python\nreturn 1",
        "#!\nreturn 1",
        "#!lua",
        "#!lua\r\nreturn 1",
    };
    AGREE_ON_SCRIPTS(scripts);
}

TEST(a_read_only_script_may_not_write) {
    static const char *const rows[] = {
        "SET k 1\nEVAL_RO \"return redis.call('GET', KEYS[1])\" 1 k",
        "EVAL_RO \"return redis.call('SET', KEYS[1], 2)\" 1 k\nGET k",
        "EVAL_RO \"return redis.pcall('DEL', 'none')\" 0",
        "EVAL_RO \"return redis.call('GETEX', 'k')\" 0",
        "EVAL_RO \"return {redis.pcall('SORT', 'none'), redis.pcall('SORT_RO', 'none')}\" 0",
        "EVAL_RO \"return {redis.pcall('BITFIELD', 'k'), redis.pcall('BITFIELD_RO', 'k')}\" 0",
        "EVAL_RO \"return {redis.pcall('FLUSHALL'), redis.pcall('TOUCH', 'k')}\" 0",
        "EVAL_RO \"#!lua\\nreturn 1\" 0",
        "EVAL_RO \"#!lua flags=no-writes\\nreturn redis.call('GET', 'k')\" 0",
        "SCRIPT LOAD \"#!lua flags=nosuch\\nreturn 1\"",
    };
    AGREE_ON_COMMANDS(rows);
}

TEST(some_commands_are_not_for_scripts) {
    static const char *const scripts[] = {
        "return redis.call('MULTI')",
        "return {redis.pcall('EXEC'), redis.pcall('DISCARD')}",
        "return {redis.pcall('WATCH', 'k'), redis.pcall('UNWATCH')}",
        "return {redis.pcall('EVAL', 'return 1', 0), redis.pcall('EVAL_RO', 'return 1', 0)}",
        "return {redis.pcall('EVALSHA', 'a', 0), redis.pcall('EVALSHA_RO', 'a', 0)}",
        "return {redis.pcall('SCRIPT', 'FLUSH'), redis.pcall('SCRIPT', 'LOAD', 'return 1')}",
        "return {redis.pcall('SCRIPT', 'KILL'), redis.pcall('SCRIPT', 'EXISTS', 'a')}",
        "return redis.pcall('FUNCTION', 'FLUSH')",
        "return {redis.pcall('AUTH', 'a'), redis.pcall('HELLO', 3)}",
        "return {redis.pcall('RESET'), redis.pcall('QUIT')}",
        "return {redis.pcall('CLIENT', 'ID'), redis.pcall('CLIENT', 'SETNAME', 'a')}",
        "return {redis.pcall('CLIENT', 'LIST'), redis.pcall('CLIENT', 'KILL', 'ID', 99999)}",
        "return {redis.pcall('CONFIG', 'GET', 'databases'), redis.pcall('CONFIG', 'RESETSTAT')}",
        "return redis.pcall('CONFIG', 'SET', 'maxclients', 100)",
        "return {redis.pcall('MONITOR'), redis.pcall('SAVE'), redis.pcall('SHUTDOWN')}",
        "return redis.pcall('LATENCY', 'LATEST')",
        /* These are allowed. */
        "return {#redis.call('TIME'), redis.call('DBSIZE'), type(redis.call('INFO'))}",
        "return {type(redis.call('COMMAND', 'COUNT')), redis.call('SLOWLOG', 'RESET')}",
        "return {redis.call('RANDOMKEY'), redis.call('SCAN', 0), redis.call('KEYS', '*')}",
        "redis.call('TIME') redis.call('SET', 'k', 1) return redis.call('RANDOMKEY')",
        "return {redis.call('FLUSHDB'), redis.call('FLUSHALL'), redis.call('DBSIZE')}",
    };
    AGREE_ON_SCRIPTS(scripts);
}

TEST(select_and_setresp_end_with_the_script) {
    static const char *const rows[] = {
        "SET k zero\nSELECT 1\nSET k one\nEVAL \"return redis.call('GET', 'k')\" 0",
        "EVAL \"redis.call('SELECT', 0) return redis.call('GET', KEYS[1])\" 1 k\nGET k",
        "EVAL \"redis.call('SELECT', 2) redis.call('SET', 'k', 'two') error('stop')\" 0\nGET k",
        "EVAL \"return redis.call('GET', 'k')\" 0\nSELECT 2\nGET k",
        "EVAL \"return redis.call('SELECT', 16)\" 0",
        ("MULTI\nSELECT 0\nEVAL \"redis.call('SELECT', 1) return redis.call('GETDEL', 'k')\" 0\n"
         "GET k\nEXEC"),
        "EVAL 'redis.setresp(3)' 0\nEVAL \"return type(redis.call('GET', 'none'))\" 0\nGET none",
    };
    AGREE_ON_COMMANDS(rows);
}

TEST(a_script_never_blocks) {
    static const char *const scripts[] = {
        "return {redis.call('BLPOP', 'q', 0), redis.call('BRPOP', 'q', 0), 'end'}",
        ("return {redis.call('BLMOVE', 'q', 'r', 'LEFT', 'LEFT', 0), "
         "redis.call('BRPOPLPUSH', 'q', 'r', 0), redis.call('BLMPOP', 0, 1, 'q', 'LEFT'), 'end'}"),
        ("return {redis.call('BZPOPMIN', 'z', 0), redis.call('BZPOPMAX', 'z', 0), "
         "redis.call('BZMPOP', 0, 1, 'z', 'MIN'), 'end'}"),
        "redis.setresp(3) return type(redis.call('BLPOP', 'q', 0))",
        ("redis.call('RPUSH', 'q', 'a', 'b') "
         "return {redis.call('BLPOP', 'q', 0), redis.call('BLMOVE', 'q', 'r', 'LEFT', 'LEFT', 0)}"),
        "redis.call('ZADD', 'z', 1, 'a') return redis.call('BZPOPMIN', 'z', 0)",
        "return redis.call('BLPOP', 'q', -1)",
    };
    AGREE_ON_SCRIPTS(scripts);
}

TEST_ON_BOTH(a_blocked_client_is_served_after_the_script) {
    struct peer *waiter = peer_open(server, RESP2), *pusher = peer_open(server, RESP2);
    peer_send(waiter, "BLPOP q 0");
    peer_await(pusher, "blocked_clients:1", "INFO clients");
    peer_ask(pusher, "'taken'",
             "EVAL \"redis.call('RPUSH', 'q', 'taken', 'left') return redis.call('LPOP', 'q')\" 0");
    peer_expect(waiter, "['q', 'left']");
    PEERS_CLOSE(waiter, pusher);
}

TEST_ON_BOTH(a_write_in_a_script_fails_a_watching_transaction) {
    struct peer *watcher = peer_open(server, RESP2), *writer = peer_open(server, RESP2);
    peer_ask(watcher, "+OK", "WATCH k");
    peer_ask(writer, "nil", "EVAL \"return redis.call('GET', KEYS[1])\" 1 k");
    peer_ask(watcher, "+OK\n[]\n+OK", "MULTI\nEXEC\nWATCH k");
    peer_ask(writer, "1", "EVAL \"return redis.call('INCR', 'k')\" 0");
    peer_ask(watcher, "+OK\nnil[]", "MULTI\nEXEC");
    PEERS_CLOSE(watcher, writer);
}

TEST_ON_BOTH(no_key_expires_during_a_script) {
    struct peer *client = peer_open(server, RESP2);
    peer_ask(client, "'v'",
             "EVAL \"redis.call('SET', 'k', 'v', 'PX', 1) "
             "for i = 1, 3e6 do end return redis.call('GET', 'k')\" 0");
    peer_await(client, "nil", "GET k");
    peer_close(client);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(eval_and_script_check_their_arguments),
        cmocka_unit_test(scripts_are_cached_under_their_sha1),
        cmocka_unit_test(lua_values_become_replies),
        cmocka_unit_test(replies_become_lua_values),
        cmocka_unit_test(numbers_become_arguments),
        cmocka_unit_test(the_redis_table_has_its_functions_and_constants),
        cmocka_unit_test(errors_name_the_script_and_the_line),
        cmocka_unit_test(a_shebang_gives_flags),
        cmocka_unit_test(a_read_only_script_may_not_write),
        cmocka_unit_test(some_commands_are_not_for_scripts),
        cmocka_unit_test(select_and_setresp_end_with_the_script),
        cmocka_unit_test(a_script_never_blocks),
        cmocka_unit_test(a_blocked_client_is_served_after_the_script),
        cmocka_unit_test(a_write_in_a_script_fails_a_watching_transaction),
        cmocka_unit_test(no_key_expires_during_a_script),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
