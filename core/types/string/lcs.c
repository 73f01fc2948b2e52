#include "core/types/string/lcs.h"

#include <stdlib.h>

enum { WORD_BITS = 64, BYTE_VALUES = 256 };

static size_t words_for(size_t bits) {
    return (bits + WORD_BITS - 1) / WORD_BITS;
}

/* The table is followed by a row for each byte value, which marks its places in the shorter string.
 */
uint64_t lcs_memory(size_t a_length, size_t b_length, bool length_only) {
    uint64_t rows = 1 + (length_only ? 0 : max_u64(a_length, b_length));
    return (rows + BYTE_VALUES) * words_for(min_u64(a_length, b_length)) * sizeof(uint64_t);
}

/* The cell in this column. */
static size_t steps_before(const uint64_t *row, size_t column) {
    size_t level = 0, whole = column / WORD_BITS, rest = column % WORD_BITS;
    for (size_t i = 0; i < whole; i++) level += (size_t)__builtin_popcountll(row[i]);
    if (rest) level += (size_t)__builtin_popcountll(row[whole] << (WORD_BITS - rest));
    return column - level;
}

/* Each step of the row moves back to the earliest match since the step before it. Adding the
 * matches does that, as the carry from each runs up to the next clear bit. */
static void compute_row(uint64_t *row, const uint64_t *above, const uint64_t *places,
                        size_t words) {
    bool carry = false;
    for (size_t i = 0; i < words; i++) {
        uint64_t level = above[i], sum;
        bool carries = __builtin_add_overflow(level, level & places[i], &sum);
        carry = __builtin_add_overflow(sum, (uint64_t)carry, &sum) || carries;
        row[i] = sum | (level & ~places[i]);
    }
}

bool lcs_open(struct lcs *lcs, struct slice a, struct slice b, bool length_only) {
    struct slice longer = a.length >= b.length ? a : b, shorter = a.length >= b.length ? b : a;
    size_t words = words_for(shorter.length), stride = length_only ? 0 : words;
    *lcs = (struct lcs){.a = a, .b = b, .words = words};
    if (!words) return true;
    uint64_t *row = lcs->rows = calloc(1, lcs_memory(a.length, b.length, length_only));
    if (!row) return false;
    uint64_t *places = row + words + longer.length * stride;
    for (size_t i = 0; i < shorter.length; i++)
        places[(unsigned char)shorter.data[i] * words + i / WORD_BITS] |= 1ULL << i % WORD_BITS;
    memset(row, 0xFF, words * sizeof *row);
    for (size_t i = 0; i < longer.length; i++, row += stride)
        compute_row(row + stride, row, places + (unsigned char)longer.data[i] * words, words);
    lcs->length = steps_before(row, shorter.length);
    return true;
}

void lcs_close(struct lcs *lcs) {
    free(lcs->rows);
}

/* The length of the answer for prefixes of these lengths. */
static size_t length_for(const struct lcs *lcs, size_t a, size_t b) {
    return lcs->a.length >= lcs->b.length ? steps_before(lcs->rows + a * lcs->words, b)
                                          : steps_before(lcs->rows + b * lcs->words, a);
}

bool lcs_previous(const struct lcs *lcs, struct lcs_match *match) {
    size_t a = match->a_offset, b = match->b_offset, length = 0;
    while (a && b && lcs->a.data[a - 1] != lcs->b.data[b - 1]) {
        if (length_for(lcs, a - 1, b) > length_for(lcs, a, b - 1))
            a--;
        else
            b--;
    }
    for (; a && b && lcs->a.data[a - 1] == lcs->b.data[b - 1]; a--, b--) length++;
    *match = (struct lcs_match){a, b, length};
    return length > 0;
}
