/* Names and values that are too long for a node. Each has a run of pages with consecutive numbers,
 * all full but the last. */
#pragma once

#include "core/types/collection/collection.h"

/* A cell has these eight bytes in place of the name or value. */
struct overflow {
    uint32_t first, length;
};

static inline struct overflow overflow_of(struct slice part) {
    struct overflow overflow;
    memcpy(&overflow, part.data, sizeof overflow);
    return overflow;
}

/* The result is in `space` or in a page, and is empty on failure. */
struct slice overflow_read(struct collection *collection, struct overflow overflow,
                           struct scratch *space);

struct overflow overflow_write(struct collection *collection, struct slice bytes);
void overflow_free(struct collection *collection, struct overflow overflow);
