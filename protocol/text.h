/* Redis's rules for reading numbers, words and patterns. */
#pragma once

#include "protocol/buffer.h"

enum { INTEGER_TEXT_BYTES = 20 };

/* Only the canonical form passes: no sign but '-', no spaces and no leading zeros. */
bool text_to_integer(struct slice text, int64_t *value);

/* Writes at most INTEGER_TEXT_BYTES bytes and no NUL, and returns how many. */
size_t text_from_integer(char *to, int64_t value);

/* Whether `text` is `word`, ignoring ASCII letter case. */
static inline bool text_is(struct slice text, const char *word) {
    for (size_t i = 0; i < text.length; i++) {
        int folded = word[i] | 0x20;
        bool letter = folded >= 'a' && folded <= 'z';
        if (letter ? (text.data[i] | 0x20) != folded : !word[i] || text.data[i] != word[i])
            return false;
    }
    return !word[text.length];
}

enum word_result { WORD_FOUND, WORD_NONE, WORD_UNBALANCED };

/* Takes the next word off `line`, as inline commands and config files are split: on spaces, with
 * "double quotes" that know \n, \xHH and the like, and 'single quotes' that know only \'.
 * The word is written to `to`, which has room for the whole line. */
enum word_result text_next_word(struct slice *line, char *to, size_t *length);

void text_append_upper(struct buffer *to, const char *text);

/* Appends `text` as one double-quoted word of printable ASCII: the reverse of the above. */
void text_quote(struct buffer *to, struct slice text);

/* Compiles a pattern for one match; see glob.h. One that is too long for that matches nothing. */
bool text_matches(struct slice pattern, struct slice text, bool ignore_case);
