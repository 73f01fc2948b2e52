#include "core/store/writer.h"

#include <assert.h>
#include <stdlib.h>

enum { MOST_CHUNKS = WRITER_CHUNKS + UNSYNCED_CHUNKS };

static void pump(struct writer *writer);

static struct chunk *chunk_of(struct link *link) {
    return CONTAINER_OF(link, struct chunk, link);
}

static bool allocate_chunk(struct writer *writer) {
    struct chunk *chunk = malloc(sizeof *chunk);
    char *data = aligned_alloc(IO_BLOCK, writer->chunk_size);
    if (!chunk || !data) {
        free(chunk);
        free(data);
        return false;
    }
    chunk->data = data;
    list_append(&writer->spare, &chunk->link);
    writer->allocated++;
    return true;
}

static void free_chunk(struct writer *writer, struct chunk *chunk) {
    free(chunk->data);
    free(chunk);
    writer->allocated--;
}

bool writer_init(struct writer *writer, struct segments *segments, struct roster *roster,
                 size_t chunk_size, bool often_synced) {
    *writer = (struct writer){
        .disk = segments->disk, .segments = segments, .roster = roster, .chunk_size = chunk_size};
    list_init(&writer->unsynced);
    list_init(&writer->queue);
    list_init(&writer->spare);
    /* They take no memory until they are used, and appending then needs no allocation. */
    while (writer->allocated < MOST_CHUNKS)
        if (!allocate_chunk(writer)) return false;
    return !often_synced || region_resize(&writer->zeros, chunk_size);
}

void writer_release(struct writer *writer) {
    if (!writer->disk) return;
    region_free(&writer->zeros);
    if (writer->tail) free_chunk(writer, writer->tail);
    struct link *lists[] = {&writer->queue, &writer->unsynced, &writer->spare};
    for (size_t i = 0; i < COUNT_OF(lists); i++)
        for (struct link *link; (link = list_pop(lists[i]));) free_chunk(writer, chunk_of(link));
}

/* --- The disk's side -------------------------------------------------------------------------- */

static void pause_on(struct writer *writer, const char *action, uint64_t segment_id, int error) {
    disk_error(writer->disk, action, segment_name(segment_id).text, error);
    writer->paused = writer->failing = true;
    writer->out_of_space = io_is_out_of_space(error);
}

static void recycle_chunk(struct writer *writer, struct chunk *chunk) {
    if (writer->allocated > MOST_CHUNKS)
        free_chunk(writer, chunk);
    else
        list_append(&writer->spare, &chunk->link);
}

static void finish_write(struct writer *writer) {
    for (int i = 0; i < writer->chunks_in_flight; i++) {
        struct chunk *chunk = chunk_of(list_pop(&writer->queue));
        list_append(&writer->unsynced, &chunk->link);
        writer->queued--;
        writer->kept++;
        writer->written += chunk->length;
        chunk->segment->written += chunk->length;
        writer->sync_due = chunk->barrier || writer->sync_wanted > writer->synced ||
                           writer->kept >= UNSYNCED_CHUNKS || writer->failing;
    }
}

/* Puts what was not synced back at the front of the queue. */
static void requeue_unsynced(struct writer *writer) {
    for (; writer->kept; writer->kept--, writer->queued++) {
        struct chunk *chunk = chunk_of(writer->unsynced.prev);
        list_remove(&chunk->link);
        list_append(writer->queue.next, &chunk->link);
        chunk->segment->written -= chunk->length;
    }
    writer->written = writer->synced;
    writer->sync_due = false;
}

static void finish_sync(struct writer *writer) {
    if (writer->failing) report(&writer->disk->reporter, REPORT_NOTICE, "the disk works again");
    writer->failing = writer->out_of_space = writer->sync_due = false;
    writer->synced = writer->written;
    struct segment_mark mark = writer->current->mark;
    for (struct link *link; (link = list_pop(&writer->unsynced)); writer->kept--) {
        mark = chunk_of(link)->mark;
        writer->durable = chunk_of(link)->last_commit;
        recycle_chunk(writer, chunk_of(link));
    }
    roster_mark(writer->roster, writer->current, mark);
    if (!mark.sealed) return;
    segment_leave(writer->current);
    writer->current = NULL;
}

/* Leaves in the request only the blocks that it has yet to write. False if there are none. */
static bool skip_written(struct writer *writer, size_t written) {
    struct io_request *request = &writer->request;
    struct iovec *part = writer->parts + (request->parts - writer->parts);
    request->offset += written;
    for (; request->part_count && written >= part->iov_len; request->part_count--)
        written -= part++->iov_len;
    if (!request->part_count) return false;
    *part = (struct iovec){(char *)part->iov_base + written, part->iov_len - written};
    request->parts = part;
    return true;
}

