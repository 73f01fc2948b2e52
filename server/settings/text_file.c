#include "server/settings/text_file.h"

#include <errno.h>
#include <iconv.h>
#include <stdio.h>

#define LARGEST_FILE (16 * MIB)

static bool read_all(const char *path, struct buffer *bytes, struct failure *failure) {
    FILE *file = strcmp(path, "-") == 0 ? stdin : fopen(path, "rbe");
    if (!file) return fail(failure, "%s", strerror(errno));
    char block[4096];
    for (size_t got; !bytes->failed && (got = fread(block, 1, sizeof block, file));)
        buffer_append(bytes, block, got);
    int error = ferror(file) ? errno : 0;
    if (file != stdin) (void)fclose(file); /* it was only read */
    if (error) return fail(failure, "%s", strerror(error));
    return !bytes->failed || fail(failure, "it is larger than %zu MiB", LARGEST_FILE / MIB);
}

static bool convert(struct buffer *text, const char *encoding, struct failure *failure) {
    iconv_t converter = iconv_open("UTF-8", encoding);
    if ((intptr_t)converter == -1) return fail(failure, "it is in %s; save it as UTF-8", encoding);
    struct buffer converted = {0};
    char *from = text->data + text->start;
    size_t from_left = buffer_length(text), room = 2 * from_left + 1, to_left = room;
    char *to = buffer_reserve(&converted, room);
    bool valid = to && iconv(converter, &from, &from_left, &to, &to_left) != (size_t)-1;
    (void)iconv_close(converter);
    converted.end = room - to_left;
    buffer_release(text);
    *text = converted;
    return valid || fail(failure, "it is not valid %s", encoding);
}

static bool decode(struct buffer *text, struct failure *failure) {
    static const struct {
        struct slice mark;
        const char *encoding;
    } marks[] = {{{"\xEF\xBB\xBF", 3}, NULL},
                 {{"\xFF\xFE\0\0", 4}, "UTF-32LE"},
                 {{"\0\0\xFE\xFF", 4}, "UTF-32BE"},
                 {{"\xFF\xFE", 2}, "UTF-16LE"},
                 {{"\xFE\xFF", 2}, "UTF-16BE"}};
    struct slice bytes = buffer_bytes(text);
    for (size_t i = 0; i < COUNT_OF(marks); i++) {
        struct slice mark = marks[i].mark;
        if (!slice_starts_with(bytes, mark)) continue;
        buffer_consume(text, mark.length);
        return !marks[i].encoding || convert(text, marks[i].encoding, failure);
    }
    return true;
}

static void unify_line_ends(struct buffer *text) {
    size_t end = text->start;
    for (size_t at = text->start; at < text->end; at++) {
        bool cr = text->data[at] == '\r';
        if (cr && at + 1 < text->end && text->data[at + 1] == '\n') continue;
        text->data[end++] = *(cr ? "\n" : &text->data[at]);
    }
    text->end = end;
}

bool text_file_read(const char *path, struct buffer *text, struct failure *failure) {
    *text = (struct buffer){.limit = LARGEST_FILE};
    if (!read_all(path, text, failure) || !decode(text, failure)) return false;
    if (memchr(buffer_bytes(text).data, '\0', buffer_length(text)))
        return fail(failure, "it holds NUL bytes, so it is not text, or is UTF-16 without a "
                             "byte-order mark; save it as UTF-8");
    unify_line_ends(text);
    return true;
}

bool text_is_utf8(struct slice text) {
    struct buffer copy = {0};
    struct failure failure;
    buffer_append(&copy, text.data, text.length);
    bool valid = !text.length || convert(&copy, "UTF-8", &failure);
    buffer_release(&copy);
    return valid;
}
