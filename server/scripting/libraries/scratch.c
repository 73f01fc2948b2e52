#include "server/scripting/libraries/scratch.h"

/* LuaJIT's longest string, and largest userdata. */
#define MOST_BYTES (2 * GIB - 256)

void scratch_grow(struct scratch *scratch, size_t extra) {
    if (extra > MOST_BYTES - scratch->length) RAISE(scratch->lua, "not enough memory");
    /* The spare bytes let a long string be followed by a few more without another copy. */
    size_t needed = scratch->length + extra + sizeof scratch->first;
    size_t capacity = min_u64(max_u64(needed, 2 * scratch->capacity), MOST_BYTES);
    char *data = lua_newuserdata(scratch->lua, capacity);
    memcpy(data, scratch->data, scratch->length);
    lua_replace(scratch->lua, scratch->anchor);
    scratch->data = data;
    scratch->capacity = capacity;
    run_count_hook(scratch->lua); /* which may free the old userdata before the next is needed */
}
