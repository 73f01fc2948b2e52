/* cjson, cmsgpack, struct and bit in scripts: their results and errors beside Redis's. */
#include "tests/support/twins.h"

/* A reply would lose fractions, nils and maps, so a script turns its results into text with show().
 * try() shows what a call returns or raises, so that a case can go on after an error. */
static const char prelude[] =
    "local function show(...) "
    "  local parts = {} "
    "  for i = 1, select('#', ...) do "
    "    local value = select(i, ...) "
    "    if type(value) == 'table' then "
    "      local items = {} "
    "      for k, v in pairs(value) do items[#items + 1] = show(k) .. '=' .. show(v) end "
    "      table.sort(items) "
    "      parts[i] = '{' .. table.concat(items, ' ') .. '}' "
    "    elseif type(value) == 'string' then "
    "      parts[i] = '<' .. value:gsub('[^ -~]', function(c) return '%' .. c:byte() end) .. '>' "
    "    elseif type(value) == 'number' then "
    "      parts[i] = value ~= value and 'nan' or string.format('%.17g', value) "
    "    else "
    "      parts[i] = value == cjson.null and 'null' or tostring(value) "
    "    end "
    "  end "
    "  return table.concat(parts, ', ') "
    "end "
    "local function try(...) return show(pcall(...)) end "
    "local function nest(depth, key) "
    "  local t = {} "
    "  for i = 2, depth do t = {[key] = t} end "
    "  return t "
    "end "
    "local function count_to(n) "
    "  local t = {} "
    "  for i = 1, n do t[i] = i end "
    "  return t "
    "end "
    "local inf, nan, minus_zero = math.huge, 0 / 0, -1 / math.huge "
    "local json = cjson.new() "; /* whose settings do not outlast the script in Redis either */

static struct twins twins;

/* For the caller to free. */
static redisReply *run(redisContext *redis, const char *script, struct slice argument) {
    redisAppendCommand(redis, "EVAL %s 0 %b", script, argument.data, argument.length);
    redisReply *reply = redis_reply(redis);
    REQUIRE_THAT(reply->type == REDIS_REPLY_STRING, "%s\ngives: %s", script, reply->str);
    return reply;
}

/* A case is a list of expressions, in which `input` is the argument. Statements may come before
 * it, and then "=>" ends them. */
static void agree_with(const char *text, struct slice argument) {
    const char *arrow = strstr(text, "=>");
    char *script;
    REQUIRE(asprintf(&script,
                     "%s local input = ARGV[1] "
                     "local _, result = pcall(function() %.*s return show(%s) end) return result",
                     prelude, arrow ? (int)(arrow - text) : 0, text, arrow ? arrow + 2 : text) > 0);
    redisReply *ours = run(twins.ours, script, argument);
    redisReply *theirs = run(twins.theirs, script, argument);
    size_t same = 0;
    while (ours->str[same] && ours->str[same] == theirs->str[same]) same++;
    size_t from = excess_u64(same, 100);
    REQUIRE_THAT(ours->str[same] == theirs->str[same],
                 "%s\nwith '%.*s'. We give:\n%.300s\nand Redis gives:\n%.300s", text,
                 (int)min_u64(argument.length, 200), argument.data, ours->str + from,
                 theirs->str + from);
    freeReplyObject(ours);
    freeReplyObject(theirs);
    free(script);
}

/* Puts each of `words`, up to a NULL, in place of the %s in `pattern`. */
static void agree_on_each(const char *pattern, const char *const words[]) {
    const char *gap = strstr(pattern, "%s");
    for (; *words; words++)
        agree_with(text_of("%.*s%s%s", (int)(gap - pattern), pattern, *words, gap + 2).data,
                   slice_of(""));
}

static void agree_on_inputs(const char *text, const char *const inputs[]) {
    for (; *inputs; inputs++) agree_with(text, slice_of(*inputs));
}

#define LIST(...) ((const char *const[]){__VA_ARGS__, NULL})
#define AGREE(...) agree_on_each("%s", LIST(__VA_ARGS__))

