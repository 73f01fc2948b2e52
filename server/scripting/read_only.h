/* Tables that scripts can read and cannot change.
 *
 * LuaJIT has no such thing, so a script is given a *view*: an empty table whose metatable looks
 * fields up in the real one and refuses assignments. The functions that go around a metatable, such
 * as rawset() and table.insert(), are replaced with ones that know about views. */
#pragma once

#include <lua.h>

/* Makes the empty table at `view` a view of the table on top, and pops that. */
void read_only_make_view(lua_State *lua, int view);

/* Replaces the table on top with a new view of it. */
void read_only_wrap(lua_State *lua);

/* Replaces those functions in the table of globals on top, whose libraries are not views yet. */
void read_only_replace_functions(lua_State *lua);
