#include "server/scripting/read_only.h"

#include <lauxlib.h>
#include <stdbool.h>

/* A view's metatable has these in its array part. No script can get at the mark. */
enum { SLOT_MARK = 1, SLOT_REAL_TABLE };

#define READ_ONLY_ERROR "Attempt to modify a readonly table"

static int refuse_assignment(lua_State *lua) {
    return luaL_error(lua, READ_ONLY_ERROR);
}

/* From a function, Redis's error has no line number. */
static int refuse_change(lua_State *lua) {
    lua_pushliteral(lua, READ_ONLY_ERROR);
    return lua_error(lua);
}

/* Pops two values. The table at `view` becomes a view of the lower one, and the upper one is what
 * getmetatable() gives for it. */
static void attach(lua_State *lua, int view) {
    lua_newtable(lua);
    lua_insert(lua, -3);
    lua_setfield(lua, -3, "__metatable");
    lua_pushvalue(lua, -1);
    lua_setfield(lua, -3, "__index");
    lua_rawseti(lua, -2, SLOT_REAL_TABLE);
    lua_pushcfunction(lua, refuse_assignment);
    lua_pushvalue(lua, -1);
    lua_setfield(lua, -3, "__newindex");
    lua_rawseti(lua, -2, SLOT_MARK);
    (void)lua_setmetatable(lua, view);
}

void read_only_make_view(lua_State *lua, int view) {
    /* What stands for its metatable is a view too, of an empty table. */
    lua_newtable(lua);
    int stand_in = lua_gettop(lua);
    lua_newtable(lua);
    lua_pushvalue(lua, stand_in);
    attach(lua, stand_in);
    attach(lua, view);
}

void read_only_wrap(lua_State *lua) {
    lua_newtable(lua);
    lua_insert(lua, -2);
    read_only_make_view(lua, lua_gettop(lua) - 1);
}

/* --- Functions that know about views ---------------------------------------------------------- */

/* The first argument must be a table. If it is a view, this pushes the real table. */
static bool push_real_table(lua_State *lua) {
    luaL_checktype(lua, 1, LUA_TTABLE);
    if (!lua_getmetatable(lua, 1)) return false;
    lua_rawgeti(lua, -1, SLOT_MARK);
    bool is_view = lua_tocfunction(lua, -1) == refuse_assignment;
    lua_pop(lua, 1);
    if (is_view) lua_rawgeti(lua, -1, SLOT_REAL_TABLE);
    lua_remove(lua, is_view ? -2 : -1);
    return is_view;
}

static int checked_rawset(lua_State *lua) {
    if (push_real_table(lua)) return refuse_change(lua);
    luaL_checkany(lua, 2);
    luaL_checkany(lua, 3);
    lua_settop(lua, 3);
    lua_rawset(lua, 1);
    return 1;
}

static int checked_rawget(lua_State *lua) {
    if (push_real_table(lua)) lua_replace(lua, 1);
    luaL_checkany(lua, 2);
    lua_settop(lua, 2);
    lua_rawget(lua, 1);
    return 1;
}

static int checked_setmetatable(lua_State *lua) {
    if (push_real_table(lua)) return refuse_change(lua);
    int type = lua_type(lua, 2);
    luaL_argcheck(lua, type == LUA_TNIL || type == LUA_TTABLE, 2, "nil or table expected");
    if (luaL_getmetafield(lua, 1, "__metatable"))
        return luaL_error(lua, "cannot change a protected metatable");
    lua_settop(lua, 2);
    (void)lua_setmetatable(lua, 1);
    return 1;
}

/* For a view it walks a copy, since the caller is handed the table. The upvalue is `next`. */
static int checked_pairs(lua_State *lua) {
    if (push_real_table(lua)) {
        lua_newtable(lua);
        lua_replace(lua, 1);
        for (lua_pushnil(lua); lua_next(lua, -2);) {
            lua_pushvalue(lua, -2);
            lua_insert(lua, -2);
            lua_rawset(lua, 1);
        }
    }
    lua_pushvalue(lua, lua_upvalueindex(1));
    lua_pushvalue(lua, 1);
    lua_pushnil(lua);
    return 3;
}

static int checked_insert(lua_State *lua) {
    if (push_real_table(lua)) return refuse_change(lua);
    int count = lua_gettop(lua), end = (int)lua_objlen(lua, 1) + 1;
    if (count != 2 && count != 3) return luaL_error(lua, "wrong number of arguments to 'insert'");
    int place = count == 3 ? luaL_checkint(lua, 2) : end;
    /* Lua would move every index from there up, which could take minutes. */
    luaL_argcheck(lua, place >= 0, 2, "position out of bounds");
    for (int i = end; i > place; i--) {
        lua_rawgeti(lua, 1, i - 1);
        lua_rawseti(lua, 1, i);
    }
    lua_rawseti(lua, 1, place);
    return 0;
}

void read_only_replace_functions(lua_State *lua) {
    static const luaL_Reg functions[] = {{"rawset", checked_rawset},
                                         {"rawget", checked_rawget},
                                         {"setmetatable", checked_setmetatable},
                                         {NULL, NULL}};
    luaL_register(lua, NULL, functions);
    lua_getfield(lua, -1, "next");
    lua_pushcclosure(lua, checked_pairs, 1);
    lua_setfield(lua, -2, "pairs");
    lua_getfield(lua, -1, "table");
    lua_pushcfunction(lua, checked_insert);
    lua_setfield(lua, -2, "insert");
    lua_pop(lua, 1);
}
