/* The shebang's parser, and the scanner that adapts a script to LuaJIT.
 *
 *   - Lines keep their numbers.
 *   - No adapted text makes LuaJIT load its foreign function interface, or is taken for bytecode.
 *   - A text that LuaJIT compiles as it is still compiles, unless it has one of LuaJIT's numbers.
 */
#include <lauxlib.h>

#include "server/scripting/source.h"
#include "tests/fuzz/fuzz.h"

static size_t count_lines(struct slice text) {
    size_t count = 0;
    for (size_t i = 0; i < text.length; i++) count += text.data[i] == '\n';
    return count;
}

struct compilation {
    bool succeeded, loaded_ffi;
};

static struct compilation compile(struct slice text) {
    lua_State *lua = luaL_newstate();
    REQUIRE(lua);
    lua_newtable(lua);
    lua_setfield(lua, LUA_REGISTRYINDEX, "_LOADED"); /* where a library that is loaded goes */
    struct compilation result = {luaL_loadbufferx(lua, text.data, text.length, "=", "t") == 0,
                                 false};
    lua_getfield(lua, LUA_REGISTRYINDEX, "_LOADED");
    lua_getfield(lua, -1, "ffi");
    result.loaded_ffi = !lua_isnil(lua, -1);
    lua_close(lua);
    return result;
}

/* LuaJIT passes over a first line that starts with '#', and a byte order mark. Its escape \z passes
 * over line breaks. */
static bool is_plain_lua(struct slice text) {
    return !(text.length && (*text.data == '#' || *text.data == '\xEF')) &&
           !memmem(text.data, text.length, "\\z", 2);
}

static void check_adapting(struct slice source) {
    struct buffer adapted = {0};
    struct failure failure;
    bool accepted = source_adapt(source, &adapted, &failure);
    struct compilation before = compile(source), after = {0};
    if (accepted) {
        after = compile(buffer_bytes(&adapted));
        REQUIRE(!after.loaded_ffi && *adapted.data != '\33');
        REQUIRE(count_lines(buffer_bytes(&adapted)) == count_lines(source));
    }
    if (before.succeeded && !before.loaded_ffi && is_plain_lua(source)) REQUIRE(after.succeeded);
    buffer_release(&adapted);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    struct buffer input = fuzz_stretch((struct slice){(const char *)data, size}, 4 * KIB);
    struct slice whole = buffer_bytes(&input), source = whole;
    struct failure failure;
    unsigned flags;
    if (source_take_shebang(&source, &flags, &failure)) {
        REQUIRE(count_lines(source) == count_lines(whole));
        REQUIRE((source.length < whole.length) == (flags != 0));
        check_adapting(source);
    }
    buffer_release(&input);
    return 0;
}
