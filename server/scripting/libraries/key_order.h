/* The order in which the keys of a map are written. It depends only on the keys, so equal tables
 * give equal bytes:
 *
 *   1. Numbers, from the lowest.
 *   2. Strings, by the slot that they would hash to in Lua 5.1, which Redis uses. So the order is
 *      Redis's unless two keys want the same slot, where Redis's depends on which was set first.
 *   3. false, then true.
 *   4. Tables, functions and the like, which have no order among themselves in Redis either. */
#pragma once

#include "server/scripting/libraries/common.h"

enum key_kind { KEY_NUMBER, KEY_STRING, KEY_BOOLEAN, KEY_OTHER };

struct map_key {
    enum key_kind kind;
    int place;         /* for the caller: where it keeps the key and its value */
    uint64_t rank;     /* orders keys of one kind */
    struct slice text; /* orders strings of one rank */
};

/* Describes the key at `index`. If that is a string, it must stay alive until it is sorted. */
struct map_key key_order_describe(lua_State *lua, int index, int place);

void key_order_sort(struct map_key *keys, size_t count);
