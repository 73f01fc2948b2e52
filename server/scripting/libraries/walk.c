#include "server/scripting/libraries/walk.h"

#include <limits.h>

#include "server/scripting/libraries/key_order.h"

/* A map's keys and values are set aside while it is written. The Lua stack is the quickest place
 * for them, but it is small, so those that would lie above this slot go in a table instead. */
enum { LAST_SLOT_FOR_PAIRS = 512 };

/* The memory limit alone does not bound the time of a walk: a table that once was large takes long
 * to search even when it is empty, and it may be visited millions of times. */
enum { TABLES_PER_HOOK = 32 };

struct level {
    int table;  /* its slot in the Lua stack */
    int holder; /* the slot of the table that holds a map's pairs, or 0 if they are on the stack */
    bool is_map;
    size_t steps, taken; /* an element is one step, and a key with its value two */
    size_t keys_from;    /* where its keys start in walk->keys, in bytes */
};

void walk_init(struct walk *walk, lua_State *lua) {
    walk->lua = lua;
    walk->depth = 0;
    walk->entered = 0;
    scratch_init(&walk->levels, lua);
    scratch_init(&walk->keys, lua);
}

bool walk_count_indexes(lua_State *lua, struct indexes *indexes) {
    *indexes = (struct indexes){0};
    for (lua_pushnil(lua); lua_next(lua, -2); lua_pop(lua, 1)) {
        double key = lua_type(lua, -2) == LUA_TNUMBER ? lua_tonumber(lua, -2) : 0;
        if (key < 1 || key > INT_MAX || key != (int)key) {
            lua_pop(lua, 2);
            return false;
        }
        indexes->count++;
        if (key > indexes->highest) indexes->highest = (int)key;
    }
    return true;
}

static struct level *enter(struct walk *walk) {
    if (++walk->entered % TABLES_PER_HOOK == 0) run_count_hook(walk->lua);
    struct level *level = scratch_extend(&walk->levels, sizeof *level);
    *level = (struct level){.table = lua_gettop(walk->lua), .keys_from = walk->keys.length};
    walk->depth++;
    return level;
}

void walk_enter_array(struct walk *walk, int length) {
    enter(walk)->steps = (size_t)length;
}

/* Notes the key that lua_next() has just pushed. It will be kept at `place`, and its value next. */
static void note_key(struct walk *walk, int place) {
    struct map_key *key = scratch_extend(&walk->keys, sizeof *key);
    *key = key_order_describe(walk->lua, -2, place);
}

/* Returns false, with nothing changed, if they do not fit. */
static bool keep_pairs_on_stack(struct walk *walk, const struct level *level) {
    lua_State *lua = walk->lua;
    lua_pushnil(lua);
    for (int place = level->table + 1; lua_next(lua, level->table); place += 2) {
        if (place > LAST_SLOT_FOR_PAIRS) {
            lua_settop(lua, level->table);
            walk->keys.length = level->keys_from;
            return false;
        }
        note_key(walk, place);
        lua_pushvalue(lua, place);
    }
    return true;
}

static void keep_pairs_in_table(struct walk *walk, struct level *level) {
    lua_State *lua = walk->lua;
    lua_newtable(lua);
    level->holder = lua_gettop(lua);
    lua_pushnil(lua);
    for (int place = 1; lua_next(lua, level->table); place += 2) {
        note_key(walk, place);
        lua_pushvalue(lua, -2);
        lua_rawseti(lua, level->holder, place);
        lua_rawseti(lua, level->holder, place + 1);
    }
}

static struct map_key *keys_of(const struct walk *walk, const struct level *level) {
    return (struct map_key *)(walk->keys.data + level->keys_from);
}

size_t walk_enter_map(struct walk *walk) {
    struct level *level = enter(walk);
    if (!keep_pairs_on_stack(walk, level)) keep_pairs_in_table(walk, level);
    size_t count = (walk->keys.length - level->keys_from) / sizeof(struct map_key);
    key_order_sort(keys_of(walk, level), count);
    level->is_map = true;
    level->steps = 2 * count;
    return count;
}

static enum walk_step leave(struct walk *walk, const struct level *level) {
    lua_settop(walk->lua, level->table - 1);
    walk->keys.length = level->keys_from;
    walk->levels.length -= sizeof *level;
    walk->depth--;
    return level->is_map ? WALK_MAP_END : WALK_ARRAY_END;
}

enum walk_step walk_next(struct walk *walk) {
    struct level *level = scratch_last(&walk->levels, sizeof *level);
    if (level->taken == level->steps) return leave(walk, level);
    size_t step = level->taken++;
    if (!level->is_map) {
        lua_rawgeti(walk->lua, level->table, (int)step + 1);
        return WALK_ELEMENT;
    }
    bool is_value = step % 2;
    int place = keys_of(walk, level)[step / 2].place + is_value;
    if (level->holder)
        lua_rawgeti(walk->lua, level->holder, place);
    else
        lua_pushvalue(walk->lua, place);
    return is_value ? WALK_VALUE : WALK_KEY;
}
