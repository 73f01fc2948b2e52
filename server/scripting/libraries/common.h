/* Small helpers for C functions that Lua calls. */
#pragma once

#include <lauxlib.h>
#include <stdlib.h>

#include "base/bytes.h"

/* In Redis, a C function may use this many slots of the Lua stack, which limits how deeply a text
 * may nest and how many values a call may return. The same limit is checked here. No call of
 * lua_checkstack() is needed besides, since LuaJIT grows the stack as values are pushed. */
enum { STACK_SLOTS = 8000 };

/* As luaL_error(), but the compiler knows that it does not return. */
#define RAISE(lua, ...) (luaL_error(lua, __VA_ARGS__), abort())
#define RAISE_FOR_ARGUMENT(lua, argument, text) (luaL_argerror(lua, argument, text), abort())

/* Lua calls its count hook only between instructions. Long work in C calls it here, so that the
 * server can still stop the script or collect garbage. It may raise an error. */
static inline void run_count_hook(lua_State *lua) {
    if (lua_gethookmask(lua) & LUA_MASKCOUNT)
        lua_gethook(lua)(lua, &(lua_Debug){.event = LUA_HOOKCOUNT});
}

static inline bool is_digit(char byte) {
    return byte >= '0' && byte <= '9';
}

/* A string or a number on the stack, as text. Its data is NULL for any other value. */
static inline struct slice string_at(lua_State *lua, int index) {
    struct slice string = {0};
    string.data = lua_tolstring(lua, index, &string.length);
    return string;
}

/* Raises an error unless the argument is a string or a number. A NUL follows the bytes. */
static inline struct slice string_argument(lua_State *lua, int argument) {
    struct slice string;
    string.data = luaL_checklstring(lua, argument, &string.length);
    return string;
}

/* Replaces the value on top of the stack with the table {field = value}. */
static inline void wrap_in_table(lua_State *lua, const char *field) {
    lua_createtable(lua, 0, 1);
    lua_insert(lua, -2);
    lua_setfield(lua, -2, field);
}

/* Adds the fields _NAME and _VERSION to the table on top of the stack. */
static inline void set_name_and_version(lua_State *lua, const char *name, const char *version) {
    lua_pushstring(lua, name);
    lua_setfield(lua, -2, "_NAME");
    lua_pushstring(lua, version);
    lua_setfield(lua, -2, "_VERSION");
}

/* A float (`width` 4) or a double (`width` 8), to and from its IEEE 754 bits. */
static inline uint64_t real_to_bits(double number, size_t width) {
    float single = (float)number;
    return width == sizeof single ? load_le(&single, sizeof single)
                                  : load_le(&number, sizeof number);
}

static inline double real_from_bits(uint64_t bits, size_t width) {
    float single;
    double number;
    store_le(&single, bits, sizeof single);
    store_le(&number, bits, sizeof number);
    return width == sizeof single ? single : number;
}
