/* All that scripts can reach: Lua's pure functions, Redis's libraries and the table `redis`. None
 * of it can be changed, so a script leaves nothing for the next one. */
#pragma once

#include <lua.h>

/* Sets up a new state. It pushes the real table of globals, of which scripts have only a view. */
void sandbox_open(lua_State *lua);
