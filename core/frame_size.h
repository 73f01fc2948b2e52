/* What the server and the simulator must agree on: the sizes that frames may have, and how many
 * frames an object takes. */
#pragma once

#include "base/bytes.h"

#define FRAME_SIZE_DEFAULT "16"
#define FRAME_SIZE_HELP "Bytes in a frame: a power of two"

/* Rounded up to whole huge pages, a number of frames still fits in 32 bits. */
#define MAX_FRAMES (UINT32_MAX - (1U << 20) + 1)

enum { MIN_FRAME_SIZE = 16, MAX_FRAME_SIZE = 65536 };

/* An object's header is short if the lengths of its key and value each fit in two bytes. */
enum { SHORT_HEADER_BYTES = 28, LONG_HEADER_BYTES = 32, SHORT_LENGTH_MAX = UINT16_MAX };

/* A frame is 2 to the power of `shift` bytes. */
static inline uint64_t frames_for_object(unsigned shift, size_t key_length, size_t value_length) {
    size_t header =
        (key_length | value_length) > SHORT_LENGTH_MAX ? LONG_HEADER_BYTES : SHORT_HEADER_BYTES;
    return ((header + key_length + value_length - 1) >> shift) + 1;
}
