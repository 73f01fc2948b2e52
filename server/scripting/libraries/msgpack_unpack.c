/* Reads MessagePack. The tables that are still open lie on the Lua stack, each with the key or the
 * index whose value is being read. */
#include "server/scripting/libraries/msgpack.h"
#include "server/scripting/libraries/scratch.h"

/* A map starts with room for at most this many keys, since the count that it claims may be false.
 */
enum { MOST_ROOM = 32 };

struct level {
    bool is_map;
    uint64_t parts, read; /* an element is one part, and a key with its value two */
};

struct unpacker {
    lua_State *lua;
    struct slice *input;
    struct scratch levels;
};

static const char *take(struct unpacker *unpacker, uint64_t length) {
    struct slice *input = unpacker->input;
    if (length > input->length) RAISE(unpacker->lua, "Missing bytes in input.");
    input->data += length;
    input->length -= length;
    return input->data - length;
}

static uint64_t take_field(struct unpacker *unpacker, size_t width) {
    const char *bytes = take(unpacker, width);
    uint64_t field = 0;
    for (size_t i = 0; i < width; i++) field = field << 8 | (uint8_t)bytes[i];
    return field;
}

/* Stops where Redis would have no slot for one more value. The scratch's slot does not count. */
static void check_stack(const struct unpacker *unpacker, const char *detail) {
    if (lua_gettop(unpacker->lua) > STACK_SLOTS)
        RAISE(unpacker->lua, "stack overflow (%s)", detail);
}

static void push_string(struct unpacker *unpacker, uint64_t length) {
    lua_pushlstring(unpacker->lua, take(unpacker, length), length);
}

/* For the tags from TAG_FLOAT_32 to TAG_SIGNED_64. */
static double take_number(struct unpacker *unpacker, unsigned tag) {
    if (tag < TAG_UNSIGNED_8) {
        size_t width = tag == TAG_FLOAT_32 ? sizeof(float) : sizeof(double);
        return real_from_bits(take_field(unpacker, width), width);
    }
    bool is_signed = tag >= TAG_SIGNED_8;
    size_t width = (size_t)1 << (tag - (is_signed ? TAG_SIGNED_8 : TAG_UNSIGNED_8));
    uint64_t sign = is_signed ? UINT64_C(1) << (8 * width - 1) : 0;
    /* As in Redis, an unsigned integer of 2^63 or more comes out negative. */
    return (double)(int64_t)((take_field(unpacker, width) ^ sign) - sign);
}

static void push_scalar(struct unpacker *unpacker, unsigned tag) {
    lua_State *lua = unpacker->lua;
    if (tag < TAG_FIXED_MAP || tag >= TAG_NEGATIVE)
        lua_pushinteger(lua, (int8_t)tag);
    else if (tag >= TAG_FIXED_STRING && tag < TAG_NIL)
        push_string(unpacker, tag - TAG_FIXED_STRING);
    else if (tag >= TAG_STRING_8 && tag < TAG_ARRAY_16)
        push_string(unpacker, take_field(unpacker, (size_t)1 << (tag - TAG_STRING_8)));
    else if (tag >= TAG_FLOAT_32 && tag <= TAG_SIGNED_64)
        lua_pushnumber(lua, take_number(unpacker, tag));
    else if (tag == TAG_FALSE || tag == TAG_TRUE)
        lua_pushboolean(lua, tag == TAG_TRUE);
    else if (tag == TAG_NIL)
        lua_pushnil(lua);
    else
        RAISE(lua, "Bad data format in input.");
}

/* Returns false if the table is empty, and so complete. */
static bool open_table(struct unpacker *unpacker, bool is_map, uint64_t count) {
    lua_createtable(unpacker->lua, 0, is_map ? (int)min_u64(count, MOST_ROOM) : 0);
    if (!is_map) check_stack(unpacker, "in function mp_decode_to_lua_array");
    if (count == 0) return false;
    struct level *level = scratch_extend(&unpacker->levels, sizeof *level);
    *level = (struct level){.is_map = is_map, .parts = is_map ? 2 * count : count};
    if (!is_map) lua_pushinteger(unpacker->lua, 1);
    return true;
}

/* Pushes the next value. Returns true if it is a table whose contents are still to come. */
static bool start_value(struct unpacker *unpacker) {
    unsigned tag = (uint8_t)*take(unpacker, 1);
    check_stack(unpacker,
                "too many return values at once; use unpack_one or unpack_limit instead.");
    if (tag >= TAG_FIXED_MAP && tag < TAG_FIXED_STRING)
        return open_table(unpacker, tag < TAG_FIXED_ARRAY, tag & 15);
    if (tag >= TAG_ARRAY_16 && tag < TAG_NEGATIVE) {
        size_t width = tag == TAG_ARRAY_16 || tag == TAG_MAP_16 ? 2 : 4;
        return open_table(unpacker, tag >= TAG_MAP_16, take_field(unpacker, width));
    }
    push_scalar(unpacker, tag);
    return false;
}

/* Gives the value on top to the innermost table. Returns whether another follows it there; if not,
 * that table is now the complete value on top. */
static bool store(struct unpacker *unpacker) {
    struct level *level = scratch_last(&unpacker->levels, sizeof *level);
    level->read++;
    if (level->is_map && level->read % 2) return true; /* a key, which waits for its value */
    lua_rawset(unpacker->lua, -3);
    if (level->read == level->parts) {
        unpacker->levels.length -= sizeof *level;
        return false;
    }
    if (!level->is_map) lua_pushinteger(unpacker->lua, (lua_Integer)level->read + 1);
    return true;
}

/* Opens tables until it comes to a value that is complete, which it leaves on top. */
static void descend(struct unpacker *unpacker) {
    while (start_value(unpacker)) continue;
}

int msgpack_unpack(lua_State *lua, struct slice *input, lua_Integer limit) {
    struct unpacker unpacker; /* an initialiser would clear the scratch */
    unpacker.lua = lua;
    unpacker.input = input;
    scratch_init(&unpacker.levels, lua);
    int count = 0;
    for (; count < limit && input->length > 0; count++) {
        descend(&unpacker);
        while (unpacker.levels.length > 0)
            if (store(&unpacker)) descend(&unpacker);
    }
    return count;
}
