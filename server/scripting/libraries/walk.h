/* Visits nested tables depth first, without recursion, for the two encoders.
 *
 * The encoder looks at the value on top of the Lua stack. It either writes and pops it, or enters
 * it if it is a table. Then walk_next() pushes the next value, or reports the end of a table.
 * Metatables are ignored. */
#pragma once

#include "server/scripting/libraries/scratch.h"

struct walk {
    lua_State *lua;
    int depth;             /* how many tables have been entered and not left */
    unsigned entered;      /* how many have been entered in all */
    struct scratch levels; /* one record for each table that has not been left */
    struct scratch keys;   /* the sorted keys of those that are maps */
};

/* Pushes two values, which must stay where they are during the walk. */
void walk_init(struct walk *walk, lua_State *lua);

struct indexes {
    int count, highest;
};

/* Whether every key of the table on top is an integer from 1 to INT_MAX. If so, counts them. */
bool walk_count_indexes(lua_State *lua, struct indexes *indexes);

/* Enter the table on top. The second returns its number of keys. */
void walk_enter_array(struct walk *walk, int length);
size_t walk_enter_map(struct walk *walk);

enum walk_step {
    /* These push a value. */
    WALK_ELEMENT,
    WALK_KEY,
    WALK_VALUE,
    /* These pop the table. */
    WALK_ARRAY_END,
    WALK_MAP_END,
};

/* Takes a step in the innermost table. `depth` is not zero. */
enum walk_step walk_next(struct walk *walk);