/* Inputs that are strung together from random pieces. */
static void agree_on_random_inputs(const char *text, const char *const pieces[], unsigned inputs) {
    uint64_t random = 1, count = 0;
    while (pieces[count]) count++;
    for (unsigned i = 0; i < inputs; i++) {
        struct buffer input = {0};
        for (uint64_t left = 1 + random_below(&random, 7); left > 0; left--)
            buffer_append_text(&input, pieces[random_below(&random, count)]);
        agree_with(text, buffer_bytes(&input));
        buffer_release(&input);
    }
}

static const char *const *const numbers =
    LIST("0, minus_zero, 1, -1, 127, 128, 255, 256, -32, -33, -128, -129",
         "65535, 65536, -32768, -32769", "2^31 - 1, 2^31, 2^32 - 1, 2^32, -2^31, -2^31 - 1",
         "2^53, 2^63, -2^63, 2^63 + 2^11, 2^64",
         "99999999999999, 1e14, -99999999999999, 123456789012345, 1e15, 1e100, -1e100",
         "0.5, -0.5, 1.5, 0.1, 1 / 3, 1e-5, 1234.5678, 2^-149, 2^-1074, 1.7976931348623157e308",
         "inf, -inf");

/* --- cjson ------------------------------------------------------------------------------------ */

TEST(json_encodes_scalars) {
    agree_on_each("local t = {%s} for i, n in ipairs(t) do t[i] = try(json.encode, n) end => t",
                  numbers);
    agree_on_each("json.encode_number_precision(%s) => json.encode{5, 10, -99, 999, 1000, 2 / 3}",
                  LIST("1", "3", "14"));
    agree_on_each("json.encode_invalid_numbers(%s) => try(json.encode, {[inf] = 1}), "
                  "json.encode{inf, -inf, nan, -nan}",
                  LIST("false", "true", "'null'"));
    agree_on_each("cjson.encode(%s)", LIST("", "1, 2", "nil", "true", "false", "cjson.null", "''",
                                           "show", "coroutine.create(show)", "nan"));
    AGREE("cjson.encode(string.char(0, unpack(count_to(255))))",
          "cjson.encode(('a\\0/'):rep(2000))", "cjson._NAME, cjson._VERSION, type(cjson.null)");
}

TEST(json_encodes_tables) {
    agree_on_each("cjson.encode(%s)",
                  LIST("{}", "{{}, {{}}}", "{1, 'a', {true, cjson.null}}", "{1, nil, 3}",
                       "{[10] = 1}", "{[11] = 1}", "{1, 2, 3, 4, 5, [12] = 1}",
                       "{1, 2, 3, 4, 5, [13] = 1}", "{[0] = 1}", "{[-1] = 1}", "{[1.5] = 1}",
                       "{[2^31 - 1] = 1}", "{[2^31] = 1}", "{[1700000000000] = 1}", "{1, 2, a = 3}",
                       "{[true] = 1}", "{[{}] = 1}", "{a = show}", "{['a\"\\n'] = {b = ','}}",
                       "{x = 1, y = 2}", "{a = 1, b = 2, c = 3, d = 4}", "count_to(2000)",
                       "setmetatable({1, nil, 3}, {__index = function() return 2 end})"));
    agree_on_each("json.encode_sparse_array(%s) => try(json.encode, {[4] = 1}), "
                  "try(json.encode, {[20] = 1}), try(json.encode, {1, nil, 3})",
                  LIST("true", "false, 0", "false, 1, 0", "true, 1, 0", "false, 20", "nil, 2, 3"));
    AGREE("local t = {} for i = 1, 600 do t['k' .. i] = {[i .. ''] = i} end "
          "=> cjson.decode(cjson.encode(t))");
}

TEST(json_limits_nesting) {
    agree_on_each("#cjson.encode(nest(%s))", LIST("1000, 1", "1001, 1", "1000, 'a'", "1001, 'a'"));
    agree_on_each("local n = %s => type(cjson.decode(('['):rep(n) .. (']'):rep(n)))",
                  LIST("1000", "1001"));
    AGREE("local t = {} t.t = t => cjson.encode(t)",
          "json.encode_max_depth(2) => json.encode{{}}, try(json.encode, {{{}}})",
          "json.decode_max_depth(2) => json.decode('[{}]'), try(json.decode, '[{\"a\": []}]')",
          "json.encode_max_depth(1e9) local t = {} t[1] = t => json.encode(t)",
          "json.decode_max_depth(1e9) => json.decode(('['):rep(1e5))",
          "json.decode_max_depth(1e9) => json.decode(('{\"a\":'):rep(1e5))");
}

