/* Splits JSON into tokens, as leniently as Redis does: strings may hold control characters and any
 * bytes above 127, and the text ends at its first NUL. */
#pragma once

#include "server/scripting/libraries/scratch.h"

enum json_token {
    TOKEN_OBJECT_BEGIN,
    TOKEN_OBJECT_END,
    TOKEN_ARRAY_BEGIN,
    TOKEN_ARRAY_END,
    TOKEN_COLON,
    TOKEN_COMMA,
    TOKEN_STRING,
    TOKEN_NUMBER,
    TOKEN_BOOLEAN,
    TOKEN_NULL,
    TOKEN_END,
    TOKEN_INVALID,
};

struct json_tokens {
    const char *text, *next;
    bool lenient_numbers; /* allows +1, 01, 0x1f, inf and nan */

    /* The latest token. */
    const char *start; /* for an invalid one, where the mistake is */
    union {
        struct slice string; /* valid until the next token */
        double number;
        bool boolean;
        const char *mistake;
    };
    struct scratch unescaped;
};

/* Pushes one value, as scratch_init() does. */
void json_tokens_init(struct json_tokens *tokens, lua_State *lua, const char *text,
                      bool lenient_numbers);

enum json_token json_tokens_next(struct json_tokens *tokens);

/* What an error message calls the latest token. */
const char *json_tokens_describe(const struct json_tokens *tokens, enum json_token token);
