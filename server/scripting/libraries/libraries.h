/* The Lua libraries that Redis gives to scripts and LuaJIT lacks: cjson, cmsgpack and struct, with
 * the results and error texts of Redis 7.0.
 *
 * The packaged lua-cjson cannot serve, because it takes its buffers from malloc(), where a script's
 * memory limit does not apply, and exits the process when that fails. It and lua-messagepack also
 * write keys in the order of next(), which in LuaJIT can differ between two equal tables.
 *
 * Here all memory belongs to Lua's collector, so an error at any allocation leaks nothing, and keys
 * are written in the order that key_order.h describes.
 *
 * During long work, these functions call the state's count hook, if it has one. */
#pragma once

#include <lua.h>

/* Each pushes the library's table and sets no global. The functions in it do not refer to the
 * table, so it may be copied or put behind a proxy. These raise a Lua error if memory runs out. */
void library_push_cjson(lua_State *lua);
void library_push_cmsgpack(lua_State *lua);
void library_push_struct(lua_State *lua);

/* What a script can change with cjson.encode_max_depth() and the like. */
struct json_settings;

/* The settings of the table that library_push_cjson() made. They last as long as the state. */
struct json_settings *library_cjson_settings(lua_State *lua);

/* Restores the defaults, so that one script's settings do not reach the next. It cannot fail. */
void library_reset_cjson(struct json_settings *settings);
