/* What the real back ends share: a directory, and plain system calls on it. */
#pragma once

#include "core/io/io.h"

struct posix_io {
    struct io io;
    int directory;
    /* A second descriptor of the directory, which holds the lock. An io_uring outlives a killed
     * process by a moment, and keeps the descriptors of its requests open. A lock on one of those
     * would make an immediate restart fail. */
    int lock;
    bool read_only;
};

/* `perform` for both back ends. Safe on any thread. */
int64_t posix_perform(struct io *io, struct io_request *request);

/* The last step of `close` for both: closes the descriptors and frees `self`. */
void posix_free(struct posix_io *self);

/* Each returns NULL and sets errno on failure. The caller fills in the descriptors. */
struct posix_io *uring_create(void);
struct posix_io *threads_create(void);
