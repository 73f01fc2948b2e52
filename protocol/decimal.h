/* Redis's rules for reading and writing numbers with a fraction. None of these accepts NaN. */
#pragma once

#include "base/bytes.h"

enum {
    DECIMAL_TEXT_BYTES = 5 * 1024, /* room for any long double written out in full */
    SCORE_TEXT_BYTES = 32,
};

/* For INCRBYFLOAT and its kin. The text has up to seventeen places, and never an exponent. */
bool text_to_decimal(struct slice text, long double *value);
struct slice text_from_decimal(char space[DECIMAL_TEXT_BYTES], long double value);

/* For the scores of sorted sets. The text has seventeen significant digits. */
bool text_to_score(struct slice text, double *score);
struct slice text_from_score(char space[SCORE_TEXT_BYTES], double score);

/* As the first of those, but it also accepts an empty text, leading spaces and a number that is out
 * of range, as Redis does for the ends of a range. The text ends at its first NUL. */
bool text_to_score_loosely(struct slice text, double *score);
