/* The parts of cmsgpack. */
#pragma once

#include "server/scripting/libraries/common.h"

/* The first byte of a MessagePack value. Like Redis, this knows neither binary nor extension types.
 * A FIXED tag has the length in its low bits. After a tag whose name ends in a number come that
 * many bits, big-endian; the tags of one type are consecutive, each for twice the width. */
enum msgpack_tag {
    TAG_FIXED_MAP = 0x80, /* the bytes below this stand for 0 to 127 */
    TAG_FIXED_ARRAY = 0x90,
    TAG_FIXED_STRING = 0xa0,
    TAG_NIL = 0xc0,
    TAG_FALSE = 0xc2,
    TAG_TRUE,
    TAG_FLOAT_32 = 0xca,
    TAG_FLOAT_64,
    TAG_UNSIGNED_8,
    TAG_SIGNED_8 = 0xd0,
    TAG_SIGNED_64 = 0xd3,
    TAG_STRING_8 = 0xd9,
    TAG_ARRAY_16 = 0xdc,
    TAG_MAP_16 = 0xde,
    TAG_NEGATIVE = 0xe0, /* the bytes from here stand for -32 to -1 */
};

/* cmsgpack.pack(). */
int msgpack_pack(lua_State *lua);

/* Pushes up to `limit` values from the start of `input`, takes their bytes off it, and returns how
 * many they are. */
int msgpack_unpack(lua_State *lua, struct slice *input, lua_Integer limit);
