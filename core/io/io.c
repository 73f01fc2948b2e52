#include "core/io/io.h"

#include <errno.h>

int io_open_file(struct io *io, const char *name, unsigned flags) {
    return (int)io->perform(io, &(struct io_request){.op = IO_OPEN, .name = name, .flags = flags});
}

int64_t io_on_file(struct io *io, enum io_op op, int fd) {
    return io->perform(io, &(struct io_request){.op = op, .fd = fd});
}

int64_t io_on_name(struct io *io, enum io_op op, const char *name) {
    return io->perform(io, &(struct io_request){.op = op, .name = name});
}

int64_t io_truncate(struct io *io, int fd, uint64_t size) {
    return io->perform(io, &(struct io_request){.op = IO_TRUNCATE, .fd = fd, .offset = size});
}

int64_t io_size_of(struct io *io, const char *name) {
    int fd = io_open_file(io, name, 0);
    if (fd < 0) return fd;
    int64_t size = io_on_file(io, IO_SIZE, fd);
    (void)io_on_file(io, IO_CLOSE, fd); /* nothing was written to lose */
    return size;
}

/* A transfer may stop short for no reason, so only one of no bytes ends it early. */
static int64_t transfer(struct io *io, enum io_op op, int fd, char *bytes, size_t length,
                        uint64_t offset) {
    size_t done = 0;
    for (int64_t moved = 1; moved && done < length; done += (size_t)moved) {
        struct iovec part = {bytes + done, length - done};
        moved = io->perform(
            io, &(struct io_request){
                    .op = op, .fd = fd, .parts = &part, .part_count = 1, .offset = offset + done});
        if (moved < 0) return moved;
    }
    return (int64_t)done;
}

int64_t io_read(struct io *io, int fd, void *to, size_t length, uint64_t offset) {
    return transfer(io, IO_READ, fd, to, length, offset);
}

int io_write(struct io *io, int fd, const void *from, size_t length, uint64_t offset) {
    int64_t written = transfer(io, IO_WRITE, fd, (char *)from, length, offset);
    if (written < 0) return (int)written;
    return (size_t)written == length ? 0 : -ENOSPC;
}
