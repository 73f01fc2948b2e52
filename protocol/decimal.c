#include "protocol/decimal.h"

#include <ctype.h>
#include <errno.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "protocol/text.h"

/* A double holds every integer up to here exactly. */
#define EXACT_INTEGERS 0x1p53

/* False if it does not fit. */
static bool terminate(struct slice text, char copy[DECIMAL_TEXT_BYTES]) {
    if (text.length >= DECIMAL_TEXT_BYTES) return false;
    memcpy(copy, text.data, text.length);
    copy[text.length] = '\0';
    errno = 0;
    return true;
}

/* Whether strtod() or strtold() has taken all of `length` bytes, and found a number in range. */
static bool is_strictly_valid(const char *copy, size_t length, const char *end, long double value) {
    return length && !isspace((unsigned char)copy[0]) && end == copy + length && !isnan(value) &&
           !(errno == ERANGE && (isinf(value) || value == 0));
}

bool text_to_decimal(struct slice text, long double *value) {
    char copy[DECIMAL_TEXT_BYTES], *end;
    if (!terminate(text, copy)) return false;
    *value = strtold(copy, &end);
    return is_strictly_valid(copy, text.length, end, *value);
}

struct slice text_from_decimal(char space[DECIMAL_TEXT_BYTES], long double value) {
    struct slice text = {space, (size_t)snprintf(space, DECIMAL_TEXT_BYTES, "%.17Lf", value)};
    while (space[text.length - 1] == '0') text.length--;
    if (space[text.length - 1] == '.') text.length--;
    return text_is(text, "-0") ? slice_of("0") : text;
}

bool text_to_score(struct slice text, double *score) {
    int64_t integer;
    if (text_to_integer(text, &integer)) {
        *score = (double)integer;
        return true;
    }
    char copy[DECIMAL_TEXT_BYTES], *end;
    if (!terminate(text, copy)) return false;
    *score = strtod(copy, &end);
    return is_strictly_valid(copy, text.length, end, *score);
}

bool text_to_score_loosely(struct slice text, double *score) {
    char copy[DECIMAL_TEXT_BYTES], *end;
    if (!terminate(text, copy)) return false;
    *score = strtod(copy, &end);
    return !*end && !isnan(*score);
}

struct slice text_from_score(char space[SCORE_TEXT_BYTES], double score) {
    if (score != 0 && fabs(score) <= EXACT_INTEGERS && score == (double)(int64_t)score)
        return (struct slice){space, text_from_integer(space, (int64_t)score)};
    return (struct slice){space, (size_t)snprintf(space, SCORE_TEXT_BYTES, "%.17g", score)};
}
