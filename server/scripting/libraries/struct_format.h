/* Reads the format of struct.pack(), struct.unpack() and struct.size():
 *
 *   b B, h H, l L   a signed or unsigned integer of 1, 2 or 8 bytes; T is the same as L
 *   iN IN           the same of N bytes, up to 32; 4 without N
 *   f d             a float or a double
 *   cN              N bytes; 1 without N. With c0, pack() takes the whole string, and unpack()
 *                   takes the length from the value before
 *   s               a string and a NUL
 *   x               a NUL
 *   < >             little-endian, which is the default, or big-endian from here on
 *   !N              from here on, align each number to its size or N bytes, whichever is less */
#pragma once

#include "server/scripting/libraries/common.h"

enum { WIDEST_INTEGER = 32 };

struct format {
    lua_State *lua;
    const char *next; /* it ends at a NUL */
    bool big_endian;
    size_t alignment;
};

enum field_kind {
    FIELD_SIGNED,
    FIELD_UNSIGNED,
    FIELD_REAL,
    FIELD_BYTES,
    FIELD_TERMINATED,
    FIELD_FILLER,
    FIELD_OTHER, /* for format_apply() */
};

struct field {
    enum field_kind kind;
    char letter;
    size_t size;    /* 0 if it depends on the value */
    size_t padding; /* the bytes before it that align it */
};

/* The format is the call's first argument. */
struct format format_of_call(lua_State *lua);

/* The next field, which follows `offset` bytes of data. The format has not ended. */
struct field format_next(struct format *format, uint64_t offset);

/* Acts on a letter that sets the byte order or the alignment. A space is ignored, and any other
 * letter is an error. */
void format_apply(struct format *format, char letter);
