/* Copies to memory that is not in the cache, and will not be read soon. */
#pragma once

#include "base/bytes.h"

#if defined(__SSE2__)
#include <emmintrin.h>

/* A long copy goes past the cache, which spares reading the lines that it overwrites. */
static inline void copy_streaming(char *to, const char *from, size_t length) {
    enum { LINE = 64, LEAST = 128 * KIB };
    size_t at = 0;
    if (UNLIKELY(length >= LEAST)) {
        at = -(uintptr_t)to % LINE;
        memcpy(to, from, at);
        for (; at + sizeof(__m128i) <= length; at += sizeof(__m128i))
            _mm_stream_si128((void *)(to + at), _mm_loadu_si128((const void *)(from + at)));
        _mm_sfence();
    }
    memcpy(to + at, from + at, length - at);
}

#else
#define copy_streaming memcpy
#endif
