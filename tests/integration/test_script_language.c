/* Redis embeds Lua 5.1 and framecache embeds LuaJIT. A script must not be able to tell, apart from
 * the order of pairs(), the functions that framecache leaves out, and a few words of errors. */
#include "tests/support/twins.h"

TEST(strings_have_the_escapes_of_lua_5_1) {
    static const char *const scripts[] = {
        "return '\\a\\b\\f\\n\\r\\t\\v\\\\\\'\\\"'",
        "return '\\0\\65\\0651\\255'",
        "return 'a\\\nb'",
        /* Lua 5.1 drops the backslash of an escape that it does not know. */
        "return {'\\.', \"\\-\\/\\d\\%\\ \"}",
        "return {'\\x41', '\\z  a', '\\u{41}'}",
        "return string.match('a.b', '^(.-)\\.(.*)$')",
        "return {'\\\\.', '\\\\\\.'}",
        "return {[[\\.]], [==[]]\\x41]==], [[\nfirst]]}",
        "-- it's \\. here\nreturn '\\.' --[[ \" \\. ]] .. \"'\\.\"",
        "return '\xc3\xa9\xff'",
    };
    AGREE_ON_SCRIPTS(scripts);
}

TEST(numbers_are_doubles) {
    static const char *const scripts[] = {
        "return {'k' .. 202 / 2, 1 / 3 .. '', 1e14 .. '', 1e15 .. '', 2^53 .. '', 2^63 .. ''}",
        "return {0.1 .. '', 1e-5 .. '', 1e100 .. '', 1700000000123 .. '', 1700000000.123456 .. ''}",
        "return {tostring(1 / 0), tostring(-1 / 0), tostring(math.huge), 0 / 0 ~= 0 / 0}",
        "return {7 % 3, -7 % 3, 7 % -3, 5.5 % 2 .. '', 2^10, 7 / 2, 0x10, 1e2, .5 + 5.}",
        "return {ARGV[1] + 1, ARGV[1] * '2', '0x10' + 0, ' 5 ' + 0, -ARGV[1], 1 .. 2}",
        ("local shown = {} "
         "for i, text in ipairs({'10', ' 10 ', '1e3', '0x1F', '.5', '5.', '+1', '', ' ', '1 2', "
         "  '1x', '1e', '--1', 'inf', '-inf', '1e999', '9007199254740993', '010', '1LL', '0x'}) "
         "do shown[i] = tostring(tonumber(text)) end "
         "return shown"),
        ("return {tonumber('ff', 16), tonumber('101', 2), tonumber('z', 36), "
         "tostring(tonumber('8', 8)), tostring(tonumber(false)), tostring(tonumber(nil))}"),
        "return {math.floor(-0.5), math.ceil(0.5), math.abs(-3), math.max(1, '5'), math.min(2, 3)}",
        "return {math.fmod(-7, 3), math.mod(-7, 3), math.pow(2, 8), math.sqrt(16), math.modf(2.5)}",
        "return {math.log(10) .. '', math.log10(1000), math.exp(1) .. '', math.pi .. ''}",
        "return {math.ldexp(1, 4), math.frexp(8)}",
        "local t = {} for i = 1, 0, -0.25 do t[#t + 1] = i .. '' end return t",
    };
    AGREE_ON_SCRIPTS(scripts);
}

TEST(a_seed_gives_the_random_numbers_of_redis) {
    static const char *const scripts[] = {
        "math.randomseed(7) return {math.random() .. '', math.random(100), math.random(-5, 5)}",
        "math.randomseed(ARGV[1]) return math.random(1000000)",
        "return math.random(0)",
        "return math.random(2, 1)",
        "return math.random(1, 2, 3)",
    };
    AGREE_ON_SCRIPTS(scripts);
}