/* For a write that took less than a block, and gave no reason. */
static int guess_error(const struct writer *writer) {
    int64_t available = io_on_name(writer->disk->io, IO_SPACE, NULL);
    return available >= 0 && available < IO_BLOCK ? ENOSPC : EIO;
}

static void on_done(struct io_request *request) {
    struct writer *writer = CONTAINER_OF(request, struct writer, request);
    int error = disk_finish(writer->disk, request);
    if (!error && request->op == IO_WRITE) {
        /* A write that stops short says why only when the rest of it is tried. */
        size_t written = round_down((size_t)request->result, IO_BLOCK);
        if (!written) {
            error = guess_error(writer);
        } else if (skip_written(writer, written)) {
            disk_submit(writer->disk, request);
            return;
        }
    }
    writer->in_flight = false;
    if (error) {
        if (request->op == IO_SYNC) requeue_unsynced(writer);
        pause_on(writer, request->op == IO_WRITE ? "write" : "sync", writer->current->id, error);
        return;
    }
    if (request->op == IO_WRITE)
        finish_write(writer);
    else if (request->op == IO_SYNC)
        finish_sync(writer);
    else
        writer->directory_sync_due = false;
    pump(writer);
}

static void submit(struct writer *writer, enum io_op op, int part_count, uint64_t offset) {
    assert(writer->current);
    writer->request = (struct io_request){.op = op,
                                          .fd = writer->current->fd,
                                          .parts = writer->parts,
                                          .part_count = part_count,
                                          .offset = offset,
                                          .done = on_done};
    writer->in_flight = true;
    disk_submit(writer->disk, &writer->request);
}

static bool enter_segment(struct writer *writer, struct segment *segment) {
    int fd = segment_enter(writer->segments, segment, IO_OPEN_CREATE);
    if (fd < 0) {
        pause_on(writer, "create", segment->id, -fd);
        return false;
    }
    writer->current = segment;
    writer->extent = 0;
    writer->directory_sync_due = true;
    return true;
}

/* A segment's summary must end its file. */
static bool cut_zeros(struct writer *writer, uint64_t size) {
    int64_t result = io_truncate(writer->disk->io, writer->current->fd, size);
    if (result < 0)
        pause_on(writer, "truncate", writer->current->id, (int)-result);
    else
        writer->extent = size;
    return result >= 0;
}

static void start_write(struct writer *writer) {
    const struct chunk *first = chunk_of(writer->queue.next), *last = first;
    if (!writer->current && !enter_segment(writer, first->segment)) return;
    int count = 0;
    for (struct link *link = writer->queue.next; link != &writer->queue; link = link->next) {
        last = chunk_of(link);
        writer->parts[count++] = (struct iovec){last->data, last->length};
        if (last->barrier || count == WRITER_CHUNKS) break;
    }
    writer->chunks_in_flight = count;
    uint64_t end = last->offset + last->length;
    if (last->mark.sealed && writer->extent > end && !cut_zeros(writer, end)) return;
    /* A sync that has to record a longer file takes about twice the time. So a small write that
     * lengthens it brings zeros, for the next few to overwrite. */
    if (writer->zeros.base && end > writer->extent && !last->barrier &&
        end - first->offset <= writer->zero_bytes / 4) {
        writer->parts[count++] = (struct iovec){writer->zeros.base, writer->zero_bytes};
        writer->extent = end + writer->zero_bytes;
    }
    submit(writer, IO_WRITE, count, first->offset);
}

static void queue_tail(struct writer *writer) {
    writer->tail->mark = writer->mark;
    writer->tail->last_commit = writer->last_commit;
    list_append(&writer->queue, &writer->tail->link);
    writer->queued++;
    writer->tail = NULL;
}

/* Queues a partly filled tail that someone is waiting for. Doing so only when the disk is free to
 * take it lets all who ask in the meantime share one write and one stretch of padding. */
static void queue_wanted_tail(struct writer *writer) {
    struct chunk *tail = writer->tail;
    if (!tail || writer->write_wanted <= writer->appended - tail->length) return;
    size_t padding = round_up(tail->length, IO_BLOCK) - tail->length;
    memset(writer_claim(writer, padding), PADDING_BYTE, padding);
    queue_tail(writer);
}

static void pump(struct writer *writer) {
    if (writer->in_flight || writer->paused) return;
    if (!writer->sync_due) queue_wanted_tail(writer);
    if (!writer->queued && writer->sync_wanted > writer->synced && writer->current)
        writer->sync_due = true;
    if (writer->sync_due)
        submit(writer, writer->directory_sync_due ? IO_SYNC_DIRECTORY : IO_SYNC, 0, 0);
    else if (writer->queued)
        start_write(writer);
}

void writer_retry(struct writer *writer) {
    writer->paused = writer->held;
    pump(writer);
}

void writer_let_go(struct writer *writer, struct segment *segment) {
    if (writer->current != segment) return;
    requeue_unsynced(writer);
    segment_leave(segment);
    writer->current = NULL;
}

