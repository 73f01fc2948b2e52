/* A small tree whose pages are all in one object:
 *
 *   | 255 | log2 of the page size 1 | count of elements 4 | page | page | ... |
 *
 * Each page is | number 4 | length 2 | is a node 1 | bytes |. A packed collection starts with 0. */
#pragma once

#include "base/bytes.h"

enum { FOLDED_MARK = 255, FOLDED_HEADER_BYTES = 6, FOLDED_PAGE_OVERHEAD = 7 };

struct folded_header {
    uint32_t page_bytes, count;
};

struct folded_page {
    uint32_t number;
    bool is_node;
    struct slice bytes;
};

static inline bool is_folded(struct slice object) {
    return (unsigned char)object.data[0] == FOLDED_MARK;
}

static inline struct folded_header folded_header_of(struct slice object) {
    return (struct folded_header){1U << (object.data[1] & 15),
                                  (uint32_t)load_le(object.data + 2, 4)};
}

/* Reads the page at `*offset`, which starts as FOLDED_HEADER_BYTES. False at the end. */
static inline bool folded_next(struct slice object, size_t *offset, struct folded_page *page) {
    if (*offset + FOLDED_PAGE_OVERHEAD > object.length) return false;
    const char *at = object.data + *offset;
    *page = (struct folded_page){
        (uint32_t)load_le(at, 4), at[6], {at + FOLDED_PAGE_OVERHEAD, load_le(at + 4, 2)}};
    *offset += FOLDED_PAGE_OVERHEAD + page->bytes.length;
    return *offset <= object.length;
}

/* These return the end of what they have written. */
static inline char *folded_put_header(char *to, struct folded_header header) {
    store_le(to, FOLDED_MARK | floor_log2(header.page_bytes) << 8, 2);
    store_le(to + 2, header.count, 4);
    return to + FOLDED_HEADER_BYTES;
}

static inline char *folded_put_page(char *to, struct folded_page page) {
    store_le(to, page.number, 4);
    store_le(to + 4, page.bytes.length, 2);
    to[6] = (char)page.is_node;
    memcpy(to + FOLDED_PAGE_OVERHEAD, page.bytes.data, page.bytes.length);
    return to + FOLDED_PAGE_OVERHEAD + page.bytes.length;
}
