/* Writes RESP2 or RESP3 replies to a buffer. A reply that does not fit sets `buffer.failed`. */
#pragma once

#include "protocol/buffer.h"
#include "protocol/text.h"

enum { ERROR_CODE_BYTES = 23 };

struct reply {
    struct buffer buffer;
    bool resp3;
    char error_code[ERROR_CODE_BYTES]; /* of the last error, until the caller empties it */
};

enum { REPLY_HEADER_BYTES = INTEGER_TEXT_BYTES + 3 };

/* Four digits of a number below 10,000, with the first in the lowest byte and no '0' added. */
static inline uint32_t reply_digits(uint32_t number) {
    uint32_t high = number / 100, low = number % 100;
    return high / 10 | high % 10 << 8 | low / 10 << 16 | low % 10 << 24;
}

/* Writes a type byte, a number and CRLF, and returns what follows. Digits are written several at
 * once, and the leading zeros are shifted out. */
static inline char *reply_put_header(char *to, char type, int64_t number) {
    *to++ = type;
    if (LIKELY(number >= 0 && number < 10000)) {
        uint32_t digits = reply_digits((uint32_t)number);
        unsigned zeros = (unsigned)__builtin_ctz(digits | 1U << 24) / 8;
        store_le(to, (digits | 0x30303030U) >> 8 * zeros, 4);
        to += 4 - zeros;
    } else if (number >= 0 && number < 100000000) {
        uint64_t digits = reply_digits((uint32_t)number / 10000) |
                          (uint64_t)reply_digits((uint32_t)number % 10000) << 32;
        unsigned zeros = (unsigned)__builtin_ctzll(digits) / 8;
        store_le(to, (digits | 0x3030303030303030U) >> 8 * zeros, 8);
        to += 8 - zeros;
    } else {
        to += text_from_integer(to, number);
    }
    *to++ = '\r';
    *to++ = '\n';
    return to;
}

static inline void reply_header(struct reply *reply, char type, int64_t number) {
    char *to = buffer_reserve(&reply->buffer, REPLY_HEADER_BYTES);
    if (to) reply->buffer.end += (size_t)(reply_put_header(to, type, number) - to);
}

/* A bulk string whose `length` bytes the caller fills in at the result, unless that is NULL. */
static inline char *reply_bulk_space(struct reply *reply, size_t length) {
    char *to = buffer_reserve(&reply->buffer, REPLY_HEADER_BYTES + length + 2);
    if (!to) return NULL;
    char *body = reply_put_header(to, '$', (int64_t)length);
    body[length] = '\r';
    body[length + 1] = '\n';
    reply->buffer.end += (size_t)(body - to) + length + 2;
    return body;
}

static inline void reply_ok(struct reply *reply) {
    buffer_append_text(&reply->buffer, "+OK\r\n");
}

static inline void reply_integer(struct reply *reply, int64_t value) {
    reply_header(reply, ':', value);
}

static inline void reply_null(struct reply *reply) {
    buffer_append_text(&reply->buffer, reply->resp3 ? "_\r\n" : "$-1\r\n");
}

static inline void reply_array(struct reply *reply, size_t count) {
    reply_header(reply, '*', (int64_t)count);
}

/* `text` holds no line breaks. */
void reply_status(struct reply *reply, const char *text);

/* The text starts with a code, such as "ERR ". Line breaks in it become spaces, so that a client's
 * own bytes can be quoted safely. */
void reply_error(struct reply *reply, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

/* A status, an error or a big number, as `type` says. The text may be of any length, and its line
 * breaks become spaces. */
void reply_line(struct reply *reply, char type, struct slice text);

void reply_bulk(struct reply *reply, struct slice bytes);
void reply_text(struct reply *reply, const char *text);

/* RESP2 has none of these. It gets a bulk string for the first, and flat arrays for the others. */
void reply_verbatim(struct reply *reply, struct slice text);
void reply_map(struct reply *reply, size_t pairs);
void reply_set(struct reply *reply, size_t count);
void reply_push(struct reply *reply, size_t count);

/* Verbatim text whose format, of three characters, is other than "txt". */
void reply_verbatim_as(struct reply *reply, const char *format, struct slice text);

/* Moves the short replies past `from` back to `to`. Both are lengths that the buffer has had. This
 * is for a header that can be written only after what it describes. */
void reply_move_back(struct reply *reply, size_t from, size_t to);

/* Makes the replies past `length` the `count` items of an array. */
void reply_wrap_in_array(struct reply *reply, size_t length, size_t count);

/* RESP2 gets a bulk string. */
void reply_double(struct reply *reply, double value);

void reply_null_array(struct reply *reply);