TEST(the_string_library_is_that_of_lua_5_1) {
    static const char *const scripts[] = {
        "return string.format('%d %5d %-5d| %05d %+d %i', 1, 2, 3, 4, 5, 6)",
        "return string.format('%d %d %d %d', 3.9, -3.9, '12', 1700000000123)",
        "return string.format('%x %X %#x %o %c %u %%', 255, 2^40, 255, 8, 65, 7)",
        "return string.format('%f %.2f %.0f %10.3f %.0f', 1 / 3, 2.675, 1e15, -1.5, 2^63)",
        "return string.format('%g %g %.17g %.14g %e %G', 1e5, 1e-5, 0.1, 2^53, 12345.678, 1e-10)",
        "return string.format('%s %s %5s %-5s| %.2s', 1, 1.5, 'a', 'b', 'abcdef')",
        "return string.format('%q', 'a \"b\" \\\\ \\n')",
        "return {('abc'):upper(), ('ABC'):lower(), ('abc'):len(), ('abc'):reverse(), #'a\\0b'}",
        "return {('abcdef'):sub(2, -2), ('abc'):sub(0), ('abc'):sub(5), ('abc'):sub(-100, 1.9)}",
        ("return {('ab'):rep(3), ('ab'):rep(0), ('ab'):rep(-1), string.char(0, 255), "
         "('abc'):byte(1, -1)}"),
        "return {('a.b'):find('.', 1, true)}",
        "return {('key:12:x'):find('(%d+):(%a)')}",
        "return {('f(a(b))c'):match('%b()'), ('  a '):match('^%s*(.-)%s*$'), ('ab'):match('()b')}",
        "return {('one two'):gsub('%f[%w]%w', string.upper)}",
        "return {('abc'):gsub('', '-')}",
        "return {('a b c'):gsub('(%w) (%w)', '%2%%%1%0', 1)}",
        "return {('$a $b'):gsub('%$(%w)', {a = 1})}",
        "return {('a\\0b'):gsub('%z', '0')}",
        ("local t = {} for k, v in ('a=1,b=2'):gmatch('(%w)=(%w)') do t[#t + 1] = v .. k end "
         "return t"),
        "local t = {} for word in string.gfind('a b', '%a') do t[#t + 1] = word end return t",
        "return {'a' < 'b', 'a' < 'B', '10' < '9', 'a\\0b' < 'a\\0c'}",
    };
    AGREE_ON_SCRIPTS(scripts);
}

TEST(tables_and_functions_are_those_of_lua_5_1) {
    static const char *const scripts[] = {
        "return {unpack({1, 2, 3}, 2)}",
        "return {select('#', unpack({}, 1, 3)), select('#', unpack({})), select(-1, 'a', 'b')}",
        "local t = {} for i = 1, 7900 do t[i] = i end return redis.call('RPUSH', 'q', unpack(t))",
        "local t = {} for i = 1, 8100 do t[i] = i end return redis.call('RPUSH', 'q', unpack(t))",
        "return {table.getn({1, 2, 3}), table.maxn({[7] = 1}), #KEYS, #ARGV}",
        ("local t = {1, 2} table.insert(t, 3) table.insert(t, 1, 0) "
         "return {table.remove(t), table.remove(t, 1), t, (table.remove({}))}"),
        "return {table.concat({1, 'a', 2.5}, ', '), table.concat({1, 2, 3}, '', 2, 3)}",
        "local t = {3, 1, 2} table.sort(t, function(a, b) return a > b end) return t",
        ("local t = {} table.foreachi({'a', 'b'}, function(i, v) t[i] = v .. i end) "
         "table.foreach({k = 'v'}, function(k, v) t[3] = k .. v end) return t"),
        "table.insert(ARGV, 'more') KEYS[1] = 'changed' return {KEYS, ARGV}",
        "return {KEYS, ARGV}",
        ("local t = setmetatable({}, {__index = function(_, k) return k .. '!' end, "
         "__call = function(_, a) return a end, __concat = function() return 'joined' end, "
         "__tostring = function() return 'shown' end, __len = function() return 9 end}) "
         "return {t.a, t(1), t .. 'x', tostring(t), #t, rawget(t, 'a') == nil, rawequal(t, t)}"),
        "local function f(...) return select('#', ...), ... end return {f(1, 2)}",
        "return select('#', ...)",
        ("local function down(n) if n == 0 then return 0 end return 1 + down(n - 1) end "
         "return down(150)"),
        ("local next_one = coroutine.wrap(function() coroutine.yield(redis.call('PING')) "
         "return 2 end) return {next_one(), next_one()}"),
        ("local co = coroutine.create(function() error('inside') end) "
         "return {coroutine.status(co), {coroutine.resume(co)}, coroutine.status(co)}"),
        "return loadstring('return 1 + ...')(2)",
        "return loadstring('return \"\\\\.\" .. KEYS[1]')()",
        "local goto = 1 return goto",
        "return {_VERSION, type(collectgarbage('count')), type(gcinfo())}",
    };
    AGREE_ON_SCRIPTS(scripts);
}