static const char decode_both_ways[] =
    "json.decode_invalid_numbers(false) => try(json.decode, input), cjson.decode(input)";

TEST(json_decodes_numbers) {
    agree_on_inputs(decode_both_ways,
                    LIST("0", "-0", "-0.0", "12", "1.", "1.e2", ".5", "-.5", "-", "--1", "+1", "+",
                         "01", "-01", "0x1F", "0x", "1x", "0x1p-2", "1e", "1E+2", "1e999", "1e-999",
                         "1.2.3", "0.1", "4.35", "123456789012345", "9007199254740993",
                         "0.000000000000001", "1234567.89012345678", "inf", "-Infinity", "infinit",
                         "nan", "-NaN", "nan(1)", "in", "[1,-2.5e3]"));
}

TEST(json_decodes_strings) {
    agree_on_inputs("cjson.decode('\"' .. input .. '\"')",
                    LIST("", "a\\\"\\\\\\/\\b\\f\\n\\r\\tz", "\t\n\x7f\xc3\xa9\xff", "\\", "\\x",
                         "\\U0041", "\\u0000", "\\u007f\\u0080\\u07FF\\u0800\\uffff", "\\u12",
                         "\\u12g4", "\\ud7ff\\ue000", "\\ud800\\udc00\\uDBFF\\uDFFF", "a\\ud83d",
                         "\\ud83d\\n", "\\ud83d\\u0041", "\\ud83d\\ud83d", "\\ude00"));
    AGREE("cjson.decode('\"' .. ('ab\\\\n\\\\u20ac'):rep(700) .. '\"')",
          "cjson.decode('\"a\\0b\"')", "cjson.decode('\"a')", "cjson.decode('\"a\\\\')");
}

TEST(json_decodes_structures) {
    agree_on_inputs("cjson.decode(input)",
                    LIST("", " ", "null", "true", "false", "tru", "nullx", "True", "[]", "{}",
                         " [ 1 ,\t[ ] ,\r\n{ } , null ] ",
                         "{\"a\":{\"b\":[1,{\"c\":null}]},\"\":2}", "{\"a\":1,\"a\":2}",
                         "{\"\\n\":\"\\t\"}", "[1,]", "[,1]", "[1 2]", "[1}", "{\"a\"}", "{\"a\":}",
                         "{\"a\":1,}", "{\"a\":1]", "{1:2}", "{a:1}", "[]]", "\xef\xbb\xbf{}"));
    agree_on_each("cjson.decode(%s)", LIST("", "'1', '2'", "nil", "{}", "12.5", "'\\0'", "'1\\0'",
                                           "'\\0001'", "'[]\\0x'", "cjson.encode(count_to(100))"));
    agree_on_random_inputs(decode_both_ways,
                           LIST("[", "[", "]", "{", "{\"k\":", "}", ",", ":", "\"", "\"s\"", "\\",
                                "\\u00e9", "0", "17", "-", ".", "e", "null", "true", " "),
                           400);
}

TEST(json_settings_are_checked_and_returned) {
    agree_on_inputs("local set = json[input] => try(set), try(set, 1), try(set, 0), try(set, 15), "
                    "try(set, '7'), try(set, 2.9), try(set, true), try(set, 'off'), "
                    "try(set, 'null'), try(set, nil), try(set, {}), try(set, 'on', 3), "
                    "try(set, false, -1), try(set, nil, nil, 'x'), try(set, 1, 2, 3, 4), set()",
                    LIST("encode_sparse_array", "encode_max_depth", "decode_max_depth",
                         "encode_number_precision", "encode_keep_buffer", "encode_invalid_numbers",
                         "decode_invalid_numbers"));
    AGREE("json.encode_max_depth(0)",
          "json.encode_max_depth(5) => cjson.encode_max_depth(), json.new().encode_max_depth()");
}

