#include <assert.h>
#include <lauxlib.h>
#include <stdlib.h>

#include "server/scripting/conversions.h"
#include "server/scripting/libraries/common.h"

enum { DEEPEST_REPLY = 16 }; /* COMMAND has the deepest */

/* An array, map or set that is being filled. It is on the stack, with its last key for a map. */
struct level {
    char type;
    int64_t count, filled;
};

/* Returns what follows the type of the next line. */
static struct slice take_line(struct slice *reply) {
    const char *end = memchr(reply->data, '\r', reply->length);
    struct slice line = {reply->data + 1, (size_t)(end - reply->data) - 1};
    *reply = (struct slice){end + 2, reply->length - line.length - 3};
    return line;
}

static int64_t integer_of(struct slice line) {
    int64_t number = 0;
    (void)text_to_integer(line, &number);
    return number;
}

static struct slice take_bulk(struct slice *reply, int64_t length) {
    struct slice bytes = {reply->data, (size_t)length};
    *reply = (struct slice){reply->data + length + 2, reply->length - bytes.length - 2};
    return bytes;
}

static void push_verbatim(lua_State *lua, struct slice bytes) {
    lua_pushlstring(lua, bytes.data + 4, bytes.length - 4);
    wrap_in_table(lua, "string");
    lua_pushlstring(lua, bytes.data, 3);
    lua_setfield(lua, -2, "format");
    wrap_in_table(lua, "verbatim_string");
}

static void push_scalar(lua_State *lua, char type, struct slice line, struct slice *rest) {
    if (type == ':') {
        lua_pushnumber(lua, (lua_Number)integer_of(line));
    } else if (type == '$') {
        struct slice bytes = take_bulk(rest, integer_of(line));
        lua_pushlstring(lua, bytes.data, bytes.length);
    } else if (type == '+' || type == '-') {
        lua_pushlstring(lua, line.data, line.length);
        wrap_in_table(lua, type == '+' ? "ok" : "err");
    } else if (type == ',') {
        lua_pushnumber(lua, strtod(line.data, NULL));
        wrap_in_table(lua, "double");
    } else if (type == '=') {
        push_verbatim(lua, take_bulk(rest, integer_of(line)));
    } else {
        lua_pushnil(lua);
    }
}

/* Pushes the next value, or an empty table for it. In that case `level` describes the table. */
static bool push_next(lua_State *lua, struct slice *reply, struct level *level) {
    char type = *reply->data;
    struct slice line = take_line(reply);
    if ((type == '$' || type == '*') && *line.data == '-') {
        lua_pushboolean(lua, false);
        return false;
    }
    if (type != '*' && type != '%' && type != '~') {
        push_scalar(lua, type, line, reply);
        return false;
    }
    int count = (int)integer_of(line);
    luaL_checkstack(lua, 4, NULL);
    lua_createtable(lua, type == '*' ? count : 0, type == '*' ? 0 : count);
    *level = (struct level){type, type == '%' ? 2 * (int64_t)count : count, 0};
    return true;
}

/* Moves the top of the stack into the level's table. */
static void add_to(lua_State *lua, struct level *level) {
    level->filled++;
    if (level->type == '*') {
        lua_rawseti(lua, -2, (int)level->filled);
    } else if (level->type == '~' || level->filled % 2 == 0) {
        if (level->type == '~') lua_pushboolean(lua, true);
        lua_rawset(lua, -3);
    }
}

void reply_to_lua(lua_State *lua, struct slice reply) {
    struct level levels[DEEPEST_REPLY];
    size_t depth = 0;
    do {
        assert(depth < DEEPEST_REPLY);
        if (push_next(lua, &reply, &levels[depth]))
            depth++;
        else if (depth)
            add_to(lua, &levels[depth - 1]);
        while (depth && levels[depth - 1].filled == levels[depth - 1].count) {
            char type = levels[--depth].type;
            if (type != '*') wrap_in_table(lua, type == '%' ? "map" : "set");
            if (depth) add_to(lua, &levels[depth - 1]);
        }
    } while (depth);
}
