/* cjson.decode(). The tables that are still open lie on the Lua stack, each object with the key
 * whose value is being read. */
#include "server/scripting/libraries/json.h"
#include "server/scripting/libraries/json_tokens.h"

enum {
    SCRATCH_SLOTS = 2,
    /* To grow a table costs more than to parse a member, so a table starts with some room. The
     * outermost gets more, as there is only one. */
    INNER_ROOM = 4,
    OUTER_ROOM = 16,
};

struct level {
    bool is_object;
    int elements; /* of an array, so far */
};

struct decoder {
    lua_State *lua;
    int depth, max_depth;
    enum json_token token; /* the next to be used */
    struct json_tokens tokens;
    struct scratch levels;
};

static void advance(struct decoder *decoder) {
    decoder->token = json_tokens_next(&decoder->tokens);
}

static _Noreturn void expected(const struct decoder *decoder, const char *what) {
    const struct json_tokens *tokens = &decoder->tokens;
    RAISE(decoder->lua, "Expected %s but found %s at character %d", what,
          json_tokens_describe(tokens, decoder->token), (int)(tokens->start - tokens->text) + 1);
}

static void push_scalar(struct decoder *decoder) {
    const struct json_tokens *tokens = &decoder->tokens;
    if (decoder->token == TOKEN_STRING)
        lua_pushlstring(decoder->lua, tokens->string.data, tokens->string.length);
    else if (decoder->token == TOKEN_NUMBER)
        lua_pushnumber(decoder->lua, tokens->number);
    else if (decoder->token == TOKEN_BOOLEAN)
        lua_pushboolean(decoder->lua, tokens->boolean);
    else if (decoder->token == TOKEN_NULL)
        lua_pushlightuserdata(decoder->lua, NULL);
    else
        expected(decoder, "value");
    advance(decoder);
}

static void push_key(struct decoder *decoder) {
    if (decoder->token != TOKEN_STRING) expected(decoder, "object key string");
    push_scalar(decoder);
    if (decoder->token != TOKEN_COLON) expected(decoder, "colon");
    advance(decoder);
}

static void check_depth(const struct decoder *decoder, bool is_object) {
    int slots = lua_gettop(decoder->lua) - SCRATCH_SLOTS + (is_object ? 3 : 2);
    if (decoder->depth >= decoder->max_depth || slots > STACK_SLOTS)
        RAISE(decoder->lua, "Found too many nested data structures (%d) at character %d",
              decoder->depth + 1, (int)(decoder->tokens.next - decoder->tokens.text));
}

/* Pushes a table. Returns false if it is empty, and so complete. */
static bool open_table(struct decoder *decoder) {
    bool is_object = decoder->token == TOKEN_OBJECT_BEGIN;
    check_depth(decoder, is_object);
    advance(decoder);
    if (decoder->token == (is_object ? TOKEN_OBJECT_END : TOKEN_ARRAY_END)) {
        lua_newtable(decoder->lua);
        advance(decoder);
        return false;
    }
    int room = decoder->depth++ == 0 ? OUTER_ROOM : INNER_ROOM;
    lua_createtable(decoder->lua, is_object ? 0 : room, is_object ? room : 0);
    struct level *level = scratch_extend(&decoder->levels, sizeof *level);
    *level = (struct level){.is_object = is_object};
    if (is_object) push_key(decoder);
    return true;
}

/* Opens tables until it comes to a value that is complete, which it leaves on top. */
static void descend(struct decoder *decoder) {
    while (decoder->token == TOKEN_OBJECT_BEGIN || decoder->token == TOKEN_ARRAY_BEGIN)
        if (!open_table(decoder)) return;
    push_scalar(decoder);
}

/* Moves the value on top into the innermost table. Returns whether another follows it there; if
 * not, that table is now the complete value on top. */
static bool store(struct decoder *decoder) {
    struct level *level = scratch_last(&decoder->levels, sizeof *level);
    if (level->is_object)
        lua_rawset(decoder->lua, -3);
    else
        lua_rawseti(decoder->lua, -2, ++level->elements);
    if (decoder->token == TOKEN_COMMA) {
        advance(decoder);
        if (level->is_object) push_key(decoder);
        return true;
    }
    if (decoder->token != (level->is_object ? TOKEN_OBJECT_END : TOKEN_ARRAY_END))
        expected(decoder, level->is_object ? "comma or object end" : "comma or array end");
    advance(decoder);
    decoder->levels.length -= sizeof *level;
    decoder->depth--;
    return false;
}

void json_decode(lua_State *lua, const struct json_settings *settings) {
    struct slice text = string_argument(lua, 1);
    if (text.length >= 2 && (!text.data[0] || !text.data[1]))
        RAISE(lua, "JSON parser does not support UTF-16 or UTF-32");

    struct decoder decoder; /* an initialiser would clear kilobytes */
    decoder.lua = lua;
    decoder.depth = 0;
    decoder.max_depth = settings->decode_max_depth;
    json_tokens_init(&decoder.tokens, lua, text.data, settings->decode_invalid_numbers == JSON_ON);
    scratch_init(&decoder.levels, lua);

    advance(&decoder);
    descend(&decoder);
    while (decoder.depth > 0)
        if (store(&decoder)) descend(&decoder);
    if (decoder.token != TOKEN_END) expected(&decoder, "the end");
}