/* --- cmsgpack --------------------------------------------------------------------------------- */

static const char pack_and_unpack[] = "local s = cmsgpack.pack(%s) => s, cmsgpack.unpack(s)";

TEST(msgpack_packs) {
    agree_on_each(pack_and_unpack, numbers);
    agree_on_each(pack_and_unpack,
                  LIST("", "nil", "true, false, nil, 'a'", "show, cjson.null", "{}", "{1, {2, {}}}",
                       "{1, nil, 3}", "{[0] = 1}", "{[2^31] = 1}", "{[1.5] = 1}", "{1, 2, a = 3}",
                       "{[false] = 1, [true] = 2}", "{[{1}] = {2}}", "{x = 1, y = 2}",
                       "nest(16, 1)", "nest(17, 1)", "nest(18, 'a')",
                       "count_to(15), count_to(16)"));
    agree_on_each(
        "local n = %s local t, map = count_to(n), count_to(n - 1) map.a = 1 "
        "local s = cmsgpack.pack(('x'):rep(n), t, map) local a, b, c = cmsgpack.unpack(s) "
        "=> #s, s:sub(1, 6), cmsgpack.pack(map):sub(1, 6), #a, #b, #c, c.a",
        LIST("15", "16", "31", "32", "255", "256", "65535", "65536"));
    AGREE("local t = {y = 1} t.x = {t} => cmsgpack.pack(t)", "cmsgpack.unpack(cmsgpack.pack(nan))",
          "#cmsgpack.pack(unpack(count_to(4000)))", "#cmsgpack.pack(unpack(count_to(4001)))",
          "cmsgpack._NAME, cmsgpack._VERSION");
}

TEST(msgpack_unpacks_every_tag) {
    agree_on_each("local t, rest = {}, %s for tag = 0, 255 do "
                  "t[tag] = try(cmsgpack.unpack_one, string.char(tag) .. rest) end => t",
                  LIST("''", "'\\1'", "'\\0\\1\\2\\3'", "'\\0\\0\\0\\1\\2\\3\\4'",
                       "('\\255'):rep(8)", "'\\128' .. ('\\0'):rep(40)"));
    agree_on_each("cmsgpack.unpack(%s)",
                  LIST("", "''", "{}", "12", "'\\1', 5", "'\\129\\192\\1'", "'\\129\\1\\192'",
                       "'\\129\\202\\127\\192\\0\\0\\1'", "'\\130\\1\\2\\1\\3'"));
    agree_on_random_inputs("cmsgpack.unpack(input)",
                           LIST("\x01", "\x02", "\x81", "\x82", "\x90", "\x91", "\x92", "\xa1",
                                "\xc0", "\xc3", "\xcd", "\xd0", "\xd9", "\xff"),
                           200);
}

TEST(msgpack_unpacks_in_parts) {
    agree_on_each("cmsgpack.unpack_one(cmsgpack.pack(1, 'ab', {2})%s)",
                  LIST("", ", nil", ", 1", ", 2", ", 4", ", 6", ", 7", ", -1", ", 1.9", ", 'x'"));
    agree_on_each("cmsgpack.unpack_limit(cmsgpack.pack(1, 'ab', {2})%s)",
                  LIST("", ", 0", ", 0, 1", ", 2", ", 2, 1", ", 9", ", 2^40", ", -1", ", 1, -1",
                       ", 1, 2^40"));
    AGREE("cmsgpack.unpack_one()", "cmsgpack.unpack_one('')", "cmsgpack.unpack_limit({}, 1)");
}

TEST(msgpack_limits_nesting_and_results) {
    agree_on_each("select('#', cmsgpack.unpack(%s))",
                  LIST("('\\1'):rep(7999)", "('\\1'):rep(8000)", "('\\145'):rep(3999) .. '\\1'",
                       "('\\145'):rep(4000) .. '\\1'", "'\\1' .. ('\\145'):rep(1e5)",
                       "('\\129'):rep(1e5)", "('\\129\\1'):rep(1e5)"));
}

