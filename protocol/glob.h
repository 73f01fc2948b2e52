/* Redis's glob patterns: *, ?, [a-z], [^a] and \.
 *
 * Matching reads each byte of the text once, and never goes back. A byte costs one step, or one for
 * each 64 elements of a run that has a star on both sides. */
#pragma once

#include "base/bytes.h"

enum { GLOB_LONGEST = 4096, GLOB_WORDS = GLOB_LONGEST / 64 };

/* A pattern as a row of elements, each of which takes one byte, with stars between some. */
struct glob {
    size_t count, words;
    size_t star_count;
    uint16_t stars[GLOB_LONGEST / 2 + 1]; /* how many elements come before each */
    uint64_t takers[256 * GLOB_WORDS];    /* for each byte, `words` of a bit for each element */
};

/* `pattern` is at most GLOB_LONGEST bytes. */
void glob_compile(struct glob *glob, struct slice pattern, bool ignore_case);

bool glob_matches(const struct glob *glob, struct slice text);
