#include "protocol/reply.h"

#include <assert.h>
#include <ctype.h>
#include <stdarg.h>
#include <stdio.h>

#include "protocol/decimal.h"

/* An error that does not start with a short word has the code ERR, as in Redis. */
static void note_error_code(struct reply *reply, struct slice error) {
    const char *space = memchr(error.data, ' ', min_u64(error.length, ERROR_CODE_BYTES));
    struct slice word = space && space != error.data
                            ? (struct slice){error.data, (size_t)(space - error.data)}
                            : slice_of("ERR");
    for (size_t i = 0; i < word.length; i++)
        reply->error_code[i] = (char)(isalnum((unsigned char)word.data[i]) ? word.data[i] : '_');
    reply->error_code[word.length] = '\0';
}

/* All of it or none. */
void reply_line(struct reply *reply, char type, struct slice text) {
    char *to = buffer_reserve(&reply->buffer, text.length + 3);
    if (!to) return;
    if (type == '-') note_error_code(reply, text);
    *to++ = type;
    for (const char *at = text.data; at < text.data + text.length; at++)
        *to++ = (char)(*at == '\r' || *at == '\n' ? ' ' : *at);
    *to++ = '\r';
    *to = '\n';
    reply->buffer.end += text.length + 3;
}

void reply_status(struct reply *reply, const char *text) {
    reply_line(reply, '+', slice_of(text));
}

void reply_error(struct reply *reply, const char *format, ...) {
    char text[1024];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    reply_line(reply, '-', slice_of(text));
}

void reply_bulk(struct reply *reply, struct slice bytes) {
    char *to = reply_bulk_space(reply, bytes.length);
    if (to && bytes.length) memcpy(to, bytes.data, bytes.length);
}

void reply_text(struct reply *reply, const char *text) {
    reply_bulk(reply, slice_of(text));
}

void reply_verbatim(struct reply *reply, struct slice text) {
    reply_verbatim_as(reply, "txt", text);
}

void reply_verbatim_as(struct reply *reply, const char *format, struct slice text) {
    if (!reply->resp3) {
        reply_bulk(reply, text);
        return;
    }
    reply_header(reply, '=', (int64_t)text.length + 4);
    buffer_append_text(&reply->buffer, format);
    buffer_append_text(&reply->buffer, ":");
    buffer_append(&reply->buffer, text.data, text.length);
    buffer_append_text(&reply->buffer, "\r\n");
}

void reply_map(struct reply *reply, size_t pairs) {
    reply_header(reply, reply->resp3 ? '%' : '*', (int64_t)(reply->resp3 ? pairs : 2 * pairs));
}

void reply_set(struct reply *reply, size_t count) {
    reply_header(reply, reply->resp3 ? '~' : '*', (int64_t)count);
}

void reply_push(struct reply *reply, size_t count) {
    reply_header(reply, reply->resp3 ? '>' : '*', (int64_t)count);
}

void reply_move_back(struct reply *reply, size_t from, size_t to) {
    char moved[4 * REPLY_HEADER_BYTES];
    size_t bytes = buffer_length(&reply->buffer) - from;
    assert(bytes <= sizeof moved);
    if (!bytes) return;
    char *start = reply->buffer.data + reply->buffer.start;
    memcpy(moved, start + from, bytes);
    memmove(start + to + bytes, start + to, from - to);
    memcpy(start + to, moved, bytes);
}

void reply_wrap_in_array(struct reply *reply, size_t length, size_t count) {
    size_t end = buffer_length(&reply->buffer);
    reply_array(reply, count);
    reply_move_back(reply, end, length);
}

void reply_double(struct reply *reply, double value) {
    char space[SCORE_TEXT_BYTES];
    struct slice text = text_from_score(space, value);
    if (reply->resp3)
        reply_line(reply, ',', text);
    else
        reply_bulk(reply, text);
}

void reply_null_array(struct reply *reply) {
    buffer_append_text(&reply->buffer, reply->resp3 ? "_\r\n" : "*-1\r\n");
}
