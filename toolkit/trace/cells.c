#include "toolkit/trace/cells.h"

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
    if (!buffer_reserve(unquoted, line.length + 1)) return "out of memory";
    for (cells->count = cells->filled = 0; cells->count < MOST_CELLS; at++) {
        while (at < end && *at == ' ') at++;
        size_t start = unquoted->end;
        bool quoted = at < end && *at == '"';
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

bool cell_to_decimal(struct slice cell, double *number) {
    const char *point = memchr(cell.data, '.', cell.length);
    double scale = 1;
    *number = 0;
    for (const char *at = cell.data; at < cell.data + cell.length; at++) {
        if (at == point) continue;
        if (*at < '0' || *at > '9') return false;
        if (point && at > point)
            *number += (*at - '0') * (scale /= 10);
        else
            *number = *number * 10 + (*at - '0');
    }
    return cell.length > (point != NULL);
}

bool cell_to_size(struct slice cell, uint32_t *size) {
    /* Data frames write whole numbers so. With more zeros the point could mark thousands. */
    if (cell.length > 2 && memcmp(cell.data + cell.length - 2, ".0", 2) == 0) cell.length -= 2;
    uint64_t value = 0;
    for (size_t i = 0; i < cell.length; i++) {
        unsigned digit = (unsigned char)cell.data[i] - (unsigned)'0';
        value = value * 10 + digit;
        if (digit > 9 || value >= UINT32_MAX) return false;
    }
    *size = (uint32_t)value;
    return cell.length > 0;
}
