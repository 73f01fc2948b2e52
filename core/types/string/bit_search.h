/* Finding the first bit of a range that is set, or that is clear. */
#pragma once

#include "core/types/string/bytes.h"

/* The context of bit_search_visit(), which must be shown the bytes that hold the bits from `next`
 * to `last`, in order. Bit 0 is the highest bit of a string's first byte. */
struct bit_search {
    uint64_t next, last;
    bool wanted; /* the value of the bit that it looks for */
    bool found;
    int64_t result; /* the bit's offset once it is found, and until then the answer for none */
};

void bit_search_visit(void *context, struct slice piece);

/* The bytes that it has yet to be shown, which are none once it has found the bit. */
static inline struct byte_range bit_search_rest(const struct bit_search *search) {
    if (search->found || search->next > search->last) return (struct byte_range){0};
    return (struct byte_range){search->next / 8, search->last / 8 - search->next / 8 + 1};
}
