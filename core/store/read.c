/* Asynchronous reads of records and of other parts of segments. */
#include <errno.h>
#include <stdlib.h>

#include "core/store/internal.h"

enum { UNREADABLE_SECONDS = 5 };

static struct store *store_of(const struct store_read *read) {
    return CONTAINER_OF(read->disk, struct store, disk);
}

static void note_failure(struct store_read *read, int error) {
    read->error = error;
    if (error == ENOMEM) return;
    read->disk->unreadable = UNREADABLE_SECONDS;
    disk_error(read->disk, "read", segment_name(read->segment->id).text, error);
}

/* What a file lacks, having been cut short or removed, reads as zeros: no checksum accepts them. */
static void zero_from(const struct store_read *read, size_t got) {
    memset((char *)read->part.iov_base + got, 0, read->part.iov_len - got);
}

static struct store_read *read_of(struct io_request *request) {
    return CONTAINER_OF(request, struct store_read, request);
}

static bool submit(struct store *store, struct store_read *read) {
    read->request.fd = segment_enter(&store->segments, read->segment, 0);
    if (read->request.fd == -ENOENT)
        zero_from(read, 0);
    else if (read->request.fd < 0)
        note_failure(read, -read->request.fd);
    else
        disk_submit(&store->disk, &read->request);
    return read->request.fd >= 0;
}

static void finish(struct store_read *read) {
    read->pending = false;
    if (read->done) read->done(read);
}

static void submit_unopened(struct store *store) {
    while (store->unopened.first &&
           segments_make_room_to_open(&store->segments, read_of(store->unopened.first)->segment)) {
        struct store_read *read = read_of(io_queue_pop(&store->unopened));
        read->segment->waiters--;
        if (!submit(store, read)) finish(read);
    }
}

/* A read may stop short of the file's end. True if it has been submitted again for the rest. */
static bool carry_on(struct store_read *read) {
    struct io_request *request = &read->request;
    size_t got = (size_t)request->result, whole = round_down(got, read->disk->io->read_unit);
    int64_t size = io_on_file(read->disk->io, IO_SIZE, request->fd);
    if (size >= 0 && request->offset + got >= (uint64_t)size) {
        zero_from(read, got);
        return false;
    }
    if (size < 0 || !whole) {
        note_failure(read, size < 0 ? (int)-size : EIO);
        return false;
    }
    read->part = (struct iovec){(char *)read->part.iov_base + whole, read->part.iov_len - whole};
    request->offset += whole;
    disk_submit(read->disk, request);
    return true;
}

static void on_read(struct io_request *request) {
    struct store_read *read = read_of(request);
    int error = disk_finish(read->disk, request);
    if (error)
        note_failure(read, error);
    else if ((size_t)request->result < read->part.iov_len && carry_on(read))
        return;
    if (!read->error) read->disk->unreadable = 0;
    /* A sync has failed meanwhile, so the file may have lost what the buffers still have. */
    uint64_t end = request->offset + read->part.iov_len;
    if (end > read->segment->written)
        writer_overlay(&store_of(read)->writer, read->segment, request->offset, end,
                       read->part.iov_base);
    segment_leave(read->segment);
    submit_unopened(store_of(read));
    finish(read);
}

