/* The table `redis`, through which scripts run commands. */
#pragma once

#include <lua.h>

void redis_table_push(lua_State *lua);
