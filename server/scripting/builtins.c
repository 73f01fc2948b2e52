#include "server/scripting/builtins.h"

#include <math.h>
#include <stdlib.h>

#include "server/scripting/interpreter.h"

/* Each replacement has the original function as its upvalue. */
static int call_original(lua_State *lua) {
    lua_pushvalue(lua, lua_upvalueindex(1));
    lua_insert(lua, 1);
    lua_call(lua, lua_gettop(lua) - 1, LUA_MULTRET);
    return lua_gettop(lua);
}

/* --- Calls that nest -------------------------------------------------------------------------- */

/* For an original that is a plain C function. It runs in this call's place, so that its errors
 * have the right name and line. */
static int with_nesting_check(lua_State *lua) {
    interpreter_check_nesting(lua);
    return lua_tocfunction(lua, lua_upvalueindex(1))(lua);
}

/* As in Redis, an error from redis.call() is caught as its text rather than as a table. */
static int builtin_pcall(lua_State *lua) {
    interpreter_check_nesting(lua);
    luaL_checkany(lua, 1);
    bool succeeded = lua_pcall(lua, lua_gettop(lua) - 1, LUA_MULTRET, 0) == 0;
    if (!succeeded && lua_istable(lua, 1)) {
        lua_getfield(lua, 1, "err");
        lua_remove(lua, lua_isstring(lua, 2) ? 1 : 2);
    }
    luaL_checkstack(lua, 1, NULL);
    lua_pushboolean(lua, succeeded);
    lua_insert(lua, 1);
    return lua_gettop(lua);
}

/* The hook is off while a handler deals with the hook's own error, so it could run for ever. */
static int handle_unless_fatal(lua_State *lua) {
    if (interpreter_of(lua)->fatal) return 1;
    interpreter_check_nesting(lua);
    return call_original(lua);
}

static int builtin_xpcall(lua_State *lua) {
    interpreter_check_nesting(lua);
    luaL_checkany(lua, 2);
    lua_settop(lua, 2);
    lua_pushcclosure(lua, handle_unless_fatal, 1);
    lua_insert(lua, 1);
    bool succeeded = lua_pcall(lua, 0, LUA_MULTRET, 1) == 0;
    luaL_checkstack(lua, 1, NULL);
    lua_pushboolean(lua, succeeded);
    lua_replace(lua, 1);
    return lua_gettop(lua);
}

/* The original loops for ever, past the hook, if it is itself the value's __tostring. */
static int builtin_tostring(lua_State *lua) {
    if (lua_isstring(lua, 1)) {
        (void)lua_tostring(lua, 1);
        lua_settop(lua, 1);
        return 1;
    }
    luaL_checkany(lua, 1);
    interpreter_check_nesting(lua);
    return luaL_callmeta(lua, 1, "__tostring") ? 1 : call_original(lua);
}

/* Coroutines of C functions could resume each other without an instruction for the hook. */
static int start_coroutine(lua_State *lua) {
    luaL_argcheck(lua, lua_isfunction(lua, 1) && !lua_iscfunction(lua, 1), 1,
                  "Lua function expected");
    return call_original(lua);
}

/* --- Loading ---------------------------------------------------------------------------------- */

static int load_text(lua_State *lua, struct slice text, const char *name) {
    if (interpreter_compile(lua, text, name) == 0) return 1;
    lua_pushnil(lua);
    lua_insert(lua, -2);
    return 2;
}

static int builtin_loadstring(lua_State *lua) {
    const char *text = luaL_checkstring(lua, 1);
    return load_text(lua, string_at(lua, 1), luaL_optstring(lua, 2, text));
}

static int builtin_load(lua_State *lua) {
    luaL_checktype(lua, 1, LUA_TFUNCTION);
    const char *name = luaL_optstring(lua, 2, "=(load)");
    luaL_Buffer text;
    for (luaL_buffinit(lua, &text);; luaL_addvalue(&text)) {
        interpreter_check_nesting(lua);
        lua_pushvalue(lua, 1);
        lua_call(lua, 0, 1);
        if (!string_at(lua, -1).length) break;
    }
    lua_pop(lua, 1);
    luaL_pushresult(&text);
    return load_text(lua, string_at(lua, -1), name);
}

/* --- Bits ------------------------------------------------------------------------------------- */

/* LuaJIT's would give more than the eight digits that a number has in Redis. */
static int bit_tohex(lua_State *lua) {
    if (lua_isnumber(lua, 2)) {
        lua_pushnumber(lua, fmax(-8, fmin(8, lua_tonumber(lua, 2))));
        lua_replace(lua, 2);
    }
    return with_nesting_check(lua);
}

/* --- State that outlasts a script ------------------------------------------------------------- */

static int builtin_collectgarbage(lua_State *lua) {
    interpreter_of(lua)->collector_changed = true;
    return with_nesting_check(lua);
}

static int math_random(lua_State *lua) {
    lua_Number share =
        (lua_Number)(nrand48(interpreter_of(lua)->random_state) % INT32_MAX) / INT32_MAX;
    int count = lua_gettop(lua);
    if (count > 2) return luaL_error(lua, "wrong number of arguments");
    if (count) {
        lua_Number low = count == 2 ? luaL_checkint(lua, 1) : 1, high = luaL_checkint(lua, count);
        luaL_argcheck(lua, low <= high, count, "interval is empty");
        share = floor(share * (high - low + 1)) + low;
    }
    lua_pushnumber(lua, share);
    return 1;
}

/* As srand48() does. */
static int math_randomseed(lua_State *lua) {
    uint32_t seed = (uint32_t)luaL_checkint(lua, 1);
    unsigned short *state = interpreter_of(lua)->random_state;
    state[0] = 0x330E;
    state[1] = (unsigned short)seed;
    state[2] = (unsigned short)(seed >> 16);
    return 0;
}

void builtins_replace(lua_State *lua) {
    static const struct {
        const char *library, *name;
        lua_CFunction function;
    } replacements[] = {{"_G", "pcall", builtin_pcall},
                        {"_G", "xpcall", builtin_xpcall},
                        {"_G", "tostring", builtin_tostring},
                        {"_G", "loadstring", builtin_loadstring},
                        {"_G", "load", builtin_load},
                        {"_G", "collectgarbage", builtin_collectgarbage},
                        {"coroutine", "create", start_coroutine},
                        {"coroutine", "wrap", start_coroutine},
                        {"string", "gsub", with_nesting_check},
                        {"string", "format", with_nesting_check},
                        {"table", "sort", with_nesting_check},
                        {"bit", "tohex", bit_tohex},
                        {"math", "random", math_random},
                        {"math", "randomseed", math_randomseed}};
    for (size_t i = 0; i < COUNT_OF(replacements); i++) {
        lua_getfield(lua, -1, replacements[i].library);
        lua_getfield(lua, -1, replacements[i].name);
        lua_pushcclosure(lua, replacements[i].function, 1);
        lua_setfield(lua, -2, replacements[i].name);
        lua_pop(lua, 1);
    }
}
