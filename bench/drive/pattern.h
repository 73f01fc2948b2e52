/* The command of --command: words, each of which may end in a placeholder that a request fills. */
#pragma once

#include "base/bytes.h"
#include "base/report.h"

enum { MOST_WORDS = 16 };

enum placeholder {
    PLACEHOLDER_NONE,
    PLACEHOLDER_KEY,    /* the number of the key that was drawn, in twelve digits */
    PLACEHOLDER_NUMBER, /* the same without leading zeros */
    PLACEHOLDER_RANDOM, /* another number, below a billion */
    PLACEHOLDER_VALUE,
};

struct word {
    struct slice text;
    enum placeholder placeholder;
};

struct pattern {
    size_t count; /* 0 without --command */
    size_t text_bytes;
    struct word words[MOST_WORDS];
};

/* The words point into `text`. */
bool pattern_read(struct pattern *pattern, const char *text, struct failure *failure);
