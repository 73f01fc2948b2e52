/* cjson.encode(). */
#include <math.h>
#include <stdio.h>

#include "protocol/text.h"
#include "server/scripting/libraries/json.h"
#include "server/scripting/libraries/walk.h"

enum {
    NUMBER_BYTES = 32,
    DEEPEST = STACK_SLOTS - 3, /* where Redis runs out of stack, whatever encode_max_depth is */
};

struct encoder {
    lua_State *lua;
    const struct json_settings *settings;
    struct scratch out;
    struct walk walk;
};

/* Refuses the value on top of the stack. */
static _Noreturn void refuse(const struct encoder *encoder, const char *reason) {
    RAISE(encoder->lua, "Cannot serialise %s: %s", luaL_typename(encoder->lua, -1), reason);
}

/* For each byte, the letter that follows the backslash in its escape, or 0 if it needs none. */
static const char escapes[256] = {
    /* The control characters, from 0 to 31. */
    'u', 'u', 'u', 'u', 'u', 'u', 'u', 'u', 'b', 't', 'n', 'u', 'f', 'r', 'u', 'u', 'u', 'u', 'u',
    'u', 'u', 'u', 'u', 'u', 'u', 'u', 'u', 'u', 'u', 'u', 'u', 'u',
    /* The others. */
    ['"'] = '"', ['/'] = '/', ['\\'] = '\\', [127] = 'u'};

static void write_escape(struct scratch *out, uint8_t byte) {
    static const char hex[] = "0123456789abcdef";
    char escape[] = {'\\', escapes[byte], '0', '0', hex[byte >> 4], hex[byte & 15]};
    memcpy(scratch_reserve(out, sizeof escape), escape, sizeof escape);
    out->length += escapes[byte] == 'u' ? sizeof escape : 2;
}

static void write_string(struct scratch *out, struct slice text) {
    scratch_append_byte(out, '"');
    for (const char *at = text.data, *end = at + text.length;; at++) {
        const char *plain = at;
        while (!escapes[(uint8_t)*at]) at++; /* a Lua string ends in a NUL, which stops this */
        scratch_append(out, (struct slice){plain, (size_t)(at - plain)});
        if (at == end) break;
        write_escape(out, (uint8_t)*at);
    }
    scratch_append_byte(out, '"');
}

/* Writes what printf's %g would, but is much quicker for integers. */
static size_t format_number(char to[NUMBER_BYTES], double number, int precision) {
    bool is_minus_zero = number == 0 && signbit(number);
    if (fabs(number) < 1e15 && number == (double)(int64_t)number && !is_minus_zero) {
        size_t length = text_from_integer(to, (int64_t)number);
        if (length <= (size_t)precision) return length;
    }
    return (size_t)snprintf(to, NUMBER_BYTES, "%.*g", precision, number);
}

static void write_number(struct encoder *encoder) {
    struct scratch *out = &encoder->out;
    double number = lua_tonumber(encoder->lua, -1);
    enum json_choice invalid = encoder->settings->encode_invalid_numbers;
    if (!isfinite(number) && invalid == JSON_OFF) refuse(encoder, "must not be NaN or Inf");
    if (!isfinite(number) && invalid == JSON_AS_NULL) {
        scratch_append(out, slice_of("null"));
    } else if (isnan(number)) {
        scratch_append(out, slice_of("nan")); /* printf may give it a sign */
    } else {
        char *room = scratch_reserve(out, NUMBER_BYTES);
        out->length += format_number(room, number, encoder->settings->precision);
    }
}

/* The length of the table on top as an array, or 0 if it is to be an object. */
static int array_length(const struct encoder *encoder) {
    const struct json_settings *settings = encoder->settings;
    struct indexes indexes;
    if (!walk_count_indexes(encoder->lua, &indexes)) return 0;
    bool too_sparse = settings->sparse_ratio > 0 && indexes.highest > settings->sparse_safe &&
                      indexes.highest > (int64_t)indexes.count * settings->sparse_ratio;
    if (!too_sparse) return indexes.highest;
    if (settings->sparse_as_object == JSON_OFF) refuse(encoder, "excessively sparse array");
    return 0;
}

static void open_table(struct encoder *encoder) {
    int depth = encoder->walk.depth + 1;
    if (depth > encoder->settings->encode_max_depth || depth > DEEPEST)
        RAISE(encoder->lua, "Cannot serialise, excessive nesting (%d)", depth);
    int length = array_length(encoder);
    scratch_append_byte(&encoder->out, length ? '[' : '{');
    if (length)
        walk_enter_array(&encoder->walk, length);
    else
        walk_enter_map(&encoder->walk);
}

/* Every value is written with a comma after it, so the last of those is taken back here. */
static void close_table(struct scratch *out, char bracket) {
    if (out->data[out->length - 1] == ',') out->length--;
    scratch_append_byte(out, bracket);
    scratch_append_byte(out, ',');
}

static void write_value(struct encoder *encoder) {
    lua_State *lua = encoder->lua;
    int type = lua_type(lua, -1);
    if (type == LUA_TTABLE) {
        open_table(encoder);
        return;
    }
    if (type == LUA_TSTRING)
        write_string(&encoder->out, string_at(lua, -1));
    else if (type == LUA_TNUMBER)
        write_number(encoder);
    else if (type == LUA_TBOOLEAN)
        scratch_append(&encoder->out, slice_of(lua_toboolean(lua, -1) ? "true" : "false"));
    else if (type == LUA_TNIL || (type == LUA_TLIGHTUSERDATA && !lua_touserdata(lua, -1)))
        scratch_append(&encoder->out, slice_of("null"));
    else
        refuse(encoder, "type not supported");
    scratch_append_byte(&encoder->out, ',');
    lua_pop(lua, 1);
}

static void write_key(struct encoder *encoder) {
    int type = lua_type(encoder->lua, -1);
    if (type == LUA_TSTRING) {
        write_string(&encoder->out, string_at(encoder->lua, -1));
    } else if (type == LUA_TNUMBER) {
        scratch_append_byte(&encoder->out, '"');
        write_number(encoder);
        scratch_append_byte(&encoder->out, '"');
    } else {
        refuse(encoder, "table key must be a number or string");
    }
    scratch_append_byte(&encoder->out, ':');
    lua_pop(encoder->lua, 1);
}

void json_encode(lua_State *lua, const struct json_settings *settings) {
    struct encoder encoder; /* an initialiser would clear kilobytes */
    encoder.lua = lua;
    encoder.settings = settings;
    scratch_init(&encoder.out, lua);
    walk_init(&encoder.walk, lua);

    lua_pushvalue(lua, 1);
    write_value(&encoder);
    while (encoder.walk.depth > 0) {
        enum walk_step step = walk_next(&encoder.walk);
        if (step == WALK_KEY)
            write_key(&encoder);
        else if (step == WALK_ELEMENT || step == WALK_VALUE)
            write_value(&encoder);
        else
            close_table(&encoder.out, step == WALK_ARRAY_END ? ']' : '}');
    }
    lua_pushlstring(lua, encoder.out.data, encoder.out.length - 1); /* without the last comma */
}