void read_extent(struct store *store, struct store_read *read, struct segment *segment,
                 uint64_t offset, size_t length, void (*done)(struct store_read *)) {
    size_t unit = store->disk.io->read_unit;
    uint64_t start = round_down(offset, unit), end = round_up(offset + length, unit);
    *read = (struct store_read){.disk = &store->disk,
                                .segment = segment,
                                .done = done,
                                .allocation = malloc(end - start + unit),
                                .length = length};
    if (!read->allocation) {
        note_failure(read, ENOMEM);
        return;
    }
    uintptr_t address = (uintptr_t)read->allocation;
    char *buffer = read->allocation + (round_up(address, unit) - address);
    read->bytes = buffer + (offset - start);

    if (end > segment->written && segment->size > segment->written) {
        writer_overlay(&store->writer, segment, start, end, buffer);
        end = segment->written;
        if (end <= start) return;
    }
    read->part = (struct iovec){buffer, end - start};
    read->request = (struct io_request){
        .op = IO_READ, .parts = &read->part, .part_count = 1, .offset = start, .done = on_read};
    if (segment->fd >= 0 ||
        (!store->unopened.first && segments_make_room_to_open(&store->segments, segment))) {
        read->pending = submit(store, read);
        return;
    }
    /* All descriptors but the writer's are in use by reads, and the end of one will start this. */
    read->pending = true;
    segment->waiters++;
    io_queue_push(&store->unopened, &read->request);
}

void store_pin(struct store *store, store_place place) {
    segment_of(&store->segments, place)->waiters++;
}

void store_unpin(struct store *store, store_place place) {
    segment_of(&store->segments, place)->waiters--;
}

void store_set_read_around(struct store *store, size_t bytes) {
    store->read_around.limit = bytes;
}

void store_read_start(struct store *store, struct store_read *read, store_place place, size_t most,
                      void (*done)(struct store_read *)) {
    struct segment *segment = segment_of(&store->segments, place);
    uint64_t offset = place_offset(place);
    size_t length = min_u64(most, excess_u64(segment->size, offset));
    if (!read_around_serve(store, read, segment, offset, length, done))
        read_extent(store, read, segment, offset, length, done);
}

void store_read_span(struct store *store, struct store_read *read, store_place first,
                     store_place last) {
    struct segment *segment = segment_of(&store->segments, first);
    uint64_t end = min_u64(place_offset(last) + store_place_size(last), segment->size);
    read_extent(store, read, segment, place_offset(first), excess_u64(end, place_offset(first)),
                NULL);
}

enum store_outcome store_span_check(struct store *store, const struct store_read *read,
                                    uint64_t start, uint64_t position,
                                    struct fingerprint fingerprint, struct slice *key,
                                    struct slice *value) {
    if (read->error) return read->error == ENOMEM ? STORE_READ_NO_MEMORY : STORE_READ_FAILED;
    size_t skipped = min_u64(position - start, read->length);
    struct store_read rest = {.bytes = read->bytes + skipped, .length = read->length - skipped};
    struct record record;
    if (!store_read_name(store, &rest, fingerprint, key) || !record_decode(rest.bytes, &record) ||
        record.kind != RECORD_VALUE || record.size > rest.length ||
        !format_verify(store->disk.seed, rest.bytes, record.size)) {
        disk_damage(&store->disk, "record", segment_name(position_segment(position)).text,
                    place_offset(position));
        return STORE_READ_DAMAGED;
    }
    *value = (struct slice){key->data + key->length, record.value_length};
    return STORE_READ_OK;
}

enum store_outcome store_read_check(struct store *store, const struct store_read *read,
                                    uint64_t position, struct fingerprint fingerprint,
                                    struct slice *key, struct slice *value) {
    return store_span_check(store, read, position, position, fingerprint, key, value);
}

size_t store_read_name_end(const struct store_read *read) {
    struct record record;
    if (read->error || read->length < RECORD_HEADER_BYTES || !record_decode(read->bytes, &record))
        return 0;
    return RECORD_HEADER_BYTES + record.key_length;
}

bool store_read_name(const struct store *store, const struct store_read *read,
                     struct fingerprint fingerprint, struct slice *key) {
    size_t end = store_read_name_end(read);
    if (!end || end > read->length) return false;
    *key = (struct slice){read->bytes + RECORD_HEADER_BYTES, end - RECORD_HEADER_BYTES};
    return fingerprints_equal(fingerprint_of(&store->disk.secret, *key), fingerprint);
}

void store_read_release(struct store_read *read) {
    free(read->allocation);
    read->allocation = read->bytes = NULL;
    read->length = 0;
}
