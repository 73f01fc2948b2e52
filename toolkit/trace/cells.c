#include "toolkit/trace/cells.h"

#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "toolkit/trace/lines.h"

/* `at` follows an opening quote. Returns what follows the closing one, or NULL. */
static const char *unquote(const char *at, const char *end, struct buffer *to) {
    for (; at < end; at++) {
        if (*at == '"' && (++at == end || *at != '"')) return at;
        to->data[to->end++] = *at;
    }
    return NULL;
}

const char *cells_split(struct cells *cells, struct slice line, char separator) {
    const char *at = line.data, *end = at + line.length;
    struct buffer *unquoted = &cells->unquoted;
    buffer_rewind(unquoted, 0);
    cells->any_quoted = false;
    if (!buffer_reserve(unquoted, line.length + 1)) return "out of memory";
    for (cells->count = cells->filled = 0; cells->count < MOST_CELLS; at++) {
        while (at < end && *at == ' ') at++;
        size_t start = unquoted->end;
        bool quoted = at < end && *at == '"';
        cells->any_quoted |= quoted;
        if (quoted) at = unquote(at + 1, end, unquoted);
        if (!at) return "a quote is not closed on its line";
        const char *stop = memchr(at, separator, (size_t)(end - at));
        struct slice cell = trim((struct slice){at, (size_t)((stop ? stop : end) - at)}, true);
        if (quoted && cell.length) return "text follows a closing quote";
        if (quoted)
            cell = trim((struct slice){unquoted->data + start, unquoted->end - start}, true);
        cells->at[cells->count++] = cell;
        cells->filled += cell.length > 0;
        if (!stop) return NULL;
        at = stop;
    }
    return "it has more than 256 columns";
}

/* For a very long number, or one such as 1.2E+03. */
static bool read_scientific(struct slice cell, double *number) {
    char text[40], *end;
    if (cell.length >= sizeof text || *cell.data < '0' || *cell.data > '9') return false;
    *(char *)mempcpy(text, cell.data, cell.length) = '\0';
    *number = strtod(text, &end);
    return strspn(text, "0123456789.eE+-") == cell.length && !*end && *number < 1e30;
}

bool cell_to_decimal(struct slice cell, double *number) {
    const size_t most_digits = 19;
    uint64_t digits = 0, scale = 1;
    bool point = false;
    if (cell.length > most_digits) return read_scientific(cell, number);
    for (size_t i = 0; i < cell.length; i++) {
        unsigned digit = (unsigned char)cell.data[i] - (unsigned)'0';
        if (digit <= 9) {
            digits = digits * 10 + digit;
            if (point) scale *= 10;
        } else if (cell.data[i] == '.' && !point) {
            point = true;
        } else {
            return read_scientific(cell, number);
        }
    }
    *number = (double)digits / (double)scale;
    return cell.length > point;
}

/* The length of the mark between thousands that `text` starts with, or 0. A point is not one of
 * them, as 1.000 is more often one than a thousand. */
static size_t group_mark(struct slice text) {
    static const char *const marks[] = {",", " ", "'", "\xC2\xA0", "\xE2\x80\xAF", "\xE2\x80\x99"};
    for (size_t i = 0; i < COUNT_OF(marks); i++)
        if (slice_starts_with(text, slice_of(marks[i]))) return strlen(marks[i]);
    return 0;
}

static bool is_zero_fraction(struct slice text) {
    return (text.length == 2 || text.length == 3) && strchr(".,", *text.data) &&
           memcmp(text.data + 1, "00", text.length - 1) == 0;
}

static bool read_whole_scientific(struct slice cell, uint64_t *count) {
    double number;
    bool has_exponent = memchr(cell.data, 'e', cell.length) || memchr(cell.data, 'E', cell.length);
    if (!has_exponent || !read_scientific(cell, &number) || number >= 1e18) return false;
    *count = (uint64_t)number;
    return (double)*count == number;
}

bool cell_to_count(struct slice cell, uint64_t *count) {
    const size_t most_digits = 18, group = 3;
    size_t digits = 0, run = 0;
    *count = 0;
    for (size_t at = 0; at < cell.length && digits <= most_digits;) {
        unsigned digit = (unsigned char)cell.data[at] - (unsigned)'0';
        if (LIKELY(digit <= 9)) {
            *count = *count * 10 + digit;
            at++, digits++, run++;
            continue;
        }
        struct slice rest = {cell.data + at, cell.length - at};
        if (is_zero_fraction(rest)) break;
        size_t mark = group_mark(rest);
        if (!mark) return read_whole_scientific(cell, count);
        if (!*count || run > group || (run < digits && run < group)) return false;
        at += mark;
        run = 0;
    }
    return digits && digits <= most_digits && (run == digits || run == group);
}

bool cell_to_size(struct slice cell, uint32_t *size) {
    uint64_t count;
    if (!cell_to_count(cell, &count) || count >= UINT32_MAX) return false;
    *size = (uint32_t)count;
    return true;
}

bool cell_to_date(struct slice cell, double *unix_ms) {
    char text[64];
    struct tm date = {0};
    (void)snprintf(text, sizeof text, "%.*s", (int)cell.length, cell.data);
    const char *rest = strptime(text, "%Y-%m-%d", &date);
    if (!rest || !*rest || !(rest = strptime(rest + 1, "%H:%M:%S", &date))) return false;
    double fraction = 0;
    if (*rest == '.')
        (void)cell_to_decimal((struct slice){rest, 1 + strspn(rest + 1, "0123456789")}, &fraction);
    *unix_ms = ((double)timegm(&date) + fraction) * 1000;
    return *unix_ms >= 0;
}
