#include "core/store/internal.h"

size_t store_hints_limit(const struct store *store) {
    return store->space.current.hints_size;
}

bool hints_remove(struct store *store) {
    if (!store->space.hints_bytes || store_saving_hints(store) ||
        io_on_name(store->disk.io, IO_UNLINK, HINTS_NAME) < 0)
        return false;
    store->space.hints_bytes = 0;
    return true;
}

bool store_load_hints(struct store *store, struct region *hints) {
    struct io *io = store->disk.io;
    int fd = io_open_file(io, HINTS_NAME, 0);
    if (fd < 0) return false;
    char header[HINTS_HEADER_BYTES];
    uint64_t size = 0;
    bool ours = io_read(io, fd, header, sizeof header, 0) == sizeof header &&
                hints_header_decode(header, store->disk.seed, &size);
    bool loaded = ours && size <= store_hints_limit(store) && region_resize(hints, size) &&
                  io_read(io, fd, hints->base, size, 0) == (int64_t)size;
    (void)io_on_file(io, IO_CLOSE, fd); /* nothing was written to lose */
    if (loaded) return true;
    region_free(hints);
    /* It may be larger than a lowered maxdisk allows. */
    if (ours) (void)hints_remove(store);
    return false;
}

static void on_written(struct io_request *request) {
    struct hints *hints = CONTAINER_OF(request, struct hints, request);
    int error = disk_finish(hints->disk, request);
    if (!error && (size_t)request->result < hints->part.iov_len) error = ENOSPC;
    if (error) disk_error(hints->disk, "write", HINTS_NAME, error);
    (void)io_on_file(hints->disk->io, IO_CLOSE, request->fd); /* the write has said how it went */
    hints->disk = NULL;
}

void store_save_hints(struct store *store, const struct region *hints) {
    struct io *io = store->disk.io;
    uint64_t growth = excess_u64(hints->asked, store->space.hints_bytes);
    if (store->writer.out_of_space || growth > space_left_on_volume(store) / 2) return;
    hints_header_encode(hints->base, store->disk.seed, hints->asked);
    int fd = io_open_file(io, HINTS_NAME, IO_OPEN_CREATE | IO_OPEN_DIRECT);
    int64_t result = fd < 0 ? fd : io_truncate(io, fd, hints->asked);
    if (result < 0) {
        disk_error(&store->disk, "write", HINTS_NAME, (int)-result);
        if (fd >= 0) (void)io_on_file(io, IO_CLOSE, fd);
        return;
    }
    store->space.hints_bytes = hints->asked;
    store->hints = (struct hints){{.op = IO_WRITE,
                                   .fd = fd,
                                   .parts = &store->hints.part,
                                   .part_count = 1,
                                   .done = on_written},
                                  {hints->base, hints->asked},
                                  &store->disk};
    disk_submit(&store->disk, &store->hints.request);
}

bool store_saving_hints(const struct store *store) {
    return store->hints.disk != NULL;
}
