/* A source as lines of text, whatever its byte-order mark says and however its lines end.
 * Lines come without the blanks around them, and blank lines are passed over. */
#pragma once

#include <iconv.h>

#include "toolkit/trace/source.h"

enum { SAMPLE_LINES = 64 };

struct lines {
    struct source *source;
    const char *encoding; /* NULL if the bytes need no conversion */
    iconv_t converter;
    struct buffer text; /* converted, with every line ending in one LF */
    size_t whole;       /* bytes at the start of `text` that are whole lines */
    uint64_t number;    /* of the line last returned */
    bool after_cr, ended;
    const char *flaw; /* what is wrong with the line that follows `text` */
};

/* The next lines, which are valid until one is read. */
struct sample {
    struct slice lines[SAMPLE_LINES];
    uint64_t numbers[SAMPLE_LINES];
    size_t count;
};

bool lines_open(struct lines *lines, struct source *source, struct failure *failure);
void lines_close(struct lines *lines);

/* Judges by the source's first bytes, so it comes before any line is read. */
bool lines_are_binary(const struct lines *lines);

/* Passes over the lines up to and including line `number`. */
bool lines_skip(struct lines *lines, uint64_t number, struct failure *failure);

bool lines_sample(struct lines *lines, struct sample *sample, struct failure *failure);

/* Whether the line last returned was the last of the file, and had no line end. */
static inline bool lines_stopped_mid_line(const struct lines *lines) {
    /* A line end is added to every file, so one that had its own has a blank line left. */
    return lines->ended && !lines->flaw && !lines->whole;
}

/* Takes off spaces, no-break spaces and stray byte-order marks. Tabs may separate cells, and so
 * go only if `tabs` is set. */
struct slice trim_slowly(struct slice text, bool tabs);

static inline struct slice trim(struct slice text, bool tabs) {
    bool plain = text.length && (signed char)text.data[0] > ' ' &&
                 (signed char)text.data[text.length - 1] > ' ';
    return LIKELY(plain) ? text : trim_slowly(text, tabs);
}

/* For lines_next(), when `whole` is 0. */
bool lines_refill(struct lines *lines, struct failure *failure);

/* There must be a whole line. Its bytes stay where they are until the next refill. */
static inline struct slice lines_take(struct lines *lines) {
    const char *start = lines->text.data + lines->text.start;
    size_t length = (size_t)((const char *)memchr(start, '\n', lines->whole) - start);
    lines->text.start += length + 1;
    lines->whole -= length + 1;
    lines->number++;
    return (struct slice){start, length};
}

/* Undoes the lines_next() that gave `line`. */
static inline void lines_put_back(struct lines *lines, struct slice line) {
    size_t start = (size_t)(line.data - lines->text.data);
    lines->whole += lines->text.start - start;
    lines->text.start = start;
    lines->number--;
}

/* Tabs at the ends are kept unless `tabs` is set. False at the end, where `failure` is left alone,
 * and on failure. */
static inline bool lines_next(struct lines *lines, bool tabs, struct slice *line,
                              struct failure *failure) {
    while (LIKELY(lines->whole) || lines_refill(lines, failure)) {
        struct slice whole = lines_take(lines);
        *line = trim(whole, true);
        if (UNLIKELY(!line->length)) continue;
        if (!tabs) *line = trim(whole, false);
        return true;
    }
    return false;
}
