#include "toolkit/cli/printable.h"

#include "base/bytes.h"

/* The length of the printable character at `at`, or 0 if there is none. */
static size_t character_length(const unsigned char *at) {
    static const uint32_t least_of_length[] = {0, 0, 0xA0, 0x800, 0x10000};
    if (*at < 0x80) return *at >= ' ' && *at != 0x7F;
    if (*at < 0xC0 || *at >= 0xF8) return 0;
    size_t length = *at < 0xE0 ? 2 : *at < 0xF0 ? 3 : 4;
    uint32_t code = *at & 0x7FU >> length;
    for (size_t i = 1; i < length; i++) {
        if ((at[i] & 0xC0) != 0x80) return 0;
        code = code << 6 | (at[i] & 0x3FU);
    }
    bool surrogate = code >= 0xD800 && code <= 0xDFFF, banned = code == 0xFFFE || code == 0xFFFF;
    return code < least_of_length[length] || code > 0x10FFFF || surrogate || banned ? 0 : length;
}

char *printable(char *text) {
    for (char *at = text; *at;) {
        size_t length = character_length((const unsigned char *)at);
        if (!length) *at = '?';
        at += max_u64(length, 1);
    }
    return text;
}