TEST(errors_have_the_words_of_lua_5_1) {
    static const char *const scripts[] = {
        "return +",
        "\nif true then\nreturn 1",
        "return 'open",
        "local 1",
        "return 1 1",
        "x =",
        "local t\nreturn t.field",
        "local t = {}\nreturn t.a.b",
        "local f\nf()",
        "local absent = ARGV[3] return absent + 1",
        "local word = ARGV[2] return word + 1",
        "local text = redis.call('GET', 'none') return 'a' .. text",
        "return tonumber(ARGV[2]) > 1",
        "return ARGV[1] > 1",
        "return {} < {}",
        "local n = 1 return #n",
        "local t = {} t[nil] = 1",
        "for i = 1, ARGV[2] do end",
        "for _ in ipairs(nil) do end",
        "local n = tonumber() return n",
        "local n = math.floor(ARGV[2]) return n",
        "local text = string.rep() return text",
        "local text = string.format('%d', ARGV[2]) return text",
        "local text = table.concat({{}}) return text",
        "local at = ('a'):find('[') return at",
        /* A call that is returned at once is a tail call. */
        "\nreturn tonumber()",
        "\nreturn error('mine')",
    };
    AGREE_ON_SCRIPTS(scripts);
}

TEST(globals_and_libraries_are_read_only) {
    static const char *const scripts[] = {
        "counter = 1",
        "return counter",
        "function helper() end",
        "_G.counter = 1",
        "return _G[1]",
        "return (pcall(function() return _G[{}] end))",
        "return rawget(_G, 'counter') == nil",
        "return {_G.redis == redis, _G._G == _G, _G.KEYS[1], rawget(_G, 'ARGV')[1]}",
        "redis = nil",
        "KEYS = {}",
        "tostring = type",
        "redis.call = nil",
        "redis.more = 1",
        "string.len = nil",
        "math.pi = 3",
        "table.more = 1",
        "cjson.encode = nil",
        "rawset(_G, 'counter', 1)",
        "rawset(redis, 'call', 1)",
        "setmetatable(_G, nil)",
        "setmetatable(redis, {})",
        "loadstring('counter = 1')()",
        "return {pcall(function() counter = 1 end)}",
        ("local seen = {} "
         "for _, name in ipairs({'io', 'os', 'require', 'package', 'module', 'dofile', 'loadfile', "
         "  'debug', 'print', 'jit', 'ffi', 'counter', 'helper'}) "
         "do seen[#seen + 1] = name .. ' ' .. type(rawget(_G, name)) end "
         "return seen"),
        "return os.time()",
        "return {type(redis.call), type(string.len), math.pi > 3.1, type(tostring)}",
    };
    AGREE_ON_SCRIPTS(scripts);
}

int main(void) {
    /* Redis compares Lua's strings by the locale. */
    if (setenv("LC_ALL", "C", 1) != 0) return 1;
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(strings_have_the_escapes_of_lua_5_1),
        cmocka_unit_test(numbers_are_doubles),
        cmocka_unit_test(a_seed_gives_the_random_numbers_of_redis),
        cmocka_unit_test(the_string_library_is_that_of_lua_5_1),
        cmocka_unit_test(tables_and_functions_are_those_of_lua_5_1),
        cmocka_unit_test(errors_have_the_words_of_lua_5_1),
        cmocka_unit_test(globals_and_libraries_are_read_only),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
