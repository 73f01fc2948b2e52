#include "toolkit/trace/lines.h"

#include <errno.h>
#include <inttypes.h>

#define SAMPLE_BYTES (256 * KIB)
#define LONGEST_LINE MIB
/* MONITOR prints a whole value on one line. */
#define LONGEST_MONITOR_LINE (256 * MIB)

enum { LONGEST_CHARACTER = 4 };

struct slice trim_slowly(struct slice text, bool tabs) {
    static const struct slice blanks[] = {
        {"\t", 1}, {" ", 1}, {"\xC2\xA0", 2}, {"\xEF\xBB\xBF", 3}, {"\xE2\x80\x8B", 3}};
    for (size_t i = !tabs; i < COUNT_OF(blanks);) {
        size_t length = blanks[i].length;
        if (slice_starts_with(text, blanks[i])) {
            text.data += length;
        } else if (text.length < length ||
                   memcmp(text.data + text.length - length, blanks[i].data, length) != 0) {
            i++;
            continue;
        }
        text.length -= length;
        i = !tabs;
    }
    return text;
}

/* Whether most units of `width` bytes are ASCII, and none is a control character. */
static bool is_text_of_width(struct slice start, size_t width, bool big_endian) {
    size_t ascii = 0;
    for (size_t at = 0; at + width <= start.length; at += width) {
        uint64_t unit = load_le(start.data + at, width);
        if (big_endian) unit = __builtin_bswap64(unit) >> 8 * (sizeof unit - width);
        if (unit < ' ' && unit != '\t' && unit != '\n' && unit != '\r') return false;
        ascii += unit <= '~';
    }
    return 2 * ascii > start.length / width;
}

/* UTF-16 or UTF-32 without a byte-order mark. */
static bool is_wide_text(struct slice start) {
    return is_text_of_width(start, 2, false) || is_text_of_width(start, 2, true) ||
           is_text_of_width(start, 4, false) || is_text_of_width(start, 4, true);
}

bool lines_are_binary(const struct lines *lines) {
    struct slice start = buffer_bytes(&lines->source->bytes);
    start.length = min_u64(start.length, KIB);
    size_t nuls = 0, controls = 0;
    for (size_t i = 0; i < start.length; i++) {
        unsigned char byte = (unsigned char)start.data[i];
        nuls += !byte;
        controls += byte && byte < ' ' && !strchr("\t\n\v\f\r\x1A\x1B", byte);
    }
    if (lines->encoding || is_wide_text(start)) return false;
    /* A stray byte or two in text is reported with its line. A tenth of random bytes count here. */
    return nuls + controls > 2 && nuls + controls > start.length / 32;
}

bool lines_open(struct lines *lines, struct source *source, struct failure *failure) {
    static const struct {
        struct slice mark;
        const char *encoding;
    } marks[] = {{{"\xFF\xFE\0\0", 4}, "UTF-32"},
                 {{"\0\0\xFE\xFF", 4}, "UTF-32"},
                 {{"\xFF\xFE", 2}, "UTF-16"},
                 {{"\xFE\xFF", 2}, "UTF-16"}};
    *lines = (struct lines){.source = source};
    if (!source_fill(source, LONGEST_CHARACTER, failure)) return false;
    for (size_t i = 0; i < COUNT_OF(marks) && !lines->encoding; i++) {
        if (!slice_starts_with(buffer_bytes(&source->bytes), marks[i].mark)) continue;
        lines->converter = iconv_open("UTF-8", marks[i].encoding);
        if ((intptr_t)lines->converter == -1)
            return fail(failure, "it is in %s; save it as UTF-8", marks[i].encoding);
        lines->encoding = marks[i].encoding;
    }
    return true;
}

void lines_close(struct lines *lines) {
    if (lines->encoding) (void)iconv_close(lines->converter);
    buffer_release(&lines->text);
    *lines = (struct lines){0};
}

/* Moves the source's bytes to `room`, which is twice as large, as UTF-8. Returns their length. */
static size_t decode(struct lines *lines, char *room) {
    struct buffer *bytes = &lines->source->bytes;
    size_t length = buffer_length(bytes), left = length, room_left = 2 * length;
    char *from = bytes->data + bytes->start, *to = room;
    if (!lines->encoding) {
        to = mempcpy(to, from, length);
        left = 0;
    } else if (iconv(lines->converter, &from, &left, &to, &room_left) == (size_t)-1 &&
               (errno != EINVAL || lines->source->ended)) {
        lines->flaw = "it is not valid in the encoding that the byte-order mark names";
    }
    buffer_consume(bytes, length - left);
    return (size_t)(to - room);
}

