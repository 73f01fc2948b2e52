/* Splits RESP2 replies into tokens that point into the input. hiredis's reader allocates and copies
 * each reply, which costs more than a fast server spends on the request. */
#pragma once

#include "base/bytes.h"

enum token_type {
    TOKEN_BULK,
    TOKEN_NULL,
    TOKEN_ARRAY, /* its elements are the next `count` tokens */
    TOKEN_LINE,  /* a status or an integer */
    TOKEN_ERROR,
    TOKEN_UNFINISHED, /* at least `count` more bytes are needed */
    TOKEN_GARBLED,
};

struct token {
    enum token_type type;
    struct slice text;
    size_t count;
};

/* Takes one token off `input`, unless it is unfinished or garbled. */
void token_take(struct slice *input, struct token *token);
