/* The cmsgpack table, and the arguments of its three ways to unpack. */
#include <limits.h>

#include "server/scripting/libraries/libraries.h"
#include "server/scripting/libraries/msgpack.h"

static int unpack(lua_State *lua) {
    struct slice input = string_argument(lua, 1);
    return msgpack_unpack(lua, &input, INT_MAX);
}

/* Returns the offset at which to go on, or -1 at the end of the input, and then the values. */
static int unpack_part(lua_State *lua, lua_Integer limit, lua_Integer offset) {
    struct slice whole = string_argument(lua, 1);
    lua_settop(lua, 1);
    if (limit == 0 && offset == 0) return unpack(lua); /* as in Redis, with no offset */
    if (offset < 0 || limit < 0) /* Redis gives the input's length for the limit */
        RAISE(lua, "Invalid request to unpack with offset of %d and limit of %d.", (int)offset,
              (int)whole.length);
    if ((size_t)offset > whole.length)
        RAISE(lua, "Start offset %d greater than input length %d.", (int)offset, (int)whole.length);

    struct slice rest = {whole.data + offset, whole.length - (size_t)offset};
    int count = msgpack_unpack(lua, &rest, limit);
    lua_pushinteger(lua, rest.length ? rest.data - whole.data : -1);
    lua_insert(lua, -count - 1);
    return count + 1;
}

static int unpack_one(lua_State *lua) {
    return unpack_part(lua, 1, luaL_optinteger(lua, 2, 0));
}

static int unpack_limit(lua_State *lua) {
    lua_Integer limit = luaL_checkinteger(lua, 2);
    return unpack_part(lua, limit, luaL_optinteger(lua, 3, 0));
}

void library_push_cmsgpack(lua_State *lua) {
    static const luaL_Reg functions[] = {
        {"pack", msgpack_pack},         {"unpack", unpack}, {"unpack_one", unpack_one},
        {"unpack_limit", unpack_limit}, {NULL, NULL},
    };
    luaL_newlib(lua, functions);
    set_name_and_version(lua, "cmsgpack", "lua-cmsgpack 0.4.0");
}
