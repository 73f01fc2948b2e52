/* Large buffers that clients have emptied, for the next client that needs one. They form a stack,
 * so a few stay in the processor's cache, and none has to be mapped again. */
#pragma once

#include "protocol/buffer.h"

enum { MOST_SPARES = 64 };

/* Zeroed, it is empty. */
struct spares {
    struct buffer items[MOST_SPARES];
    size_t count;
    size_t untouched; /* since the last trim */
    size_t bytes;
};

/* Takes the memory of an empty buffer. */
void spares_put(struct spares *spares, struct buffer *buffer);

/* Moves a buffer's bytes to a larger spare, if there is one. */
void spares_take(struct spares *spares, struct buffer *buffer);

/* Frees those that have not been needed since the last call, or all. */
void spares_trim(struct spares *spares);
void spares_release(struct spares *spares);
