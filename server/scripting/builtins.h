/* Functions of Lua's own libraries that scripts get other versions of: to behave as in Redis, to
 * load only text, and so that no script can hide from the interpreter's checks. */
#pragma once

#include <lua.h>

/* Replaces them in the table of globals on top. */
void builtins_replace(lua_State *lua);
