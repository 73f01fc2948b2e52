#include "tests/fuzz/fuzz.h"

#include <fcntl.h>
#include <unistd.h>

/* Stretched inputs are slow, so they are kept a small part of the corpus. */
enum { LONGEST_STRETCHED = 52 };

uint64_t fuzz_seed(struct slice input) {
    uint64_t seed = 0;
    for (size_t i = 0; i < input.length; i++) seed = seed * 257 + (unsigned char)input.data[i];
    return random_next(&seed);
}

struct buffer fuzz_stretch(struct slice input, size_t length) {
    struct buffer output = {0};
    const char *end = input.data + input.length;
    bool eligible = input.length > 3 && input.length <= LONGEST_STRETCHED;
    const char *mark = eligible ? memmem(input.data + 1, input.length - 2, "~~", 2) : NULL;
    if (mark && mark[-1] == '\n') mark = NULL;
    buffer_append(&output, input.data, mark ? (size_t)(mark - input.data) : input.length);
    if (mark) {
        size_t more = excess_u64(length + (unsigned char)mark[2], '@' + output.end);
        char *room = buffer_reserve(&output, more + 1);
        REQUIRE(room);
        memset(room, mark[-1], more);
        output.end += more;
        buffer_append(&output, mark + 3, (size_t)(end - mark - 3));
    }
    REQUIRE(!output.failed);
    return output;
}

void fuzz_write(const char *path, struct slice bytes) {
    int fd = open(path, O_WRONLY | O_CREAT | O_CLOEXEC, 0600);
    REQUIRE(fd >= 0 && write(fd, bytes.data, bytes.length) == (ssize_t)bytes.length &&
            ftruncate(fd, (off_t)bytes.length) == 0 && close(fd) == 0);
}

bool fuzz_is_plain_text(struct slice text) {
    for (size_t i = 0; i < text.length; i++)
        if ((signed char)text.data[i] <= 0 || text.data[i] == '\r') return false;
    return true;
}

struct buffer fuzz_save_as(struct slice text, enum saved_as form) {
    struct buffer saved = {0};
    if (form == SAVED_WITH_MARK) buffer_append_text(&saved, "\xEF\xBB\xBF");
    if (form == SAVED_AS_UTF16) buffer_append_text(&saved, "\xFF\xFE");
    for (size_t i = 0; i < text.length; i++) {
        if (text.data[i] == '\n' && (form == SAVED_WITH_CRLF || form == SAVED_WITH_CR))
            buffer_append_text(&saved, form == SAVED_WITH_CR ? "\r" : "\r\n");
        else
            buffer_append(&saved, (char[]){text.data[i], '\0'}, form == SAVED_AS_UTF16 ? 2 : 1);
    }
    REQUIRE(!saved.failed);
    return saved;
}
