#include "server/stream.h"

#include <inttypes.h>
#include <stdlib.h>

#include "server/errors.h"

/* The line's end that follows a gap is in the buffer, so no two gaps have the same place. */
struct gap {
    struct link link;
    size_t place; /* the bytes of replies before it */
    struct string_snapshot snapshot;
    enum { GAP_BYTES, GAP_BIT_COUNT, GAP_BIT_SEARCH } kind;
    union {
        struct bit_count bits;
        struct bit_search search;
    };
};

static struct gap *gap_at(struct link *link) {
    return CONTAINER_OF(link, struct gap, link);
}

static void free_gap(struct gap *gap) {
    list_remove(&gap->link);
    snapshot_close(&gap->snapshot);
    free(gap);
}

void stream_init(struct stream *stream, struct pager_waiter *waiter) {
    *stream = (struct stream){.owner.waiter = waiter};
    list_init(&stream->gaps);
}

/* --- While the command runs ------------------------------------------------------------------- */

/* NULL on failure. */
static struct gap *add_gap(struct stream *stream, struct reply *reply, struct pager *pager,
                           struct paged_value *value, struct byte_range range, bool passing) {
    struct buffer *buffer = &reply->buffer;
    struct gap *gap = malloc(sizeof *gap);
    if (!gap) {
        buffer->failed = true;
        buffer->full = false;
        return NULL;
    }
    *gap = (struct gap){.place = buffer_length(buffer)};
    stream->owner.most_bytes = buffer->limit ? buffer->limit : SIZE_MAX;
    snapshot_open(&gap->snapshot, pager, value, range, &stream->owner, passing);
    list_append(&stream->gaps, &gap->link);
    buffer_append_text(buffer, "\r\n");
    return gap;
}

void stream_add_bytes(struct stream *stream, struct reply *reply, struct pager *pager,
                      struct paged_value *value, struct byte_range range, bool passing) {
    reply_header(reply, '$', (int64_t)range.length);
    (void)add_gap(stream, reply, pager, value, range, passing);
}

void stream_add_bit_count(struct stream *stream, struct reply *reply, struct pager *pager,
                          struct paged_value *value, struct bit_count bits, bool passing) {
    struct gap *gap = add_gap(stream, reply, pager, value, bytes_holding(bits), passing);
    if (!gap) return;
    gap->kind = GAP_BIT_COUNT;
    gap->bits = bits;
}

void stream_add_bit_search(struct stream *stream, struct reply *reply, struct pager *pager,
                           struct paged_value *value, struct bit_search search, bool passing) {
    struct gap *gap = add_gap(stream, reply, pager, value, bit_search_rest(&search), passing);
    if (!gap) return;
    gap->kind = GAP_BIT_SEARCH;
    gap->search = search;
}

void stream_rewind(struct stream *stream, struct reply *reply, size_t length) {
    for (struct link *link = stream->gaps.prev, *earlier;
         link != &stream->gaps && gap_at(link)->place >= length; link = earlier) {
        earlier = link->prev;
        free_gap(gap_at(link));
    }
    buffer_rewind(&reply->buffer, length);
    *reply->error_code = '\0';
}

/* --- Afterwards ------------------------------------------------------------------------------- */

void stream_start(struct stream *stream, struct reply *reply) {
    stream->running = true;
    stream->moved = 0;
    stream->rest = reply->buffer;
    reply->buffer = (struct buffer){.limit = stream->rest.limit};
}

void stream_end(struct stream *stream) {
    for (struct link *link; (link = list_pop(&stream->gaps));) free_gap(gap_at(link));
    buffer_release(&stream->rest);
    stream->running = false;
}

static void append_piece(void *buffer, struct slice piece) {
    buffer_append(buffer, piece.data, piece.length);
}

static enum pager_status read_step(struct gap *gap, struct buffer *to, size_t step) {
    if (gap->kind == GAP_BYTES) return snapshot_read(&gap->snapshot, step, append_piece, to);
    if (gap->kind == GAP_BIT_COUNT)
        return snapshot_read(&gap->snapshot, step, bytes_count_bits, &gap->bits);
    return snapshot_read(&gap->snapshot, step, bit_search_visit, &gap->search);
}

/* With `absent`, the number for a key that does not exist. */
static int64_t number_of(const struct gap *gap, bool absent) {
    if (gap->kind == GAP_BIT_COUNT) return absent ? 0 : gap->bits.count;
    return !absent ? gap->search.result : gap->search.wanted ? -1 : 0;
}

/* Nothing of a number has been sent, so it can still become a miss or an error. */
static void write_number(const struct gap *gap, struct buffer *to, enum pager_status status) {
    if (status == PAGER_OK || status == PAGER_ABSENT)
        buffer_printf(to, ":%" PRId64, number_of(gap, status == PAGER_ABSENT));
    else
        buffer_append_text(to, status == PAGER_DISK_FAILED ? "-" DISK_FAILED_ERROR
                                                           : "-" NO_MEMORY_ERROR);
}

static enum pager_status fill_first_gap(struct stream *stream, struct buffer *to, size_t step) {
    struct gap *gap = gap_at(stream->gaps.next);
    struct string_snapshot *snapshot = &gap->snapshot;
    enum pager_status status = snapshot_request(snapshot, step);
    if (status == PAGER_OK) status = read_step(gap, to, step);
    if (status == PAGER_WAIT) return status;
    bool found = gap->kind == GAP_BIT_SEARCH && gap->search.found;
    if (status == PAGER_OK && snapshot->rest.length && !found) {
        (void)snapshot_request(snapshot, step); /* so that the disk works while the socket does */
        return PAGER_OK;
    }
    if (status != PAGER_OK && gap->kind == GAP_BYTES) return status;
    if (gap->kind != GAP_BYTES) write_number(gap, to, status);
    pager_waiter_reset(snapshot->owner->waiter);
    free_gap(gap_at(list_pop(&stream->gaps)));
    return PAGER_OK;
}

/* Moves at most `step` of the bytes that come before the next gap. True if it moved that many. */
static bool move_back(struct stream *stream, struct buffer *to, size_t step) {
    struct slice bytes = buffer_bytes(&stream->rest);
    if (!list_empty(&stream->gaps)) bytes.length = gap_at(stream->gaps.next)->place - stream->moved;
    bytes.length = min_u64(bytes.length, step);
    buffer_append(to, bytes.data, bytes.length);
    buffer_consume(&stream->rest, bytes.length);
    stream->moved += bytes.length;
    return bytes.length == step;
}

enum pager_status stream_continue(struct stream *stream, struct reply *reply, size_t step) {
    struct buffer *to = &reply->buffer;
    enum pager_status status = PAGER_OK;
    if (!move_back(stream, to, step) && !list_empty(&stream->gaps)) {
        status = fill_first_gap(stream, to, step);
        if (list_empty(&stream->gaps)) (void)move_back(stream, to, step);
    }
    if (to->failed) return PAGER_NO_MEMORY;
    if (list_empty(&stream->gaps) && !buffer_length(&stream->rest)) stream_end(stream);
    return status;
}
