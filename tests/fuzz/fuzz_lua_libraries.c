/* The parsers of cjson, cmsgpack and struct. The first byte of an input picks the check, and the
 * rest is parsed.
 *
 *   - What is parsed survives being written and parsed again.
 *   - A JSON number has the value that Lua itself gives it.
 *   - A table that shares its subtables, and so stands for terabytes, ends in a memory error.
 *   - An allocation that fails ends in a memory error, leaks nothing, and leaves the state usable.
 */
#include <lauxlib.h>
#include <lualib.h>

#include <luajit.h>

#include "server/scripting/libraries/libraries.h"
#include "tests/fuzz/fuzz.h"

enum { MEMORY_LIMIT = 2 * MIB, STRETCHED_BYTES = 1024, FAILING_RUNS = 4 };

/* Returns a function for each check. One that finds a fault returns false, whereas an error only
 * means that the input was refused. */
static const char checks[] =
    "local cjson, cmsgpack, struct = ... "
    "cjson.encode_invalid_numbers(true) "
    /* Tables as keys, and those that are deeper than `depth`, are not compared. */
    "local function same(a, b, digits, depth) "
    "  if type(a) == 'table' and depth == 0 then return true end "
    "  if type(a) ~= type(b) then return false end "
    "  if type(a) == 'number' then return a == b or digits:format(a) == digits:format(b) end "
    "  if type(a) ~= 'table' then return a == b end "
    "  for k, v in pairs(a) do "
    "    if type(k) ~= 'table' and not same(v, b[k], digits, depth - 1) then return false end "
    "  end "
    "  for k in pairs(b) do "
    "    if type(k) ~= 'table' and a[k] == nil then return false end "
    "  end "
    "  return true "
    "end "
    "local function json(input) "
    "  local value = cjson.decode(input) "
    "  local number = #input < 400 and not input:find('[xX]') and tonumber(input) "
    "  if number and number == number and value ~= number then return false end "
    "  local text = cjson.encode(value) "
    "  accepted() "
    "  local again = cjson.decode(text) "
    "  return same(value, again, '%.14g', 100) and cjson.encode(again) == text "
    "end "
    "local function msgpack(input) "
    "  local values = {cmsgpack.unpack(input)} "
    "  local again = cmsgpack.unpack(cmsgpack.pack(values)) "
    "  return same(values, again, '%.17g', 16) "
    "end "
    /* A NUL divides the format from the data. Integers of over 6 bytes may be rounded. */
    "local function record(input) "
    "  local format, data = input:match('^(%Z*)%z(.*)') "
    "  local values = {struct.unpack(format, data)} "
    "  local packed = struct.pack(format, unpack(values)) "
    "  if format:find('c0') then return true end "
    "  accepted() "
    "  if not format:find('s') and struct.size(format) ~= #packed then return false end "
    "  if format:find('[lLT7-9]') or format:find('%d%d') then return true end "
    "  return same(values, {struct.unpack(format, packed)}, '%.17g', 1) "
    "end "
    "local function shared(input) "
    "  local t = {input} "
    "  for i = 1, 40 do t = i % 2 == 0 and {t, t, t, t} or {a = t, b = t, c = t, d = t} end "
    "  local encode = #input % 2 == 0 and cjson.encode or cmsgpack.pack "
    "  accepted() "
    "  encode(t) "
    "  return false "
    "end "
    "return json, msgpack, record, shared";

/* The stack of a state holds the checks in this order. */
enum check { CHECK_JSON = 1, CHECK_MSGPACK, CHECK_STRUCT, CHECK_SHARED };

struct run {
    size_t bytes;
    uint64_t allocations, first_failure; /* from which on all fail */
    bool must_succeed;                   /* but for memory errors */
};

static void *limited_allocator(void *context, void *block, size_t old_size, size_t size) {
    struct run *run = context;
    if (size == 0) {
        run->bytes -= old_size;
        free(block);
        return NULL;
    }
    bool grows = size > old_size;
    if (grows && run->allocations++ >= run->first_failure) return NULL;
    if (grows && run->bytes + size - old_size > MEMORY_LIMIT) return NULL;
    run->bytes += size - old_size;
    block = realloc(block, size);
    REQUIRE(block);
    return block;
}

/* A check calls this once its input has been accepted. */
static int accepted(lua_State *lua) {
    void *run;
    lua_getallocf(lua, &run);
    ((struct run *)run)->must_succeed = true;
    return 0;
}

/* Leaves the checks on the stack, and the input above them. */
static lua_State *new_state(struct run *run, struct slice input) {
    lua_State *lua = lua_newstate(limited_allocator, run);
    REQUIRE(lua);
    luaL_openlibs(lua);
    luaJIT_setmode(lua, 0, LUAJIT_MODE_ENGINE | LUAJIT_MODE_OFF);
    lua_register(lua, "accepted", accepted);
    REQUIRE_THAT(luaL_loadstring(lua, checks) == LUA_OK, "%s", lua_tostring(lua, -1));
    library_push_cjson(lua);
    library_push_cmsgpack(lua);
    library_push_struct(lua);
    lua_call(lua, 3, CHECK_SHARED);
    lua_pushlstring(lua, input.data, input.length);
    return lua;
}

/* Returns how many allocations it asked for. */
static uint64_t run_check(lua_State *lua, struct run *run, enum check check, uint64_t failure) {
    lua_gc(lua, LUA_GCCOLLECT, 0);
    lua_pushvalue(lua, (int)check);
    lua_pushvalue(lua, -2);
    *run = (struct run){.bytes = run->bytes, .first_failure = failure};
    int status = lua_pcall(lua, 1, 1, 0);
    run->first_failure = UINT64_MAX;
    if (status == LUA_OK)
        REQUIRE_THAT(lua_toboolean(lua, -1), "check %d found a fault", check);
    else if (status != LUA_ERRMEM)
        REQUIRE_THAT(status == LUA_ERRRUN && !run->must_succeed, "%s", lua_tostring(lua, -1));
    lua_pop(lua, 1);
    return run->allocations;
}

/* The last check is slow, so only one byte picks it. */
static enum check check_for(uint8_t byte) {
    if (byte == 'j') return CHECK_JSON;
    if (byte == 's') return CHECK_STRUCT;
    return byte == '2' ? CHECK_SHARED : CHECK_MSGPACK;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    if (size == 0 || size > 64 * KIB) return 0;
    struct slice given = {(const char *)data + 1, size - 1};
    struct buffer input = fuzz_stretch(given, STRETCHED_BYTES);
    struct run run = {.first_failure = UINT64_MAX};
    lua_State *lua = new_state(&run, buffer_bytes(&input));

    enum check check = check_for(data[0]);
    uint64_t allocations = run_check(lua, &run, check, UINT64_MAX), random = fuzz_seed(given);
    for (int i = 0; i < FAILING_RUNS && check != CHECK_SHARED; i++)
        run_check(lua, &run, check, random_below(&random, allocations + 1));
    run_check(lua, &run, check, UINT64_MAX);

    lua_close(lua);
    REQUIRE_THAT(run.bytes == 0, "%zu bytes leaked", run.bytes);
    buffer_release(&input);
    return 0;
}