static size_t unify_line_ends(struct lines *lines, char *text, size_t length) {
    if (!lines->after_cr && !memchr(text, '\r', length)) return length;
    size_t kept = 0;
    for (size_t i = 0; i < length; i++) {
        char byte = text[i];
        if (byte != '\n' || !lines->after_cr) text[kept++] = (char)(byte == '\r' ? '\n' : byte);
        lines->after_cr = byte == '\r';
    }
    return kept;
}

/* Whether it starts with a time and a bracket, as in `1700000000.123456 [0 ...`. */
static bool starts_as_monitor(struct slice line) {
    const size_t longest_time = 32;
    line = trim((struct slice){line.data, min_u64(line.length, longest_time)}, true);
    size_t at = 0;
    while (at < line.length && strchr("+0123456789.", line.data[at])) at++;
    return at &&
           slice_starts_with((struct slice){line.data + at, line.length - at}, slice_of(" ["));
}

/* `line` may be unfinished. Returns the limit that it passes, in words, or NULL. */
static const char *check_length(struct slice line) {
    if (LIKELY(line.length <= LONGEST_LINE)) return NULL;
    if (!starts_as_monitor(line)) return "it is longer than 1 MiB, the limit for a line";
    if (line.length <= LONGEST_MONITOR_LINE) return NULL;
    return "it is longer than 256 MiB, the limit for a line of MONITOR output";
}

/* Adds a block to `text`. A flaw ends the text, and is reported when its line is reached. */
static bool refill(struct lines *lines, struct failure *failure) {
    struct source *source = lines->source;
    if (!source_fill(source, LONGEST_CHARACTER, failure)) return false;
    char *room = buffer_reserve(&lines->text, 2 * buffer_length(&source->bytes) + 1);
    if (!room) return fail(failure, "out of memory");
    size_t length = unify_line_ends(lines, room, decode(lines, room));
    const char *nul = memchr(room, '\0', length);
    if (nul) {
        length = (size_t)(nul - room);
        lines->flaw = "it holds a NUL byte, so this is not text, or is UTF-16 without a byte-order "
                      "mark; save it as UTF-8";
    }
    if (source->ended && !lines->flaw) room[length++] = '\n';
    /* A block is shorter than the limit, so only the line that it continues can be too long. */
    const char *first = memchr(room, '\n', length), *last = memrchr(room, '\n', length);
    const char *line = lines->text.data + lines->text.start + lines->whole;
    const char *too_long =
        check_length((struct slice){line, (size_t)((first ? first : room + length) - line)});
    if (too_long)
        lines->flaw = too_long;
    else if (last)
        lines->whole = buffer_length(&lines->text) + (size_t)(last + 1 - room);
    lines->text.end += length;
    lines->ended = source->ended || lines->flaw;
    return true;
}

/* Makes `whole` at least `wanted`, or all that is left. */
static bool gather(struct lines *lines, size_t wanted, struct failure *failure) {
    while (lines->whole < wanted && !lines->ended)
        if (!refill(lines, failure)) return false;
    return lines->whole || !lines->flaw ||
           fail(failure, "line %" PRIu64 ": %s", lines->number + 1, lines->flaw);
}

bool lines_refill(struct lines *lines, struct failure *failure) {
    /* Staying at the start of the buffer keeps to memory that is in the processor's cache. */
    struct buffer *text = &lines->text;
    if (text->start) memmove(text->data, text->data + text->start, buffer_length(text));
    text->end -= text->start;
    text->start = 0;
    return gather(lines, 1, failure) && lines->whole;
}

bool lines_skip(struct lines *lines, uint64_t number, struct failure *failure) {
    while (lines->number < number) {
        if (!gather(lines, 1, failure)) return false;
        if (!lines->whole) break;
        (void)lines_take(lines);
    }
    return true;
}

bool lines_sample(struct lines *lines, struct sample *sample, struct failure *failure) {
    if (!gather(lines, SAMPLE_BYTES, failure)) return false;
    struct lines ahead = *lines;
    for (sample->count = 0; ahead.whole && sample->count < SAMPLE_LINES;) {
        sample->lines[sample->count] = trim(lines_take(&ahead), false);
        sample->numbers[sample->count] = ahead.number;
        sample->count += trim(sample->lines[sample->count], true).length > 0;
    }
    return true;
}
