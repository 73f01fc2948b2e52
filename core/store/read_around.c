#include <errno.h>
#include <stdlib.h>

#include "core/store/extent.h"
#include "core/store/internal.h"

enum {
    FIRST_RECORDS =
        8, /* in the first window of a run of reads; each one that is used doubles the next */
    WORTHWHILE_USES = 3,
    MOST_BACKOFF = 255,
    WINDOW_SHARE = 4,
};

#define SMALLEST_WINDOW (16 * KIB)
#define LARGEST_WINDOW (256 * KIB)

struct window {
    struct store_read read;
    struct store *store;
    struct log_span span;
    struct io_queue joined; /* reads that wait for it; each has its offset in `request` */
    uint64_t uses, last_use;
    bool busy, idle;
};

static size_t length_of(struct log_span span) {
    return span.end - span.start;
}

/* --- Windows ---------------------------------------------------------------------------------- */

static void retire(struct store *store, unsigned index) {
    struct read_around *self = &store->read_around;
    struct window *window = self->windows[index];
    if (window->uses < WORTHWHILE_USES) {
        store->disk.stats.clusters_wasted++;
        self->skips = self->backoff = (unsigned)min_u64(2 * self->backoff + 1, MOST_BACKOFF);
    }
    self->bytes -= length_of(window->span);
    self->windows[index] = self->windows[--self->count];
    store_read_release(&window->read);
    free(window);
}

static bool make_room(struct store *store, size_t bytes) {
    struct read_around *self = &store->read_around;
    while (self->count == MOST_WINDOWS || self->bytes + bytes > self->limit) {
        unsigned oldest = MOST_WINDOWS;
        for (unsigned i = 0; i < self->count; i++)
            if (!self->windows[i]->busy &&
                (oldest == MOST_WINDOWS ||
                 self->windows[i]->last_use < self->windows[oldest]->last_use))
                oldest = i;
        if (oldest == MOST_WINDOWS) return false;
        retire(store, oldest);
    }
    return true;
}

void read_around_sweep(struct store *store) {
    struct read_around *self = &store->read_around;
    for (unsigned i = self->count; i-- > 0;) {
        struct window *window = self->windows[i];
        if (window->idle && !window->busy)
            retire(store, i);
        else
            window->idle = true;
    }
}

void read_around_release(struct store *store) {
    while (store->read_around.count) retire(store, 0);
}

/* --- Serving reads from them ------------------------------------------------------------------ */

static void copy_out(const struct window *window, struct store_read *read) {
    read->bytes = read->allocation = malloc(read->length);
    if (read->bytes)
        memcpy(read->bytes,
               window->read.bytes + (read->request.offset - (uint32_t)window->span.start),
               read->length);
    else
        read->error = ENOMEM;
    read->pending = false;
}

static void on_window(struct store_read *whole) {
    struct window *window = CONTAINER_OF(whole, struct window, read);
    /* A bad block among the neighbours must not fail a record that is intact. */
    for (struct io_request *request; (request = io_queue_pop(&window->joined));) {
        struct store_read *read = CONTAINER_OF(request, struct store_read, request);
        if (whole->error)
            extent_read(window->store, read, whole->segment, request->offset, read->length,
                        read->done);
        else
            copy_out(window, read);
        if (!read->pending) read->done(read);
    }
    window->busy = false;
}

static void join(struct window *window, struct store_read *read, uint64_t offset, size_t length,
                 void (*done)(struct store_read *)) {
    struct read_around *self = &window->store->read_around;
    if (window->uses++) window->store->disk.stats.clustered_reads++;
    if (window->uses == WORTHWHILE_USES) {
        self->backoff /= 2;
        self->skips = 0;
    }
    window->last_use = ++self->clock;
    window->idle = false;
    *read = (struct store_read){
        .request.offset = offset, .done = done, .length = length, .pending = true};
    if (window->busy)
        io_queue_push(&window->joined, &read->request);
    else
        copy_out(window, read);
}

/* NULL if it cannot be had. */
static struct window *open_window(struct store *store, struct segment *segment,
                                  struct log_span span) {
    struct read_around *self = &store->read_around;
    struct window *window = make_room(store, length_of(span)) ? malloc(sizeof *window) : NULL;
    if (!window) return NULL;
    *window = (struct window){.store = store, .span = span, .busy = true};
    extent_read(store, &window->read, segment, (uint32_t)span.start, length_of(span), on_window);
    if (!window->read.pending) {
        store_read_release(&window->read);
        free(window);
        return NULL;
    }
    self->windows[self->count++] = window;
    self->bytes += length_of(span);
    store->disk.stats.clusters++;
    return window;
}

/* --- Noticing a run of reads ----------------------------------------------------------------- */

/* 1 if `next` follows `last` closely, -1 if it comes closely before, and otherwise 0. Padding, a
 * dead record or one that is resident may lie between. */
static int direction(struct log_span last, struct log_span next) {
    uint64_t gap = IO_BLOCK + 2 * length_of(next);
    if (next.end + gap < last.start || next.start > last.end + gap) return 0;
    return next.start > last.start ? 1 : next.start < last.start ? -1 : 0;
}

/* The bytes to read, negative if they end with the record rather than start with it; or 0. */
static int64_t plan(const struct read_around *self, struct log_span record) {
    uint64_t most = min_u64(self->limit / WINDOW_SHARE, LARGEST_WINDOW);
    uint64_t size = max_u64(FIRST_RECORDS * length_of(record), SMALLEST_WINDOW);
    if (WORTHWHILE_USES * length_of(record) > most) return 0;
    int way = 0;
    for (unsigned i = 0; i < self->count && !way; i++) {
        const struct window *window = self->windows[i];
        way = direction(window->span, record);
        if (way && window->uses >= WORTHWHILE_USES)
            size = max_u64(size, 2 * length_of(window->span));
    }
    for (unsigned i = 0; i < REMEMBERED_READS && !way; i++)
        way = direction(self->recent[i], record);
    return way * (int64_t)min_u64(size, most);
}

static struct window *window_for(struct store *store, struct segment *segment,
                                 struct log_span record) {
    struct read_around *self = &store->read_around;
    for (unsigned i = 0; i < self->count; i++) {
        struct log_span span = self->windows[i]->span;
        if (record.start >= span.start && record.end <= span.end)
            return self->windows[i]->read.error ? NULL : self->windows[i];
    }
    int64_t bytes = plan(self, record);
    self->recent[++self->clock % REMEMBERED_READS] = record;
    uint64_t first = segment->id << 32, last = first + segment->written;
    if (!bytes || record.end > last) return NULL;
    if (self->skips) {
        self->skips--;
        return NULL;
    }
    struct log_span span = record;
    if (bytes > 0)
        span.end = min_u64(record.start + (uint64_t)bytes, last);
    else
        span.start = max_u64(record.end - (uint64_t)-bytes, first);
    return open_window(store, segment, span);
}

bool read_around_serve(struct store *store, struct store_read *read, struct segment *segment,
                       uint64_t offset, size_t length, void (*done)(struct store_read *)) {
    uint64_t start = segment->id << 32 | offset;
    struct window *window =
        store->read_around.limit && length
            ? window_for(store, segment, (struct log_span){start, start + length})
            : NULL;
    if (window) join(window, read, offset, length, done);
    return window != NULL;
}
