#include "core/types/string/bytes.h"

static const char zeros[SHORT_LENGTH_MAX];

void bytes_visit(struct pager_value value, struct byte_range range, byte_visitor visit,
                 void *context) {
    uint64_t stored = min_u64(range.length, excess_u64(value.length, range.offset));
    if (stored) {
        pager_value_narrow(&value, range.offset, stored);
        while (value.length) visit(context, pager_value_next(&value));
    }
    if (stored < range.length) visit(context, (struct slice){zeros, range.length - stored});
}

void bytes_copy(void *context, struct slice piece) {
    char **to = context;
    memcpy(*to, piece.data, piece.length);
    *to += piece.length;
}

static int64_t bits_in(struct slice bytes) {
    int64_t count = 0;
    size_t at = 0;
    for (; at + 8 <= bytes.length; at += 8)
        count += __builtin_popcountll(load_le(bytes.data + at, 8));
    return count + __builtin_popcountll(load_le(bytes.data + at, bytes.length - at));
}

/* Whole bytes are counted, less the bits of the first and the last that lie outside. */
void bytes_count_bits(void *context, struct slice piece) {
    struct bit_count *bits = context;
    unsigned first = (unsigned char)piece.data[0],
             last = (unsigned char)piece.data[piece.length - 1];
    if (piece.data != zeros) bits->count += bits_in(piece);
    bits->count -= __builtin_popcount(first >> (8 - bits->first % 8));
    bits->first = (bits->first / 8 + piece.length) * 8;
    if (bits->first > bits->last) bits->count -= __builtin_popcount(last & 0x7FU >> bits->last % 8);
}
