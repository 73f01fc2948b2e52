#include "bench/drive/pattern.h"

static bool read_word(struct word *word, struct slice text, struct failure *failure) {
    static const char *const names[] = {[PLACEHOLDER_NONE] = "",
                                        [PLACEHOLDER_KEY] = "{key}",
                                        [PLACEHOLDER_NUMBER] = "{number}",
                                        [PLACEHOLDER_RANDOM] = "{random}",
                                        [PLACEHOLDER_VALUE] = "{value}"};
    const char *brace = memchr(text.data, '{', text.length);
    word->text = (struct slice){text.data, brace ? (size_t)(brace - text.data) : text.length};
    struct slice rest = {text.data + word->text.length, text.length - word->text.length};
    for (word->placeholder = 0; word->placeholder < COUNT_OF(names); word->placeholder++)
        if (slices_equal(rest, slice_of(names[word->placeholder]))) return true;
    return fail(failure, "--command has '%.*s', which is not a placeholder", (int)rest.length,
                rest.data);
}

bool pattern_read(struct pattern *pattern, const char *text, struct failure *failure) {
    *pattern = (struct pattern){.text_bytes = strlen(text)};
    for (text += strspn(text, " "); *text; text += strspn(text, " ")) {
        if (pattern->count == MOST_WORDS)
            return fail(failure, "--command has more than %d words", MOST_WORDS);
        struct slice word = {text, strcspn(text, " ")};
        if (!read_word(&pattern->words[pattern->count++], word, failure)) return false;
        text += word.length;
    }
    return pattern->count || fail(failure, "--command is empty");
}
