#include "core/types/string/bit_search.h"

void bit_search_visit(void *context, struct slice piece) {
    struct bit_search *search = context;
    if (search->found) return;
    const unsigned char *bytes = (const unsigned char *)piece.data;
    uint64_t unwanted = search->wanted ? 0 : UINT64_MAX, start = search->next / 8;
    /* The wanted bits of bytes[at], less those of the first byte that come before the range. */
    unsigned hits = (bytes[0] ^ (unsigned)unwanted) & 0xFFU >> search->next % 8;
    size_t at = 0;
    while (!hits && ++at < piece.length) {
        while (at + 8 < piece.length && load_le(bytes + at, 8) == unwanted) at += 8;
        hits = (bytes[at] ^ (unsigned)unwanted) & 0xFFU;
    }
    search->next = (start + piece.length) * 8;
    if (!hits) return;
    uint64_t offset = (start + at) * 8 + 7 - floor_log2(hits);
    search->found = offset <= search->last;
    if (search->found) search->result = (int64_t)offset;
}
