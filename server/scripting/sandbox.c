#include "server/scripting/sandbox.h"

#include <lauxlib.h>
#include <lualib.h>

#include "base/bytes.h"
#include "server/scripting/builtins.h"
#include "server/scripting/libraries/libraries.h"
#include "server/scripting/read_only.h"
#include "server/scripting/redis_table.h"

/* What scripts get of LuaJIT's globals. Anything that a later LuaJIT adds is left out. So are
 * getfenv() and setfenv(), which could change a cached script, and newproxy(), whose finalizers
 * would run during other scripts. */
static const char *const allowed[] = {
    "_VERSION", "assert",       "bit",          "collectgarbage", "coroutine", "error",  "gcinfo",
    "ipairs",   "getmetatable", "load",         "loadstring",     "math",      "next",   "pairs",
    "pcall",    "rawequal",     "rawget",       "rawset",         "select",    "string", "table",
    "tonumber", "tostring",     "setmetatable", "type",           "unpack",    "xpcall"};

static int refuse_unknown_global(lua_State *lua) {
    if (!lua_isstring(lua, 2)) return luaL_error(lua, "the name of a global must be a string");
    return luaL_error(lua, "Script attempted to access nonexistent global variable '%s'",
                      lua_tostring(lua, 2));
}

/* Sets a field of a library to what it has under `other`, or to nil if that is NULL. */
static void set_field_to(lua_State *lua, const char *library, const char *name, const char *other) {
    lua_getglobal(lua, library);
    if (other)
        lua_getfield(lua, -1, other);
    else
        lua_pushnil(lua);
    lua_setfield(lua, -2, name);
    lua_pop(lua, 1);
}

static void open_lua_libraries(lua_State *lua) {
    static const lua_CFunction openers[] = {luaopen_base, luaopen_table, luaopen_string,
                                            luaopen_math, luaopen_bit};
    for (size_t i = 0; i < COUNT_OF(openers); i++) {
        lua_pushcfunction(lua, openers[i]);
        lua_call(lua, 0, 0);
    }
    /* Lua 5.1 has these two old names. It lacks the third, which could write to a view. */
    set_field_to(lua, "string", "gfind", "gmatch");
    set_field_to(lua, "math", "mod", "fmod");
    set_field_to(lua, "table", "move", NULL);
    lua_pushvalue(lua, LUA_GLOBALSINDEX);
    builtins_replace(lua);
    read_only_replace_functions(lua);
    lua_pop(lua, 1);
}

/* Pops a value, and makes it a field of the table below. A table is replaced with a view. */
static void add_global(lua_State *lua, const char *name) {
    if (lua_istable(lua, -1)) read_only_wrap(lua);
    lua_setfield(lua, -2, name);
}

/* The strings' metatable leads to the real `string`, so getmetatable() must not give that. */
static void hide_string_metatable(lua_State *lua, int globals) {
    lua_pushliteral(lua, "");
    (void)lua_getmetatable(lua, -1);
    lua_newtable(lua);
    lua_getfield(lua, globals, "string");
    lua_setfield(lua, -2, "__index");
    read_only_wrap(lua);
    lua_setfield(lua, -2, "__metatable");
    lua_pop(lua, 2);
}

static void empty_original_globals(lua_State *lua) {
    for (lua_pushnil(lua); lua_next(lua, LUA_GLOBALSINDEX);) {
        lua_pop(lua, 1);
        lua_pushvalue(lua, -1);
        lua_pushnil(lua);
        lua_rawset(lua, LUA_GLOBALSINDEX);
    }
}

void sandbox_open(lua_State *lua) {
    static const struct {
        const char *name;
        void (*push)(lua_State *);
    } libraries[] = {{"redis", redis_table_push},
                     {"cjson", library_push_cjson},
                     {"cmsgpack", library_push_cmsgpack},
                     {"struct", library_push_struct}};
    open_lua_libraries(lua);
    lua_newtable(lua);
    int globals = lua_gettop(lua);
    for (size_t i = 0; i < COUNT_OF(allowed); i++) {
        lua_getglobal(lua, allowed[i]);
        add_global(lua, allowed[i]);
    }
    for (size_t i = 0; i < COUNT_OF(libraries); i++) {
        libraries[i].push(lua);
        add_global(lua, libraries[i].name);
    }
    lua_pushvalue(lua, LUA_GLOBALSINDEX);
    lua_setfield(lua, globals, "_G");
    hide_string_metatable(lua, globals);

    lua_newtable(lua);
    lua_pushcfunction(lua, refuse_unknown_global);
    lua_setfield(lua, -2, "__index");
    (void)lua_setmetatable(lua, globals);

    /* Every function has the original table as its environment, so that becomes the view. */
    empty_original_globals(lua);
    lua_pushvalue(lua, globals);
    read_only_make_view(lua, LUA_GLOBALSINDEX);
}
