/* A queue of bytes that is contiguous in memory. Zeroed, it is empty and has no limit. */
#pragma once

#include "base/bytes.h"

struct buffer {
    char *data;
    size_t start, end, capacity;
    size_t limit; /* on its length; 0 for none */
    bool failed;  /* something was not appended, for the limit or for lack of memory */
    bool full;    /* the last failure was for the limit */
};

static inline size_t buffer_length(const struct buffer *buffer) {
    return buffer->end - buffer->start;
}

static inline struct slice buffer_bytes(const struct buffer *buffer) {
    return (struct slice){buffer->data ? buffer->data + buffer->start : "", buffer_length(buffer)};
}

char *buffer_grow(struct buffer *buffer, size_t more);

/* Room for `more` (at least 1) bytes, which count once `end` is advanced. NULL sets `failed`. */
static inline char *buffer_reserve(struct buffer *buffer, size_t more) {
    return LIKELY(more <= buffer->capacity - buffer->end) ? buffer->data + buffer->end
                                                          : buffer_grow(buffer, more);
}

static inline void buffer_append(struct buffer *buffer, const void *bytes, size_t length) {
    char *to = length ? buffer_reserve(buffer, length) : NULL;
    if (!to) return;
    memcpy(to, bytes, length);
    buffer->end += length;
}

static inline void buffer_append_text(struct buffer *buffer, const char *text) {
    buffer_append(buffer, text, strlen(text));
}

void buffer_printf(struct buffer *buffer, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

static inline void buffer_consume(struct buffer *buffer, size_t length) {
    buffer->start += length;
    if (buffer->start == buffer->end) buffer->start = buffer->end = 0;
}

/* Takes back all that was appended since the buffer had this length, and any failure with it. */
static inline void buffer_rewind(struct buffer *buffer, size_t length) {
    buffer->end = buffer->start + length;
    buffer->failed = false;
}

/* Gives back nearly all of its spare capacity. */
void buffer_shrink(struct buffer *buffer);

/* Empties it and frees its memory. The limit stays. */
void buffer_release(struct buffer *buffer);
