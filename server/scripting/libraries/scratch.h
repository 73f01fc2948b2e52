/* A growing run of bytes for the length of one call from Lua. It starts on the C stack, so small
 * jobs allocate nothing, and moves to a userdata when it outgrows that. Lua's collector frees the
 * userdata, so there is nothing to release, even when an error unwinds the call. */
#pragma once

#include "server/scripting/libraries/common.h"

struct scratch {
    char *data; /* aligned to 8 bytes; it moves when the scratch grows */
    size_t length, capacity;
    lua_State *lua;
    int anchor; /* the slot of the Lua stack that keeps the userdata alive */
    _Alignas(8) char first[1024];
};

/* Pushes one value, which must stay where it is while the scratch is in use. */
static inline void scratch_init(struct scratch *scratch, lua_State *lua) {
    lua_pushnil(lua);
    scratch->data = scratch->first;
    scratch->length = 0;
    scratch->capacity = sizeof scratch->first;
    scratch->lua = lua;
    scratch->anchor = lua_gettop(lua);
}

/* Makes room for `extra` more bytes, or raises a Lua error. */
void scratch_grow(struct scratch *scratch, size_t extra);

/* Returns room for `extra` bytes at the end. The caller adds to `length` as many as it uses. */
static inline char *scratch_reserve(struct scratch *scratch, size_t extra) {
    if (UNLIKELY(extra > scratch->capacity - scratch->length)) scratch_grow(scratch, extra);
    return scratch->data + scratch->length;
}

/* Adds `extra` bytes for the caller to fill in. */
static inline void *scratch_extend(struct scratch *scratch, size_t extra) {
    char *room = scratch_reserve(scratch, extra);
    scratch->length += extra;
    return room;
}

static inline void scratch_append(struct scratch *scratch, struct slice bytes) {
    memcpy(scratch_extend(scratch, bytes.length), bytes.data, bytes.length);
}

static inline void scratch_append_byte(struct scratch *scratch, char byte) {
    *(char *)scratch_extend(scratch, 1) = byte;
}

/* For a scratch that is used as a stack: its last item, which has `size` bytes. */
static inline void *scratch_last(const struct scratch *scratch, size_t size) {
    return scratch->data + scratch->length - size;
}
