/* The io_uring back end. */
#include <errno.h>
#include <liburing.h>
#include <stdlib.h>

#include "core/io/backend.h"

enum { DEPTH = 256 };

struct uring {
    struct posix_io posix;
    struct io_uring ring;
    struct io_queue queued;
    unsigned in_ring; /* at most DEPTH, so that the completion ring cannot overflow */
};

static void prepare(const struct uring *self, struct io_uring_sqe *entry,
                    struct io_request *request) {
    unsigned parts = (unsigned)request->part_count;
    switch (request->op) {
    case IO_READ:
        io_uring_prep_readv(entry, request->fd, request->parts, parts, request->offset);
        break;
    case IO_WRITE:
        io_uring_prep_writev(entry, request->fd, request->parts, parts, request->offset);
        break;
    case IO_SYNC:
        io_uring_prep_fsync(entry, request->fd, IORING_FSYNC_DATASYNC);
        break;
    case IO_SYNC_DIRECTORY:
        io_uring_prep_fsync(entry, self->posix.directory, 0);
        break;
    case IO_UNLINK:
        io_uring_prep_unlinkat(entry, self->posix.directory, request->name, 0);
        break;
    default:
        abort(); /* the others are never submitted */
    }
    io_uring_sqe_set_data(entry, request);
}

static void start_queued(struct uring *self) {
    struct io_uring_sqe *entry;
    while (self->queued.first && self->in_ring < DEPTH && (entry = io_uring_get_sqe(&self->ring))) {
        prepare(self, entry, io_queue_pop(&self->queued));
        self->in_ring++;
    }
    /* Entries that the kernel does not take now stay in the ring for the next poll. */
    if (io_uring_sq_ready(&self->ring)) (void)io_uring_submit(&self->ring);
}

static void uring_submit(struct io *io, struct io_request *request) {
    io_queue_push(&((struct uring *)io)->queued, request);
}

static bool uring_poll(struct io *io, bool wait) {
    struct uring *self = (struct uring *)io;
    start_queued(self);
    /* An interrupted wait simply goes round again. */
    while (wait && !io_uring_cq_ready(&self->ring)) (void)io_uring_submit_and_wait(&self->ring, 1);

    bool any = false;
    struct io_uring_cqe *completion;
    while (self->in_ring && io_uring_peek_cqe(&self->ring, &completion) == 0) {
        struct io_request *request = io_uring_cqe_get_data(completion);
        request->result = completion->res;
        io_uring_cqe_seen(&self->ring, completion);
        self->in_ring--;
        any = true;
        if (request->result == -EINTR || request->result == -EAGAIN)
            uring_submit(io, request);
        else
            request->done(request);
    }
    start_queued(self);
    return any;
}

static void uring_close(struct io *io) {
    struct uring *self = (struct uring *)io;
    io_uring_queue_exit(&self->ring);
    posix_free(&self->posix);
}

/* Unlinking is the newest operation used (Linux 5.11), so a kernel that has it has the rest. */
static bool has_operations(struct io_uring *ring) {
    struct io_uring_probe *probe = io_uring_get_probe_ring(ring);
    if (!probe) return false;
    bool supported = io_uring_opcode_supported(probe, IORING_OP_UNLINKAT);
    io_uring_free_probe(probe);
    return supported;
}

/* From Linux 5.19, completions can wait for the next system call rather than interrupt. */
static int open_ring(struct io_uring *ring) {
#ifdef IORING_SETUP_COOP_TASKRUN
    if (io_uring_queue_init(DEPTH, ring, IORING_SETUP_COOP_TASKRUN | IORING_SETUP_TASKRUN_FLAG) ==
        0)
        return 0;
#endif
    return io_uring_queue_init(DEPTH, ring, 0);
}

struct posix_io *uring_create(void) {
    struct uring *self = calloc(1, sizeof *self);
    if (!self) return NULL;
    int error = -open_ring(&self->ring);
    if (!error && !has_operations(&self->ring)) {
        io_uring_queue_exit(&self->ring);
        error = ENOSYS;
    }
    if (error) {
        free(self);
        errno = error;
        return NULL;
    }
    self->posix.io = (struct io){.perform = posix_perform,
                                 .submit = uring_submit,
                                 .poll = uring_poll,
                                 .close = uring_close,
                                 .name = "uring",
                                 .event_fd = self->ring.ring_fd};
    return &self->posix;
}
