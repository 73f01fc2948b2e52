/* Parts of strings, and visiting their bytes. */
#pragma once

#include "core/keyspace/keyspace.h"

struct byte_range {
    uint64_t offset, length;
};

/* It is shown a range's bytes in order, in pieces. */
typedef void (*byte_visitor)(void *context, struct slice piece);

/* The pages from `first` to before `end`. */
struct page_range {
    uint32_t first, end;
};

static inline struct page_range pages_of(const struct paged_value *value, struct byte_range range) {
    if (!range.length) return (struct page_range){0};
    return (struct page_range){
        (uint32_t)(range.offset / value->page_bytes),
        (uint32_t)((range.offset + range.length - 1) / value->page_bytes + 1)};
}

/* The part of `range` that lies in a page, which it must touch. The offset is from the page's
 * start.
 */
static inline struct byte_range range_in_page(uint32_t page_bytes, uint32_t number,
                                              struct byte_range range) {
    uint64_t start = (uint64_t)number * page_bytes, offset = excess_u64(range.offset, start);
    return (struct byte_range){offset,
                               min_u64(range.offset + range.length - start, page_bytes) - offset};
}

/* Visits a range of one object or page. What lies past its end reads as zeros, up to 64 KiB. */
void bytes_visit(struct pager_value value, struct byte_range range, byte_visitor visit,
                 void *context);

/* A visitor that copies, to the `char *` that its context points to, and advances that. */
void bytes_copy(void *context, struct slice piece);

/* The context of bytes_count_bits(), which counts the set bits from `first` to `last`. It must be
 * shown the bytes that hold them, and no others. Bit 0 is the highest bit of the first byte. */
struct bit_count {
    uint64_t first, last;
    int64_t count;
};

void bytes_count_bits(void *context, struct slice piece);

static inline struct byte_range bytes_holding(struct bit_count bits) {
    return (struct byte_range){bits.first / 8, bits.last / 8 - bits.first / 8 + 1};
}