void writer_discard(struct writer *writer, const struct segment *segment) {
    if (segment->written == segment->size) return;
    for (; writer->queued && chunk_of(writer->queue.next)->segment == segment; writer->queued--) {
        struct chunk *chunk = chunk_of(list_pop(&writer->queue));
        writer->synced = writer->written += chunk->length;
        recycle_chunk(writer, chunk);
    }
    /* With nothing left to write, no sync would come to end the failure. */
    if (writer->synced == writer->appended) writer->failing = writer->out_of_space = false;
    /* Otherwise the next retry must have something to try, even if it is only the tail. */
    writer->write_wanted = writer->sync_wanted = writer->appended;
}

uint64_t writer_want(struct writer *writer, bool sync) {
    uint64_t ticket = writer->write_wanted = writer->appended;
    if (sync) writer->sync_wanted = ticket;
    pump(writer);
    return ticket;
}

/* --- The appender's side ---------------------------------------------------------------------- */

/* While the disk fails, waiting would never end, so the buffers grow instead. That is bounded,
 * because store_room() admits nothing more. */
static struct chunk *take_chunk(struct writer *writer) {
    for (;;) {
        struct link *link = writer->spare.prev; /* the most recently used */
        if (link != &writer->spare) {
            list_remove(link);
            return chunk_of(link);
        }
        if (writer->paused && allocate_chunk(writer)) continue;
        writer_retry(writer);
        if (writer->in_flight) writer->disk->io->poll(writer->disk->io, true);
    }
}

char *writer_claim(struct writer *writer, size_t length) {
    struct chunk *tail = writer->tail;
    if (!tail || length > writer->chunk_size - tail->length) return NULL;
    char *at = tail->data + tail->length;
    tail->length += length;
    writer->appended += length;
    segments_grow(writer->segments, tail->segment, length);
    return at;
}

void writer_append(struct writer *writer, struct segment *segment, const void *bytes,
                   size_t length) {
    for (const char *from = bytes; length > 0;) {
        if (writer->tail && writer->tail->length == writer->chunk_size) {
            queue_tail(writer);
            pump(writer);
        }
        if (!writer->tail) {
            struct chunk *chunk = take_chunk(writer);
            *chunk =
                (struct chunk){.segment = segment, .offset = segment->size, .data = chunk->data};
            writer->tail = chunk;
        }
        size_t part = min_u64(length, writer->chunk_size - writer->tail->length);
        memcpy(writer_claim(writer, part), from, part);
        from += part;
        length -= part;
    }
}

void writer_pad(struct writer *writer, struct segment *segment, size_t following) {
    char padding[IO_BLOCK];
    size_t length = round_up(segment->size + following, IO_BLOCK) - segment->size - following;
    memset(padding, PADDING_BYTE, length);
    writer_append(writer, segment, padding, length);
}

void writer_barrier(struct writer *writer) {
    assert(writer->tail && writer->tail->length % IO_BLOCK == 0);
    writer->tail->barrier = true;
    queue_tail(writer);
    pump(writer);
}

/* The chunk before `chunk` in the log, or with NULL the newest. There must be one. */
static const struct chunk *chunk_before(const struct writer *writer, const struct chunk *chunk) {
    if (!chunk && writer->tail) return writer->tail;
    struct link *link = !chunk || chunk == writer->tail ? writer->queue.prev : chunk->link.prev;
    return chunk_of(link == &writer->queue ? writer->unsynced.prev : link);
}

struct writer_span writer_span(const struct writer *writer, uint64_t from, size_t most) {
    assert(writer->synced <= from && from < writer->appended);
    const struct chunk *chunk = NULL;
    uint64_t start = writer->appended;
    do {
        chunk = chunk_before(writer, chunk);
        start -= chunk->length;
    } while (start > from);
    size_t skipped = from - start, rest = chunk->length - skipped;
    return (struct writer_span){.segment_id = chunk->segment->id,
                                .offset = chunk->offset + skipped,
                                .bytes = {chunk->data + skipped, min_u64(rest, most)},
                                .barrier = chunk->barrier && rest <= most};
}

static void overlay_chunk(const struct chunk *chunk, const struct segment *segment, uint64_t from,
                          uint64_t end, char *to) {
    uint64_t low = max_u64(from, chunk->offset), high = min_u64(end, chunk->offset + chunk->length);
    if (chunk->segment == segment && low < high)
        memcpy(to + (low - from), chunk->data + (low - chunk->offset), high - low);
}

void writer_overlay(const struct writer *writer, const struct segment *segment, uint64_t from,
                    uint64_t end, char *to) {
    for (struct link *link = writer->queue.next; link != &writer->queue; link = link->next)
        overlay_chunk(chunk_of(link), segment, from, end, to);
    if (writer->tail) overlay_chunk(writer->tail, segment, from, end, to);
}