/* --- struct and bit --------------------------------------------------------------------------- */

TEST(struct_packs_numbers) {
    agree_on_each(
        "local t = {} for _, n in ipairs{%s} do "
        "for f in ('b B h H i I l L T f d i0 i1 i3 I3 i7 I8 i9 I9 i16 i32'):gmatch('[^ ]+') "
        "do local s = struct.pack(f .. '>' .. f, n, n) "
        "t[#t + 1] = show(f, s, struct.unpack(f .. '>' .. f, s)) end end => t",
        numbers);
}

TEST(struct_reads_formats) {
    const char *use_format =
        "=> try(struct.size, input), try(struct.pack, input, 1, 22, 333, 4444, 5, 6, 7), "
        "try(struct.unpack, input, ('\\2\\1\\0\\200'):rep(9)), "
        "try(struct.unpack, input, ('\\3ab\\0'):rep(3), 2)";
    agree_on_inputs(use_format,
                    LIST("", " ", "z", "1", "=", "\xe9", "!bd", "!2bl", "!4bi3bi3", "!32bi32", "!0",
                         "!3", "!1073741824bh", "i33", "i2147483647", "i2147483648", "c2147483647",
                         "c2147483647c2147483647", "c99999999999999999999", "!99999999999", "c0",
                         "bc0", "bc0c0", "sc0", "dc0", "c2c0", "xsx", "bbbbbbbb"));
    agree_on_random_inputs(use_format,
                           LIST("b", "B", "h", "i", "I3", "i6", "l", "d", "f", "x", "c", "c2",
                                "Bc0", "s", "<", ">", "!", "!2", "!4", " "),
                           300);
}

TEST(struct_checks_arguments) {
    agree_on_each("struct.pack(%s)",
                  LIST("", "{}", "'b'", "'b', 'x'", "'b', '7'", "'s'", "'s', {}", "'c3', 'ab'",
                       "'c2sc0', 'abc', 'd\\0e', ''", "'b\\0b', 1, 2", "'l', nan",
                       "'c0b', ('x'):rep(20000)", "'sh', ('x'):rep(20000), 1"));
    agree_on_each("struct.unpack(%s)",
                  LIST("", "'b'", "'b', ''", "'b', 'ab', 0", "'b', 'ab', 2", "'b', 'ab', 3",
                       "'b', 'ab', -1", "'', 'ab', -1", "'', 'ab', 9", "' ', 'ab', 9",
                       "'b', 'ab', 2^62", "'s', 'ab'", "'s', ''", "'bc0', '\\255ab'",
                       "'c1c0', '2ab'", "'c0', '1', 1"));
    agree_on_each("select('#', struct.unpack(('b'):rep(%s), ('x'):rep(9000)))",
                  LIST("7997", "7998"));
    AGREE("struct.size()");
}

TEST(bit_agrees) {
    agree_on_each("local t = {} for _, n in ipairs{%s} do "
                  "t[#t + 1] = show(bit.tobit(n), bit.bnot(n), bit.bswap(n), bit.tohex(n), "
                  "bit.band(n, -2, n), bit.bor(n, 5), bit.bxor(n, 5), bit.lshift(n, 3), "
                  "bit.rshift(n, 33), bit.arshift(n, 3), bit.rol(n, 3), bit.ror(3, n)) end => t",
                  numbers);
    agree_on_each("bit.tohex(%s)", LIST("255, 0", "255, 1", "255, -4", "'255', '2'"));
    AGREE("bit.band()", "bit.band(1, {})", "bit.bor('3', '0x10')", "bit.lshift(1)",
          "bit.tobit('x')", "bit.tobit(2.5), bit.tobit(3.5)");
}

/* --- What Redis does not do ------------------------------------------------------------------- */

