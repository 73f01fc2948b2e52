/* Replies as Lua values and Lua values as replies, by Redis's rules. Both may raise Lua errors. */
#pragma once

#include <lua.h>

#include "protocol/reply.h"

/* Pushes the value of one whole reply that a command of this server has made. */
void reply_to_lua(lua_State *lua, struct slice reply);

/* Pops a value and replies with it. `booleans` says that the script has asked for RESP3, and so
 * means true and false by them, rather than 1 and nil. */
void reply_from_lua(lua_State *lua, struct reply *reply, bool booleans);

/* Lua's text of an error, up to any NUL and without line breaks at its end. */
struct slice error_text_at(lua_State *lua, int index);
