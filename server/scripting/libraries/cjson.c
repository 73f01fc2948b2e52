/* The cjson table and its settings. Each function has the settings as its upvalue. */
#include <limits.h>

#include "server/scripting/libraries/json.h"
#include "server/scripting/libraries/libraries.h"

#define REGISTRY_KEY "cjson settings"

enum { MOST_DIGITS = 14 };

static const char *const off_or_on[] = {"off", "on", NULL};
static const char *const off_on_or_null[] = {"off", "on", "null", NULL};

void library_reset_cjson(struct json_settings *settings) {
    *settings = (struct json_settings){.sparse_as_object = JSON_OFF,
                                       .sparse_ratio = 2,
                                       .sparse_safe = 10,
                                       .encode_max_depth = 1000,
                                       .decode_max_depth = 1000,
                                       .precision = MOST_DIGITS,
                                       .encode_invalid_numbers = JSON_OFF,
                                       .decode_invalid_numbers = JSON_ON,
                                       .keep_buffer = JSON_ON};
}

static struct json_settings *settings_of(lua_State *lua) {
    return lua_touserdata(lua, lua_upvalueindex(1));
}

static int encode(lua_State *lua) {
    luaL_argcheck(lua, lua_gettop(lua) == 1, 1, "expected 1 argument");
    json_encode(lua, settings_of(lua));
    return 1;
}

static int decode(lua_State *lua) {
    luaL_argcheck(lua, lua_gettop(lua) == 1, 1, "expected 1 argument");
    json_decode(lua, settings_of(lua));
    return 1;
}

/* --- Settings: each function sets those that are not nil, and returns all of its own ---------- */

static struct json_settings *take_arguments(lua_State *lua, int count) {
    luaL_argcheck(lua, lua_gettop(lua) <= count, count + 1, "found too many arguments");
    lua_settop(lua, count);
    return settings_of(lua);
}

static int exchange_integer(lua_State *lua, int argument, int *setting, int least, int most) {
    if (!lua_isnil(lua, argument)) {
        lua_Integer value = luaL_checkinteger(lua, argument);
        if (value < least || value > most) /* Redis blames the first argument, whichever it was */
            RAISE_FOR_ARGUMENT(
                lua, 1, lua_pushfstring(lua, "expected integer between %d and %d", least, most));
        *setting = (int)value;
    }
    lua_pushinteger(lua, *setting);
    return 1;
}

static int exchange_choice(lua_State *lua, enum json_choice *setting, const char *const names[]) {
    if (lua_isboolean(lua, 1))
        *setting = lua_toboolean(lua, 1) ? JSON_ON : JSON_OFF;
    else if (!lua_isnil(lua, 1))
        *setting = (enum json_choice)luaL_checkoption(lua, 1, NULL, names);
    if (*setting == JSON_AS_NULL)
        lua_pushliteral(lua, "null");
    else
        lua_pushboolean(lua, *setting == JSON_ON);
    return 1;
}

static int encode_sparse_array(lua_State *lua) {
    struct json_settings *settings = take_arguments(lua, 3);
    exchange_choice(lua, &settings->sparse_as_object, off_or_on);
    exchange_integer(lua, 2, &settings->sparse_ratio, 0, INT_MAX);
    exchange_integer(lua, 3, &settings->sparse_safe, 0, INT_MAX);
    return 3;
}

static int encode_max_depth(lua_State *lua) {
    return exchange_integer(lua, 1, &take_arguments(lua, 1)->encode_max_depth, 1, INT_MAX);
}

static int decode_max_depth(lua_State *lua) {
    return exchange_integer(lua, 1, &take_arguments(lua, 1)->decode_max_depth, 1, INT_MAX);
}

static int encode_number_precision(lua_State *lua) {
    return exchange_integer(lua, 1, &take_arguments(lua, 1)->precision, 1, MOST_DIGITS);
}

static int encode_keep_buffer(lua_State *lua) {
    return exchange_choice(lua, &take_arguments(lua, 1)->keep_buffer, off_or_on);
}

static int encode_invalid_numbers(lua_State *lua) {
    return exchange_choice(lua, &take_arguments(lua, 1)->encode_invalid_numbers, off_on_or_null);
}

static int decode_invalid_numbers(lua_State *lua) {
    return exchange_choice(lua, &take_arguments(lua, 1)->decode_invalid_numbers, off_or_on);
}

/* --- The table -------------------------------------------------------------------------------- */

/* cjson.new(): pushes new settings, and above them a table that uses them. */
static int new_library(lua_State *lua) {
    static const luaL_Reg functions[] = {
        {"encode", encode},
        {"decode", decode},
        {"encode_sparse_array", encode_sparse_array},
        {"encode_max_depth", encode_max_depth},
        {"decode_max_depth", decode_max_depth},
        {"encode_number_precision", encode_number_precision},
        {"encode_keep_buffer", encode_keep_buffer},
        {"encode_invalid_numbers", encode_invalid_numbers},
        {"decode_invalid_numbers", decode_invalid_numbers},
        {"new", new_library},
        {NULL, NULL},
    };
    library_reset_cjson(lua_newuserdata(lua, sizeof(struct json_settings)));
    lua_newtable(lua);
    lua_pushvalue(lua, -2);
    luaL_setfuncs(lua, functions, 1);
    lua_pushlightuserdata(lua, NULL);
    lua_setfield(lua, -2, "null");
    set_name_and_version(lua, "cjson", "2.1.0");
    return 1;
}

void library_push_cjson(lua_State *lua) {
    new_library(lua);
    lua_insert(lua, -2);
    lua_setfield(lua, LUA_REGISTRYINDEX, REGISTRY_KEY);
}

struct json_settings *library_cjson_settings(lua_State *lua) {
    lua_getfield(lua, LUA_REGISTRYINDEX, REGISTRY_KEY);
    struct json_settings *settings = lua_touserdata(lua, -1);
    lua_pop(lua, 1);
    return settings;
}
