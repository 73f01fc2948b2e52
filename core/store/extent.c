#include "core/store/extent.h"

#include <errno.h>
#include <stdlib.h>

#include "core/store/internal.h"

enum { UNREADABLE_SECONDS = 5 };

static struct store *store_of(const struct store_read *read) {
    return CONTAINER_OF(read->disk, struct store, disk);
}

static void record_failure(struct store_read *read, int error) {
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
        record_failure(read, -read->request.fd);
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
        record_failure(read, size < 0 ? (int)-size : EIO);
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
        record_failure(read, error);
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

void extent_read(struct store *store, struct store_read *read, struct segment *segment,
                 uint64_t offset, size_t length, void (*done)(struct store_read *)) {
    size_t unit = store->disk.io->read_unit;
    uint64_t start = round_down(offset, unit), end = round_up(offset + length, unit);
    *read = (struct store_read){.disk = &store->disk,
                                .segment = segment,
                                .done = done,
                                .allocation = malloc(end - start + unit),
                                .length = length};
    if (!read->allocation) {
        record_failure(read, ENOMEM);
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

void store_read_release(struct store_read *read) {
    free(read->allocation);
    read->allocation = read->bytes = NULL;
    read->length = 0;
}
