#include <lauxlib.h>

#include "server/scripting/conversions.h"
#include "server/scripting/interpreter.h"

enum { DEEPEST_TABLE = 1000 };

/* A table that is being replied. It is on the stack, and for a map or a set so is its last key. */
struct level {
    enum { IN_ARRAY, IN_SET, AT_MAP_KEY, AT_MAP_VALUE } kind;
    int next; /* in an array */
};

/* Pushes a field of the table on top if it is of that type, without any metamethod. */
static bool push_field(lua_State *lua, const char *name, int type) {
    lua_pushstring(lua, name);
    lua_rawget(lua, -2);
    if (lua_type(lua, -1) == type) return true;
    lua_pop(lua, 1);
    return false;
}

struct slice error_text_at(lua_State *lua, int index) {
    struct slice text = slice_of(lua_tostring(lua, index));
    while (text.length && strchr("\r\n", text.data[text.length - 1])) text.length--;
    return text;
}

/* --- Values that hold no others --------------------------------------------------------------- */

/* Redis gives the lowest integer for a number that has no integer part of 64 bits. */
static int64_t integer_part(lua_Number number) {
    return number >= -0x1p63 && number < 0x1p63 ? (int64_t)number : INT64_MIN;
}

static void reply_boolean(struct reply *reply, bool value, bool booleans) {
    if (booleans && reply->resp3)
        buffer_append_text(&reply->buffer, value ? "#t\r\n" : "#f\r\n");
    else if (booleans || value)
        reply_integer(reply, value);
    else
        reply_null(reply);
}

static void reply_scalar(lua_State *lua, struct reply *reply, bool booleans) {
    int type = lua_type(lua, -1);
    if (type == LUA_TNUMBER)
        reply_integer(reply, integer_part(lua_tonumber(lua, -1)));
    else if (type == LUA_TSTRING)
        reply_bulk(reply, string_at(lua, -1));
    else if (type == LUA_TBOOLEAN)
        reply_boolean(reply, lua_toboolean(lua, -1), booleans);
    else
        reply_null(reply);
}

static void reply_big_number(struct reply *reply, struct slice digits) {
    if (reply->resp3) {
        reply_line(reply, '(', digits);
        return;
    }
    char *to = reply_bulk_space(reply, digits.length);
    for (size_t i = 0; to && i < digits.length; i++)
        to[i] = (char)(digits.data[i] == '\r' || digits.data[i] == '\n' ? ' ' : digits.data[i]);
}

/* The table on top is {format = ..., string = ...}, or else the result is false. */
static bool reply_verbatim_table(lua_State *lua, struct reply *reply) {
    if (!push_field(lua, "format", LUA_TSTRING)) return false;
    char format[] = "   ";
    memcpy(format, lua_tostring(lua, -1), strnlen(lua_tostring(lua, -1), 3));
    lua_pop(lua, 1);
    if (!push_field(lua, "string", LUA_TSTRING)) return false;
    reply_verbatim_as(reply, format, string_at(lua, -1));
    return true;
}

/* Replies if the table on top stands for a single value. It may leave more on the stack. */
static bool reply_tagged(lua_State *lua, struct reply *reply) {
    if (push_field(lua, "err", LUA_TSTRING))
        reply_line(reply, '-', error_text_at(lua, -1));
    else if (push_field(lua, "ok", LUA_TSTRING))
        reply_line(reply, '+', slice_of(lua_tostring(lua, -1)));
    else if (push_field(lua, "double", LUA_TNUMBER))
        reply_double(reply, lua_tonumber(lua, -1));
    else if (push_field(lua, "big_number", LUA_TSTRING))
        reply_big_number(reply, string_at(lua, -1));
    else
        return push_field(lua, "verbatim_string", LUA_TTABLE) && reply_verbatim_table(lua, reply);
    return true;
}

/* --- Tables ----------------------------------------------------------------------------------- */

/* An array ends at its first nil. */
static size_t count_items(lua_State *lua) {
    for (int count = 0;; count++) {
        lua_rawgeti(lua, -1, count + 1);
        bool ended = lua_isnil(lua, -1);
        lua_pop(lua, 1);
        if (ended) return (size_t)count;
    }
}

static size_t count_pairs(lua_State *lua) {
    size_t count = 0;
    for (lua_pushnil(lua); lua_next(lua, -2); lua_pop(lua, 1)) count++;
    return count;
}

/* Replies with the header of the table on top, and leaves the stack as its level needs it. */
static struct level open_table(lua_State *lua, struct reply *reply) {
    bool is_map = push_field(lua, "map", LUA_TTABLE);
    if (!is_map && !push_field(lua, "set", LUA_TTABLE)) {
        reply_array(reply, count_items(lua));
        return (struct level){IN_ARRAY, 1};
    }
    lua_replace(lua, -2);
    (is_map ? reply_map : reply_set)(reply, count_pairs(lua));
    lua_pushnil(lua);
    return (struct level){is_map ? AT_MAP_KEY : IN_SET, 0};
}

/* Pushes the level's next value. At its end, it pops the table instead and returns false. */
static bool push_next(lua_State *lua, struct level *level) {
    if (level->kind == IN_ARRAY) {
        lua_rawgeti(lua, -1, level->next++);
        if (!lua_isnil(lua, -1)) return true;
        lua_pop(lua, 2);
        return false;
    }
    if (level->kind == AT_MAP_VALUE) {
        level->kind = AT_MAP_KEY;
        return true; /* it has been waiting below its key */
    }
    if (!lua_next(lua, -2)) {
        lua_pop(lua, 1);
        return false;
    }
    if (level->kind == IN_SET)
        lua_pop(lua, 1);
    else
        level->kind = AT_MAP_VALUE;
    lua_pushvalue(lua, level->kind == IN_SET ? -1 : -2);
    return true;
}

/* Pops the value on top and replies with it, unless it is a table of further values. */
static bool reply_if_single(lua_State *lua, struct reply *reply, bool booleans, size_t depth) {
    int top = lua_gettop(lua);
    bool single = true;
    if (!lua_istable(lua, top)) {
        reply_scalar(lua, reply, booleans);
    } else if (depth == DEEPEST_TABLE) {
        reply_error(reply, "ERR reached lua stack limit");
    } else {
        luaL_checkstack(lua, 8, NULL);
        single = reply_tagged(lua, reply);
    }
    lua_settop(lua, top - single);
    return single;
}

void reply_from_lua(lua_State *lua, struct reply *reply, bool booleans) {
    struct level levels[DEEPEST_TABLE];
    size_t depth = 0;
    do {
        if (!reply_if_single(lua, reply, booleans, depth)) {
            interpreter_check_in(lua); /* tables that share tables can make a reply without end */
            levels[depth++] = open_table(lua, reply);
        }
        while (depth && !push_next(lua, &levels[depth - 1])) depth--;
    } while (depth && !reply->buffer.failed);
}
