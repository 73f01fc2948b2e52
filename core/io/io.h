/* The one function table through which the store reaches the disk.
 *
 * A `struct io` is bound to one directory. Tests wrap or replace it to delay, reorder and fail
 * requests. Everything here is called from one thread, and completions run on that thread. */
#pragma once

#include <errno.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/uio.h>

#include "base/report.h"

/* The alignment of offsets, lengths and buffers that direct I/O accepts on any device. */
enum { IO_BLOCK = 4096 };

enum io_op {
    /* These may be submitted or performed. */
    IO_READ,           /* fd, parts, offset -> bytes read */
    IO_WRITE,          /* fd, parts, offset -> bytes written */
    IO_SYNC,           /* fd */
    IO_SYNC_DIRECTORY, /* makes creations, renames and unlinks durable */
    IO_UNLINK,         /* name */
    /* These can only be performed. */
    IO_OPEN,     /* name, flags -> fd */
    IO_CLOSE,    /* fd */
    IO_SIZE,     /* fd -> bytes */
    IO_TRUNCATE, /* fd, offset */
    IO_RENAME,   /* name, new_name */
    IO_SPACE,    /* -> bytes that are still available on the volume */
    IO_LIST,     /* calls visit with each name in the directory */
};

enum { IO_OPEN_CREATE = 1, IO_OPEN_DIRECT = 2 /* ignored unless io->direct */ };

struct io_request {
    enum io_op op;
    int fd;
    unsigned flags;
    int part_count;
    const struct iovec *parts;
    uint64_t offset;
    const char *name, *new_name;
    void (*visit)(struct io_request *, const char *name);
    void (*done)(struct io_request *); /* for a submitted request */
    int64_t result;                    /* as above, or -errno */
    struct io_request *next;           /* for whoever has it queued */
};

/* Whether an errno means that the volume, or the user's quota on it, is full. */
static inline bool io_is_out_of_space(int64_t error) {
    return error == ENOSPC || error == EDQUOT;
}

/* A FIFO of requests, linked through `next`. Zeroed, it is empty. */
struct io_queue {
    struct io_request *first, *last;
};

static inline void io_queue_push(struct io_queue *queue, struct io_request *request) {
    request->next = NULL;
    *(queue->first ? &queue->last->next : &queue->first) = request;
    queue->last = request;
}

static inline struct io_request *io_queue_pop(struct io_queue *queue) {
    struct io_request *request = queue->first;
    if (request) queue->first = request->next;
    return request;
}

struct io {
    /* Runs a request now and returns its result. */
    int64_t (*perform)(struct io *, struct io_request *);
    /* Queues a request. It starts, at the latest, at the next poll, and `done` runs in a poll. */
    void (*submit)(struct io *, struct io_request *);
    /* Starts what is queued, runs `done` for what has finished, and says whether anything had. With
     * `wait`, it blocks until something has; the caller must have a request outstanding. */
    bool (*poll)(struct io *, bool wait);
    /* No request may be outstanding. */
    void (*close)(struct io *);

    const char *name;   /* "uring" or "threads" */
    int event_fd;       /* readable when a poll has something to deliver */
    bool direct;        /* whether the file system takes O_DIRECT */
    unsigned read_unit; /* the alignment that reads need: at most IO_BLOCK */
};

enum io_backend { IO_AUTO, IO_URING, IO_THREADS };

/* Creates `path` if need be and locks it against other servers until close. NULL on failure. */
struct io *io_open(const char *path, enum io_backend backend, struct failure *failure);

/* The same for a directory that must exist, and whose files can only be read, with `perform`. */
struct io *io_open_to_read(const char *path, struct failure *failure);

/* Shorthands for `perform`. */
int io_open_file(struct io *io, const char *name, unsigned flags);
int64_t io_on_file(struct io *io, enum io_op op, int fd);
int64_t io_on_name(struct io *io, enum io_op op, const char *name);
int64_t io_truncate(struct io *io, int fd, uint64_t size);
/* The size of a file, or -errno. */
int64_t io_size_of(struct io *io, const char *name);
/* Fewer than `length` bytes only at the end of the file. */
int64_t io_read(struct io *io, int fd, void *to, size_t length, uint64_t offset);
/* 0 or -errno; a short write is -ENOSPC. */
int io_write(struct io *io, int fd, const void *from, size_t length, uint64_t offset);
