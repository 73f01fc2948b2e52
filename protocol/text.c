#include "protocol/text.h"

#include <ctype.h>

#include "protocol/glob.h"

bool text_to_integer(struct slice text, int64_t *value) {
    if (text.length == 1 && text.data[0] == '0') {
        *value = 0;
        return true;
    }
    bool negative = text.length && text.data[0] == '-';
    size_t at = negative;
    if (at == text.length || text.data[at] == '0' || text.length - at > 19) return false;
    uint64_t magnitude = 0;
    for (; at < text.length; at++) {
        unsigned digit = (unsigned char)text.data[at] - (unsigned)'0';
        if (digit > 9) return false;
        magnitude = magnitude * 10 + digit;
    }
    if (magnitude > (uint64_t)INT64_MAX + negative) return false;
    *value = (int64_t)(negative ? -magnitude : magnitude);
    return true;
}

size_t text_from_integer(char *to, int64_t value) {
    uint64_t magnitude = value < 0 ? -(uint64_t)value : (uint64_t)value;
    size_t length = 1 + (value < 0);
    for (uint64_t rest = magnitude; rest >= 10; rest /= 10) length++;
    to[0] = '-';
    char *digit = to + length;
    do *--digit = (char)('0' + magnitude % 10);
    while (magnitude /= 10);
    return length;
}

/* --- Words ------------------------------------------------------------------------------------ */

static const char letters[] = "nrtba\"\\", codes[] = "\n\r\t\b\a\"\\";

static int hex_value(char c) {
    if (!isxdigit((unsigned char)c)) return -1;
    return c <= '9' ? c - '0' : tolower((unsigned char)c) - 'a' + 10;
}

/* `at` is a backslash with at least one byte after it. Returns what follows the escape. */
static const char *unescape(const char *at, const char *end, char *to) {
    if (end - at >= 4 && at[1] == 'x' && hex_value(at[2]) >= 0 && hex_value(at[3]) >= 0) {
        *to = (char)(hex_value(at[2]) * 16 + hex_value(at[3]));
        return at + 4;
    }
    const char *letter = memchr(letters, at[1], sizeof letters - 1);
    *to = *(letter ? &codes[letter - letters] : &at[1]);
    return at + 2;
}

/* Returns what follows the closing quote, or NULL if there is none. */
static const char *read_quoted(const char *at, const char *end, char *to, size_t *length) {
    char quote = *at++;
    while (at < end && *at != quote) {
        char *out = &to[(*length)++];
        if (*at == '\\' && at + 1 < end && (quote == '"' || at[1] == '\''))
            at = unescape(at, end, out);
        else
            *out = *at++;
    }
    return at < end ? at + 1 : NULL;
}

enum word_result text_next_word(struct slice *line, char *to, size_t *length) {
    const char *at = line->data, *end = at + line->length;
    while (at < end && isspace((unsigned char)*at)) at++;
    if (at == end) return WORD_NONE;
    *length = 0;
    while (at < end && *at != ' ' && *at != '\t' && *at != '\r' && *at != '\n') {
        if (*at == '"' || *at == '\'') {
            at = read_quoted(at, end, to, length);
            if (!at || (at < end && !isspace((unsigned char)*at))) return WORD_UNBALANCED;
            break;
        }
        to[(*length)++] = *at++;
    }
    *line = (struct slice){at, (size_t)(end - at)};
    return WORD_FOUND;
}

void text_append_upper(struct buffer *to, const char *text) {
    for (; *text; text++) buffer_printf(to, "%c", toupper((unsigned char)*text));
}

void text_quote(struct buffer *to, struct slice text) {
    static const char digits[] = "0123456789abcdef";
    buffer_append_text(to, "\"");
    for (size_t i = 0; i < text.length && !to->failed; i++) {
        unsigned char c = (unsigned char)text.data[i];
        const char *code = memchr(codes, c, sizeof codes - 1);
        if (code)
            buffer_append(to, (char[]){'\\', letters[code - codes]}, 2);
        else if (c < ' ' || c > '~')
            buffer_append(to, (char[]){'\\', 'x', digits[c / 16], digits[c % 16]}, 4);
        else
            buffer_append(to, &c, 1);
    }
    buffer_append_text(to, "\"");
}

/* --- Patterns --------------------------------------------------------------------------------- */

bool text_matches(struct slice pattern, struct slice text, bool ignore_case) {
    struct glob glob;
    if (pattern.length > GLOB_LONGEST) return false;
    glob_compile(&glob, pattern, ignore_case);
    return glob_matches(&glob, text);
}
