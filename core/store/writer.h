/* Carries the log's bytes to the disk, in order, one request at a time.
 *
 * Bytes are counted from the start of this process: `appended` >= `written` >= `synced`. A request
 * that fails is kept and retried, so nothing that was appended is ever dropped. After a failed sync
 * the kernel may have thrown the data away and yet report success the next time, so bytes are kept
 * until they are synced, and `written` then falls back to `synced`. */
#pragma once

#include "base/list.h"
#include "core/store/roster.h"

/* Buffers for bytes that are yet to be written, and for those that are yet to be synced. */
enum { WRITER_CHUNKS = 16, UNSYNCED_CHUNKS = 8 };

struct chunk {
    struct link link;
    struct segment *segment;
    uint64_t offset; /* in the segment */
    size_t length;
    struct segment_mark mark; /* what the segment will have reached with it */
    bool barrier;             /* nothing after it is written until it is synced */
    char *data;
};

struct writer {
    struct disk *disk;
    struct segments *segments;
    struct roster *roster;
    size_t chunk_size;
    struct segment_mark mark; /* set by the appender, after each whole record */
    struct chunk *tail;       /* being filled, or NULL */
    struct link queue;        /* full or padded, oldest first */
    struct link unsynced;     /* written, oldest first */
    struct link spare;
    unsigned queued, kept, allocated; /* in the queue, unsynced, and in all */

    uint64_t appended, written, synced;
    uint64_t write_wanted, sync_wanted;

    struct segment *current; /* the segment whose descriptor the writer holds */
    uint64_t extent;         /* its file may have zeros up to here */
    struct region zeros;     /* a chunk of them, if it is to write any */
    bool sync_due, directory_sync_due;
    bool in_flight, paused, failing;
    struct io_request request;
    struct iovec parts[WRITER_CHUNKS + 1];
};

/* With `often_synced`, the open segment's file may be up to a chunk longer than the segment. */
bool writer_init(struct writer *writer, struct segments *segments, struct roster *roster,
                 size_t chunk_size, bool often_synced);
void writer_release(struct writer *writer);

/* How many of the WRITER_CHUNKS are taken. */
static inline unsigned writer_backlog(const struct writer *writer) {
    return writer->queued + (unsigned)excess_u64(writer->kept, UNSYNCED_CHUNKS);
}

/* Appends to the end of `segment`, blocking while every chunk is queued. */
void writer_append(struct writer *writer, struct segment *segment, const void *bytes,
                   size_t length);

/* Appends `length` bytes that the caller fills in at once, if they fit in the tail; else NULL. */
char *writer_claim(struct writer *writer, size_t length);

/* Pads with fewer than IO_BLOCK bytes, so that `following` more will end on a block boundary. */
void writer_pad(struct writer *writer, struct segment *segment, size_t following);

/* Makes sure that all so far is synced before any more is written. It must end on a block
 * boundary, and ends the segment if the mark is sealed. */
void writer_barrier(struct writer *writer);

/* Asks for all that is appended to be written, or written and synced. Returns `appended`. */
uint64_t writer_want(struct writer *writer, bool sync);

/* Tries again after a failure. */
void writer_retry(struct writer *writer);

/* Copies the buffered part of a segment's bytes [from, end) to where it falls in `to`. */
void writer_overlay(const struct writer *writer, const struct segment *segment, uint64_t from,
                    uint64_t end, char *to);