TEST(equal_tables_give_equal_bytes) {
    redis_expect(twins.ours, "OK", "EVAL %s 0",
                 "for _, n in ipairs{3, 16, 17, 1000} do "
                 "  local up, down = {}, {} "
                 "  for i = 1, 2 * n do down['gone' .. i] = 1 end "
                 "  for i = 1, n do up['k' .. i], up[i - 2.5] = i, i end "
                 "  for i = n, 1, -1 do down['k' .. i], down[i - 2.5] = i, i end "
                 "  for i = 1, 2 * n do down['gone' .. i] = nil end "
                 "  assert(cjson.encode(up) == cjson.encode(down)) "
                 "  assert(cmsgpack.pack(up) == cmsgpack.pack(down)) "
                 "end "
                 "return {ok = 'OK'}");
}

/* Encodes 8^14 copies of the table `t`, which `setup` makes. */
static void send_endless_encoding(redisContext *redis, const char *setup, const char *encode) {
    struct text script = text_of("%s for i = 1, 14 do t = {t, t, t, t, t, t, t, t} end "
                                 "return #%s(t)",
                                 setup, encode);
    redisAppendCommand(redis, "EVAL %s 0", script.data);
    for (int done = 0; !done;) REQUIRE(redisBufferWrite(redis, &done) == REDIS_OK);
}

static const char *const encoders[] = {"cjson.encode", "cmsgpack.pack"};

TEST(shared_subtables_end_in_a_memory_error) {
    for (size_t i = 0; i < COUNT_OF(encoders); i++) {
        send_endless_encoding(twins.ours, "local t = {('x'):rep(1000)}", encoders[i]);
        struct text reply = redis_next(twins.ours);
        REQUIRE_CONTAINS(reply.data, "memory");
    }
}

/* An emptied table is slow to search and writes little, so the memory limit is hours away. */
TEST(a_slow_encoding_can_be_killed) {
    const char *setup = "local t = {} "
                        "for i = 1, 1e5 do t[i] = 1 end "
                        "for i = 1, 1e5 do t[i] = nil end";
    redisContext *other = redis_connect(&twins.server);
    redis_expect(other, "OK", "CONFIG SET busy-reply-threshold 50");
    for (size_t i = 0; i < COUNT_OF(encoders); i++) {
        send_endless_encoding(twins.ours, setup, encoders[i]);
        do redisAppendCommand(other, "SCRIPT KILL");
        while (strcmp(redis_next(other).data, "OK") != 0);
        struct text reply = redis_next(twins.ours);
        REQUIRE_CONTAINS(reply.data, "killed");
    }
    redis_expect(other, "OK", "CONFIG SET busy-reply-threshold 5000");
    redisFree(other);
}

TEST(json_settings_end_with_the_script) {
    redis_expect(twins.ours, "5", "EVAL %s 0", "return cjson.encode_max_depth(5)");
    redis_expect(twins.ours, "1000", "EVAL %s 0", "return cjson.encode_max_depth()");
    redis_expect(twins.ours, "ERR*", "EVAL %s 0", "cjson.encode_max_depth(5) error('stop')");
    redis_expect(twins.ours, "1000", "EVAL %s 0", "return cjson.encode_max_depth()");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(json_encodes_scalars),
        cmocka_unit_test(json_encodes_tables),
        cmocka_unit_test(json_limits_nesting),
        cmocka_unit_test(json_decodes_numbers),
        cmocka_unit_test(json_decodes_strings),
        cmocka_unit_test(json_decodes_structures),
        cmocka_unit_test(json_settings_are_checked_and_returned),
        cmocka_unit_test(msgpack_packs),
        cmocka_unit_test(msgpack_unpacks_every_tag),
        cmocka_unit_test(msgpack_unpacks_in_parts),
        cmocka_unit_test(msgpack_limits_nesting_and_results),
        cmocka_unit_test(struct_packs_numbers),
        cmocka_unit_test(struct_reads_formats),
        cmocka_unit_test(struct_checks_arguments),
        cmocka_unit_test(bit_agrees),
        cmocka_unit_test(equal_tables_give_equal_bytes),
        cmocka_unit_test(shared_subtables_end_in_a_memory_error),
        cmocka_unit_test(a_slow_encoding_can_be_killed),
        cmocka_unit_test(json_settings_end_with_the_script),
    };
    twins = twins_new("");
    int failures = cmocka_run_group_tests(tests, NULL, NULL);
    twins_finish(&twins);
    return failures;
}
