/* Carries the log's bytes to the disk, in order, one request at a time.
 *
 * Bytes are counted from the start of this process: `appended` >= `written` >= `synced`. A request
 * that fails is kept and retried, so only writer_discard() drops anything. After a failed sync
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
    uint64_t last_commit;     /* the writer's, as of its last byte */
    bool barrier;             /* nothing after it is written until it is synced */
    char *data;
};

struct writer {
    struct disk *disk;
    struct segments *segments;
    struct roster *roster;
    size_t chunk_size;
    struct segment_mark mark; /* set by the appender, after each whole record */
    uint64_t last_commit; /* likewise: the position of the last record that is not provisional */
    uint64_t durable;     /* the last such position that has been synced */
    struct chunk *tail;   /* being filled, or NULL */
    struct link queue;    /* full or padded, oldest first */
    struct link unsynced; /* written, oldest first */
    struct link spare;
    unsigned queued, kept, allocated; /* in the queue, unsynced, and in all */

    uint64_t appended, written, synced;
    uint64_t write_wanted, sync_wanted;

    struct segment *current; /* the segment whose descriptor the writer holds */
    uint64_t extent;         /* its file may have zeros up to here */
    struct region zeros;     /* a chunk of them, if it is to write any */
    size_t zero_bytes;       /* how many to write at a time */
    bool sync_due, directory_sync_due;
    bool in_flight;
    bool paused;       /* after an error, until writer_retry() */
    bool failing;      /* from an error until a sync succeeds */
    bool out_of_space; /* that error was ENOSPC or EDQUOT */
    bool held;         /* it is paused, and writer_retry() leaves it so */
    int chunks_in_flight;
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

/* How far the file that is being written may go on in zeros. */
static inline uint64_t writer_zeros_ahead(const struct writer *writer) {
    return writer->current ? excess_u64(writer->extent, writer->current->written) : 0;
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

/* For a sealed segment that is being removed. If the writer has not finished with it, it must be
 * the oldest, and the writer must be held from the first call to the second. The first gives up its
 * descriptor. The second, once its file is gone for good, drops its bytes and counts them synced.
 */
void writer_let_go(struct writer *writer, struct segment *segment);
void writer_discard(struct writer *writer, const struct segment *segment);

/* Bytes of the log that are adjacent in one segment. */
struct writer_span {
    uint64_t segment_id, offset;
    struct slice bytes;
    bool barrier; /* nothing after them may be written until they are synced */
};

/* From 1 to `most` of the bytes that start at the count `from`, which is appended but not synced.
 */
struct writer_span writer_span(const struct writer *writer, uint64_t from, size_t most);

/* Copies the buffered part of a segment's bytes [from, end) to where it falls in `to`. */
void writer_overlay(const struct writer *writer, const struct segment *segment, uint64_t from,
                    uint64_t end, char *to);
