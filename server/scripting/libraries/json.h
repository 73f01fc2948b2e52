/* The parts of cjson. */
#pragma once

#include "server/scripting/libraries/common.h"

/* In the order of their names in cjson.c. Only encode_invalid_numbers takes the third. */
enum json_choice { JSON_OFF, JSON_ON, JSON_AS_NULL };

struct json_settings {
    /* An array is too sparse if its highest index is above `sparse_safe`, and more than
     * `sparse_ratio` times its number of elements. A ratio of 0 allows every array. */
    enum json_choice sparse_as_object; /* if off, such an array is an error */
    int sparse_ratio, sparse_safe;
    int encode_max_depth, decode_max_depth;
    int precision; /* significant digits */
    enum json_choice encode_invalid_numbers, decode_invalid_numbers;
    enum json_choice keep_buffer; /* scripts may set and read it, but it has no effect */
};

/* Each converts the only value on the Lua stack, and leaves the result on top. */
void json_encode(lua_State *lua, const struct json_settings *settings);
void json_decode(lua_State *lua, const struct json_settings *settings);
