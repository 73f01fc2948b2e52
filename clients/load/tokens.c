#include "clients/load/tokens.h"

#include "protocol/parser.h"
#include "protocol/text.h"

enum { LINE_END_BYTES = 2 };

/* `*length` grows from that of the token's first line to that of the whole token. */
static enum token_type classify(struct slice input, size_t *length, struct token *token) {
    char kind = *input.data;
    int64_t number;
    if (kind == '+' || kind == ':') return TOKEN_LINE;
    if (kind == '-') return TOKEN_ERROR;
    if ((kind != '$' && kind != '*') || !text_to_integer(token->text, &number) || number < -1 ||
        number > (int64_t)RESP_MAX_BULK)
        return TOKEN_GARBLED;
    if (number < 0) return TOKEN_NULL;
    token->count = (size_t)number;
    if (kind == '*') return TOKEN_ARRAY;
    token->text = (struct slice){input.data + *length, token->count};
    *length += token->count + LINE_END_BYTES;
    token->count = excess_u64(*length, input.length);
    if (token->count) return TOKEN_UNFINISHED;
    return memcmp(input.data + *length - LINE_END_BYTES, "\r\n", LINE_END_BYTES) == 0
               ? TOKEN_BULK
               : TOKEN_GARBLED;
}

void token_take(struct slice *input, struct token *token) {
    const char *newline = memchr(input->data, '\n', input->length);
    size_t length = newline ? (size_t)(newline + 1 - input->data) : 0;
    token->count = 1;
    if (!newline) {
        token->type = input->length > RESP_MAX_LINE ? TOKEN_GARBLED : TOKEN_UNFINISHED;
    } else if (length <= LINE_END_BYTES || newline[-1] != '\r') {
        token->type = TOKEN_GARBLED;
    } else {
        token->text = (struct slice){input->data + 1, length - 1 - LINE_END_BYTES};
        token->type = classify(*input, &length, token);
    }
    if (token->type == TOKEN_UNFINISHED || token->type == TOKEN_GARBLED) return;
    input->data += length;
    input->length -= length;
}
