/* struct.pack(), struct.unpack() and struct.size(). */
#include <ctype.h>

#include "server/scripting/libraries/libraries.h"
#include "server/scripting/libraries/struct_format.h"

/* Where the byte that is `significance` places above the lowest lies in a field. */
static size_t byte_position(const struct format *format, size_t size, size_t significance) {
    return format->big_endian ? size - 1 - significance : significance;
}

/* --- Packing ---------------------------------------------------------------------------------- */

/* C leaves the result undefined for a number out of range. This gives Redis's on x86-64. */
static uint64_t integer_to_bits(double number) {
    if (number >= 0x1p64) return 0;
    if (number >= 0) return (uint64_t)number;
    return (uint64_t)(number >= -0x1p63 ? (int64_t)number : INT64_MIN);
}

/* An integer of more than 8 bytes is filled with zeros, even if it is negative. */
static void pack_number(luaL_Buffer *out, const struct format *format, struct field field,
                        int argument) {
    double number = luaL_checknumber(format->lua, argument);
    uint64_t bits =
        field.kind == FIELD_REAL ? real_to_bits(number, field.size) : integer_to_bits(number);
    char bytes[WIDEST_INTEGER];
    for (size_t i = 0; i < field.size; i++, bits >>= 8)
        bytes[byte_position(format, field.size, i)] = (char)bits;
    luaL_addlstring(out, bytes, field.size);
}

/* Returns how many bytes it adds. */
static size_t pack_string(luaL_Buffer *out, lua_State *lua, struct field field, int argument) {
    struct slice string = string_argument(lua, argument);
    /* Redis blames the argument after it. */
    luaL_argcheck(lua, string.length >= field.size, argument + 1, "string too short");
    size_t size = field.size ? field.size : string.length + (field.kind == FIELD_TERMINATED);
    luaL_addlstring(out, string.data, size);
    return size;
}

static int pack(lua_State *lua) {
    static const char zeros[WIDEST_INTEGER];
    struct format format = format_of_call(lua);
    lua_pushnil(lua); /* or a missing argument would be taken from what the buffer pushes */
    luaL_Buffer out;
    luaL_buffinit(lua, &out);
    uint64_t offset = 0;
    for (int argument = 2; *format.next;) {
        struct field field = format_next(&format, offset);
        luaL_addlstring(&out, zeros, field.padding);
        if (field.kind == FIELD_OTHER)
            format_apply(&format, field.letter);
        else if (field.kind == FIELD_FILLER)
            luaL_addlstring(&out, zeros, field.size);
        else if (field.kind == FIELD_BYTES || field.kind == FIELD_TERMINATED)
            field.size = pack_string(&out, lua, field, argument++);
        else
            pack_number(&out, &format, field, argument++);
        offset += field.padding + field.size;
    }
    luaL_pushresult(&out);
    return 1;
}

/* --- Unpacking -------------------------------------------------------------------------------- */

struct reader {
    lua_State *lua;
    struct slice data;
    uint64_t offset;
    int arguments; /* the results lie above them on the stack */
};

static void require_bytes(const struct reader *reader, uint64_t size) {
    if (reader->offset > reader->data.length || size > reader->data.length - reader->offset)
        RAISE_FOR_ARGUMENT(reader->lua, 2, "data string too short");
}

static const char *take(struct reader *reader, uint64_t size) {
    require_bytes(reader, size);
    reader->offset += size;
    return reader->data.data + reader->offset - size;
}

/* Only the low 8 bytes of a wider integer count. */
static double take_number(struct reader *reader, const struct format *format, struct field field) {
    const char *bytes = take(reader, field.size);
    uint64_t bits = 0;
    for (size_t i = min_u64(field.size, sizeof bits); i-- > 0;)
        bits = bits << 8 | (uint8_t)bytes[byte_position(format, field.size, i)];
    if (field.kind == FIELD_REAL) return real_from_bits(bits, field.size);
    if (field.kind == FIELD_UNSIGNED) return (double)bits;
    /* For more than 8 bytes, the remainder finds the sign where Redis does. */
    uint64_t sign_and_above = UINT64_MAX << (8 * field.size - 1) % 64;
    return (double)(int64_t)(bits & sign_and_above ? bits | sign_and_above : bits);
}

/* For c0, whose length is the previous result. That is then not returned. */
static size_t pop_length(const struct reader *reader) {
    lua_State *lua = reader->lua;
    if (lua_gettop(lua) == reader->arguments || !lua_isnumber(lua, -1))
        RAISE(lua, "format 'c0' needs a previous size");
    double length = lua_tonumber(lua, -1);
    lua_pop(lua, 1);
    return length > -1 && length < 0x1p63 ? (size_t)length : SIZE_MAX;
}

static void push_terminated(struct reader *reader) {
    size_t rest = reader->data.length - reader->offset;
    size_t length = strnlen(reader->data.data + reader->offset, rest);
    if (length == rest) RAISE(reader->lua, "unfinished string in data");
    lua_pushlstring(reader->lua, take(reader, length + 1), length);
}

static void unpack_field(struct reader *reader, struct format *format) {
    lua_State *lua = reader->lua;
    struct field field = format_next(format, reader->offset);
    take(reader, field.padding);
    require_bytes(reader, field.size);
    if (lua_gettop(lua) + 2 > STACK_SLOTS) RAISE(lua, "stack overflow (too many results)");
    if (field.kind == FIELD_OTHER) {
        format_apply(format, field.letter);
    } else if (field.kind == FIELD_FILLER) {
        take(reader, field.size);
    } else if (field.kind == FIELD_TERMINATED) {
        push_terminated(reader);
    } else if (field.kind == FIELD_BYTES) {
        size_t length = field.size ? field.size : pop_length(reader);
        lua_pushlstring(lua, take(reader, length), length);
    } else {
        lua_pushnumber(lua, take_number(reader, format, field));
    }
}

/* Returns the values, and then the position of the next byte, counted from 1. */
static int unpack(lua_State *lua) {
    struct format format = format_of_call(lua);
    struct reader reader = {lua, string_argument(lua, 2), .arguments = lua_gettop(lua)};
    lua_Integer position = luaL_optinteger(lua, 3, 1);
    luaL_argcheck(lua, position != 0, 3, "offset must be 1 or greater");
    reader.offset = (uint64_t)position - 1; /* a negative position is beyond the end of the data */
    while (*format.next) unpack_field(&reader, &format);
    lua_pushinteger(lua, (lua_Integer)(reader.offset + 1));
    return lua_gettop(lua) - reader.arguments;
}

/* --- The rest --------------------------------------------------------------------------------- */

/* The sum cannot overflow: there are fewer than 2^31 fields, each of fewer than 2^31 bytes. */
static int packed_size(lua_State *lua) {
    struct format format = format_of_call(lua);
    uint64_t offset = 0;
    while (*format.next) {
        struct field field = format_next(&format, offset);
        luaL_argcheck(lua, field.kind != FIELD_TERMINATED, 1, "option 's' has no fixed size");
        luaL_argcheck(lua, field.kind != FIELD_BYTES || field.size, 1,
                      "option 'c0' has no fixed size");
        /* Here alone, Redis ignores letters and digits that it does not know. */
        if (!isalnum((uint8_t)field.letter)) format_apply(&format, field.letter);
        offset += field.padding + field.size;
    }
    lua_pushnumber(lua, (double)offset);
    return 1;
}

void library_push_struct(lua_State *lua) {
    static const luaL_Reg functions[] = {
        {"pack", pack}, {"unpack", unpack}, {"size", packed_size}, {NULL, NULL}};
    luaL_newlib(lua, functions);
}
