/* cmsgpack.pack(). Each value takes the shortest form that holds it exactly. */
#include "server/scripting/libraries/msgpack.h"
#include "server/scripting/libraries/walk.h"

/* A table inside this many others is written as nil, which is what ends a circular one. */
enum { DEEPEST = 16 };

static void write_tag(struct scratch *out, uint64_t tag) {
    scratch_append_byte(out, (char)tag);
}

/* The tag, and the low `width` bytes of `field`. */
static void write_field(struct scratch *out, uint64_t tag, uint64_t field, size_t width) {
    char *room = scratch_reserve(out, 1 + sizeof field);
    room[0] = (char)tag;
    store_le(room + 1, __builtin_bswap64(field << (64 - 8 * width)), sizeof field);
    out->length += 1 + width;
}

/* Starts from the tag for `width` bytes, and takes wider ones until `magnitude` fits. */
static void write_shortest(struct scratch *out, uint64_t tag, size_t width, uint64_t field,
                           uint64_t magnitude) {
    for (; width < sizeof field && magnitude >> (8 * width); width *= 2) tag++;
    write_field(out, tag, field, width);
}

static void write_integer(struct scratch *out, int64_t integer) {
    uint64_t bits = (uint64_t)integer;
    if (integer >= -32 && integer < TAG_FIXED_MAP)
        write_tag(out, bits);
    else if (integer > 0)
        write_shortest(out, TAG_UNSIGNED_8, 1, bits, bits);
    else
        write_shortest(out, TAG_SIGNED_8, 1, bits, ~bits << 1); /* with a bit for the sign */
}

static void write_number(struct scratch *out, double number) {
    if (number >= -0x1p63 && number < 0x1p63 && number == (double)(int64_t)number)
        write_integer(out, (int64_t)number);
    else if (number == (float)number)
        write_field(out, TAG_FLOAT_32, real_to_bits(number, sizeof(float)), sizeof(float));
    else
        write_field(out, TAG_FLOAT_64, real_to_bits(number, sizeof number), sizeof number);
}

static void write_string(struct scratch *out, struct slice string) {
    if (string.length < 32)
        write_tag(out, TAG_FIXED_STRING | string.length);
    else
        write_shortest(out, TAG_STRING_8, 1, string.length, string.length);
    scratch_append(out, string);
}

/* A table is an array if its keys are 1 to n, or if it is empty. */
static void open_table(struct scratch *out, struct walk *walk) {
    struct indexes indexes;
    bool is_array = walk_count_indexes(walk->lua, &indexes) && indexes.count == indexes.highest;
    size_t count = is_array ? (size_t)indexes.count : walk_enter_map(walk);
    if (is_array) walk_enter_array(walk, indexes.count);
    if (count < 16)
        write_tag(out, (is_array ? TAG_FIXED_ARRAY : TAG_FIXED_MAP) | count);
    else
        write_shortest(out, is_array ? TAG_ARRAY_16 : TAG_MAP_16, 2, count, count);
}

static void write_value(struct scratch *out, struct walk *walk) {
    lua_State *lua = walk->lua;
    int type = lua_type(lua, -1);
    if (type == LUA_TTABLE && walk->depth < DEEPEST) {
        open_table(out, walk);
        return;
    }
    if (type == LUA_TSTRING)
        write_string(out, string_at(lua, -1));
    else if (type == LUA_TNUMBER)
        write_number(out, lua_tonumber(lua, -1));
    else if (type == LUA_TBOOLEAN)
        write_tag(out, lua_toboolean(lua, -1) ? TAG_TRUE : TAG_FALSE);
    else
        write_tag(out, TAG_NIL);
    lua_pop(lua, 1);
}

int msgpack_pack(lua_State *lua) {
    int count = lua_gettop(lua);
    luaL_argcheck(lua, count > 0, 0, "MessagePack pack needs input.");
    luaL_argcheck(lua, count <= STACK_SLOTS / 2, 0, "Too many arguments for MessagePack pack.");
    struct scratch out;
    struct walk walk;
    scratch_init(&out, lua);
    walk_init(&walk, lua);
    for (int argument = 1; argument <= count; argument++) {
        lua_pushvalue(lua, argument);
        write_value(&out, &walk);
        while (walk.depth > 0) {
            enum walk_step step = walk_next(&walk);
            if (step != WALK_ARRAY_END && step != WALK_MAP_END) write_value(&out, &walk);
        }
    }
    lua_pushlstring(lua, out.data, out.length);
    return 1;
}
