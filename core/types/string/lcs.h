/* The longest common subsequence of two strings.
 *
 * In the usual table, each cell is the length of the answer for a prefix of each string, and a cell
 * exceeds the one before it by 0 or 1. This table keeps only that difference, as one bit, and
 * computes 64 cells at a time. Its rows run along the shorter string. */
#pragma once

#include "base/bytes.h"

/* Only `length` is for the caller to read. */
struct lcs {
    size_t length;
    struct slice a, b;
    size_t words;   /* in a row */
    uint64_t *rows; /* one for each prefix of the longer string; a clear bit is a step up */
};

/* The memory that lcs_open() takes. With `length_only`, no matches can be listed. */
uint64_t lcs_memory(size_t a_length, size_t b_length, bool length_only);

/* The strings must outlive it. False when out of memory. */
bool lcs_open(struct lcs *lcs, struct slice a, struct slice b, bool length_only);
void lcs_close(struct lcs *lcs);

/* Bytes of the subsequence that are next to each other in both strings. */
struct lcs_match {
    size_t a_offset, b_offset, length;
};

/* Matches are listed from the last to the first, and ties are broken as Redis breaks them. Start
 * with the result of the first function. The second is false when there are no more. */
static inline struct lcs_match lcs_end(const struct lcs *lcs) {
    return (struct lcs_match){lcs->a.length, lcs->b.length, 0};
}

bool lcs_previous(const struct lcs *lcs, struct lcs_match *match);
