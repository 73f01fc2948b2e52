/* Requests as blocking system calls. */
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "core/io/backend.h"

static int64_t list_directory(int directory, struct io_request *request) {
    int fd = openat(directory, ".", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (fd < 0) return -1;
    DIR *listing = fdopendir(fd);
    if (!listing) {
        (void)close(fd);
        return -1;
    }
    const struct dirent *entry;
    while (errno = 0, (entry = readdir(listing))) request->visit(request, entry->d_name);
    int error = errno;
    (void)closedir(listing);
    errno = error;
    return error ? -1 : 0;
}

static int64_t open_file(const struct posix_io *self, const struct io_request *request) {
    int flags = (self->read_only ? O_RDONLY : O_RDWR) | O_CLOEXEC;
    if (request->flags & IO_OPEN_CREATE) flags |= O_CREAT;
    if (request->flags & IO_OPEN_DIRECT && self->io.direct) flags |= O_DIRECT;
    return openat(self->directory, request->name, flags, S_IRUSR | S_IWUSR);
}

static int64_t available_space(int directory) {
    struct statvfs space;
    if (fstatvfs(directory, &space) != 0) return -1;
    /* A file system that keeps no count, such as ramfs, reports a size of 0. */
    if (!space.f_blocks || !space.f_frsize || space.f_bavail > INT64_MAX / space.f_frsize) {
        errno = ENOTSUP;
        return -1;
    }
    return (int64_t)(space.f_bavail * space.f_frsize);
}

static int64_t call(const struct posix_io *self, struct io_request *request) {
    struct stat status;
    switch (request->op) {
    case IO_READ:
        return preadv(request->fd, request->parts, request->part_count, (off_t)request->offset);
    case IO_WRITE:
        return pwritev(request->fd, request->parts, request->part_count, (off_t)request->offset);
    case IO_SYNC:
        return fdatasync(request->fd);
    case IO_SYNC_DIRECTORY:
        return fsync(self->directory);
    case IO_UNLINK:
        return unlinkat(self->directory, request->name, 0);
    case IO_OPEN:
        return open_file(self, request);
    case IO_CLOSE:
        return close(request->fd);
    case IO_SIZE:
        return fstat(request->fd, &status) == 0 ? status.st_size : -1;
    case IO_TRUNCATE:
        return ftruncate(request->fd, (off_t)request->offset);
    case IO_RENAME:
        return renameat(self->directory, request->name, self->directory, request->new_name);
    case IO_SPACE:
        return available_space(self->directory);
    case IO_LIST:
        return list_directory(self->directory, request);
    }
    errno = EINVAL;
    return -1;
}

int64_t posix_perform(struct io *io, struct io_request *request) {
    int64_t result;
    /* Linux closes the descriptor even when close() is interrupted. */
    do result = call((const struct posix_io *)io, request);
    while (result < 0 && errno == EINTR && request->op != IO_CLOSE);
    return request->result = result < 0 ? -errno : result;
}

void posix_free(struct posix_io *self) {
    /* Nothing is written through these, so closing them has nothing to report. */
    (void)close(self->directory);
    (void)close(self->lock);
    free(self);
}
