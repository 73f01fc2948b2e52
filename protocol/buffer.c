#include "protocol/buffer.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#define SMALLEST_CAPACITY KIB
/* Beyond this, capacity grows by an eighth, so that memory stays close to what is held. */
#define DOUBLING_ENDS MIB

static char *refuse(struct buffer *buffer, bool full) {
    buffer->failed = true;
    buffer->full = full;
    return NULL;
}

/* Sliding down costs the length, so it has to win back a fair share of that. */
static void slide(struct buffer *buffer) {
    size_t length = buffer_length(buffer);
    if (!buffer->start || buffer->start < length / 8) return;
    memmove(buffer->data, buffer->data + buffer->start, length);
    buffer->start = 0;
    buffer->end = length;
}

char *buffer_grow(struct buffer *buffer, size_t more) {
    if (buffer->limit && more > excess_u64(buffer->limit, buffer_length(buffer)))
        return refuse(buffer, true);
    slide(buffer);
    if (more <= buffer->capacity - buffer->end) return buffer->data + buffer->end;
    size_t step = buffer->capacity < DOUBLING_ENDS ? buffer->capacity : buffer->capacity / 8;
    size_t capacity =
        max_u64(max_u64(buffer->capacity + step, buffer->end + more), SMALLEST_CAPACITY);
    char *data = realloc(buffer->data, capacity);
    if (!data) return refuse(buffer, false);
    buffer->data = data;
    buffer->capacity = capacity;
    return data + buffer->end;
}

void buffer_printf(struct buffer *buffer, const char *format, ...) {
    char text[256];
    va_list arguments;
    va_start(arguments, format);
    int length = vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    if (length < 0) {
        (void)refuse(buffer, false);
    } else if ((size_t)length < sizeof text) {
        buffer_append(buffer, text, (size_t)length);
    } else if (buffer_reserve(buffer, (size_t)length + 1)) {
        va_start(arguments, format);
        (void)vsnprintf(buffer->data + buffer->end, (size_t)length + 1, format, arguments);
        va_end(arguments);
        buffer->end += (size_t)length;
    }
}

void buffer_shrink(struct buffer *buffer) {
    slide(buffer);
    size_t capacity = max_u64(buffer->end, SMALLEST_CAPACITY);
    char *data = capacity < buffer->capacity ? realloc(buffer->data, capacity) : NULL;
    if (!data) return;
    buffer->data = data;
    buffer->capacity = capacity;
}

void buffer_release(struct buffer *buffer) {
    free(buffer->data);
    *buffer = (struct buffer){.limit = buffer->limit};
}
