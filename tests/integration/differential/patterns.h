/* The commands that are tried, and how their replies are compared.
 *
 * A template is a command whose words are separated by spaces, with these random parts:
 *
 *   {a|b|}   one of the alternatives, which may be empty or have several words
 *   {a }+    the same, one to four times
 *   {a }*    the same, up to as many times as the key that was last named has possible members
 *   <name>   a row of the table in vocabulary.c
 *   `a {b}`  the text between the quotes as it is, for a script
 */
#pragma once

#include <stddef.h>

enum likeness {
    EXACT,
    SCORES,          /* exact, but for the sign of a zero, which depends on Redis's encoding */
    ABOUT,           /* times that are close */
    SAME_TYPE,       /* anything of the same RESP type */
    ENCODING,        /* exact, unless the thresholds allow more than a page holds */
    ANY_ORDER,       /* the same elements */
    PAIRS_ANY_ORDER, /* the same fields, each with the same value */
    WHOLE_SCAN,      /* a scan that ends in its first call, with the same elements */
    /* To judge the rest, the comparer sends commands of its own. See comparer_asks_more(). */
    SCANNED, /* the same elements once each cursor has been followed to its end */
    PICKED,  /* as many elements, all from the collection, and distinct if the count is positive */
    POPPED,  /* of SPOP: as many members, which are then the ones that Redis is made to lose */
};

struct pattern {
    const char *template;
    enum likeness likeness;
};

/* clang-format off */
#define SAME(template) {template, EXACT}
#define SCORED(template) {template, SCORES}
#define PATTERNS(rows) {rows, sizeof(rows) / sizeof((rows)[0])}
/* clang-format on */

struct patterns {
    const struct pattern *rows;
    size_t count;
};

/* In string_patterns.c. */
extern const struct patterns string_patterns, long_string_patterns, key_patterns, server_patterns;

/* In collection_patterns.c. */
extern const struct patterns hash_patterns, set_patterns, sorted_set_patterns, lexical_patterns,
    list_patterns, sort_patterns, collection_key_patterns;

/* In script_patterns.c. */
extern const struct patterns script_patterns, collection_script_patterns;
