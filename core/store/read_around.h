/* Read-around: when reads walk neighbouring records, in either direction, one read fetches a window
 * of the log, and the next records are copied from there.
 *
 * The log never changes, so a window cannot go stale. Its records stay out of frames until they are
 * asked for, so a wrong guess displaces nothing. Zeroed, it is off. */
#pragma once

#include "core/store/segments.h"

enum { MOST_WINDOWS = 32, REMEMBERED_READS = 32 };

struct log_span {
    uint64_t start, end; /* a segment's id times 2^32, plus an offset */
};

struct read_around {
    size_t limit, bytes; /* of all windows */
    unsigned count;
    struct window *windows[MOST_WINDOWS];
    struct log_span recent[REMEMBERED_READS];
    uint64_t clock;
    unsigned backoff, skips; /* after a wasted window, this many chances are passed over */
};

/* As extent_read(), if the bytes are in a window or are worth one. Otherwise false. */
bool read_around_serve(struct store *store, struct store_read *read, struct segment *segment,
                       uint64_t offset, size_t length, void (*done)(struct store_read *));

/* Frees the windows that have not been used since the last call. */
void read_around_sweep(struct store *store);

/* No read may be pending. */
void read_around_release(struct store *store);
