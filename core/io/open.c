/* Opens the directory, and finds out which back end and which kind of I/O work in it. */
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdalign.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "core/io/backend.h"

enum { SECTOR = 512 };

/* A new directory outlasts a power loss only once its parent is synced. 0 or an errno. */
static int make_directory(const char *path) {
    if (access(path, F_OK) == 0) return 0;
    if (mkdir(path, S_IRWXU) != 0) return errno == EEXIST ? 0 : errno;
    char parent[PATH_MAX + 4];
    (void)snprintf(parent, sizeof parent, "%s/..", path);
    int fd = open(parent, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (fd < 0) return 0; /* one may be allowed to write in it, but not to read it */
    int error = fsync(fd) == 0 ? 0 : errno;
    (void)close(fd);
    return error;
}

/* Like mkdir -p. 0 or an errno. */
static int make_directories(const char *path) {
    char *copy = strdup(path);
    if (!copy) return ENOMEM;
    int error = 0;
    for (char *end = copy; *end && !error;) {
        end = strchrnul(end + 1, '/');
        char separator = *end;
        *end = '\0';
        error = make_directory(copy);
        *end = separator;
    }
    free(copy);
    return error;
}

static int lock_directory(const char *path, bool to_write, struct failure *failure) {
    int error = to_write ? make_directories(path) : 0;
    int directory = error ? -1 : open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (directory < 0) {
        failure_set(failure, "%s", strerror(error ? error : errno));
        return -1;
    }
    if (to_write && faccessat(directory, ".", R_OK | W_OK | X_OK, AT_EACCESS) != 0)
        failure_set(failure, "it is not writable: %s", strerror(errno));
    else if (flock(directory, (to_write ? LOCK_EX : LOCK_SH) | LOCK_NB) == 0)
        return directory;
    else if (errno == EWOULDBLOCK)
        failure_set(failure, "it is locked by another server");
    else
        failure_set(failure, "it cannot be locked: %s", strerror(errno));
    (void)close(directory);
    return -1;
}

/* Tries direct I/O on a file without a name, so that the directory stays as it was. */
static void probe_direct(struct posix_io *self) {
    alignas(IO_BLOCK) char block[IO_BLOCK] = {1};
    self->io.read_unit = SECTOR;
    int fd = openat(self->directory, ".", O_TMPFILE | O_RDWR | O_DIRECT | O_CLOEXEC, S_IRUSR);
    if (fd < 0) return;
    ssize_t written = pwrite(fd, block, IO_BLOCK, 0);
    /* On a full volume nothing can be read back, so reads get the alignment that is always safe. */
    self->io.direct = written == IO_BLOCK || (written < 0 && io_is_out_of_space(errno));
    if (self->io.direct && pread(fd, block + SECTOR, SECTOR, SECTOR) != SECTOR)
        self->io.read_unit = IO_BLOCK;
    (void)close(fd);
}

static struct io *open_directory(const char *path, enum io_backend backend, bool to_write,
                                 struct failure *failure) {
    int lock = lock_directory(path, to_write, failure);
    if (lock < 0) return NULL;
    int directory = openat(lock, ".", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (directory < 0) {
        failure_set(failure, "%s", strerror(errno));
        (void)close(lock);
        return NULL;
    }
    struct posix_io *self = backend == IO_THREADS ? NULL : uring_create();
    if (!self && backend != IO_URING) self = threads_create();
    if (!self) {
        failure_set(failure, "disk-io %s is not available: %s",
                    backend == IO_URING ? "uring" : "threads", strerror(errno));
        (void)close(directory);
        (void)close(lock);
        return NULL;
    }
    self->directory = directory;
    self->lock = lock;
    self->read_only = !to_write;
    if (to_write) probe_direct(self);
    return &self->io;
}

struct io *io_open(const char *path, enum io_backend backend, struct failure *failure) {
    return open_directory(path, backend, true, failure);
}

struct io *io_open_to_read(const char *path, struct failure *failure) {
    return open_directory(path, IO_THREADS, false, failure);
}
