/* The thread-pool back end, for where io_uring is missing or forbidden. */
#include <errno.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "core/io/backend.h"

enum { WORKERS = 16, STACK_BYTES = 256 * 1024 };

struct threads {
    struct posix_io posix;
    pthread_t workers[WORKERS];
    unsigned worker_count;
    atomic_bool any_finished; /* lets an idle poll skip the lock and the system call */

    pthread_mutex_t lock; /* guards the rest, and the count in the event descriptor */
    pthread_cond_t wanted;
    struct io_queue queued, finished;
    bool stopping;
};

/* Locking a valid default mutex cannot fail, and neither can signalling a valid condition. */
static void lock(struct threads *self) {
    (void)pthread_mutex_lock(&self->lock);
}

static void unlock(struct threads *self) {
    (void)pthread_mutex_unlock(&self->lock);
}

static void *work(void *argument) {
    struct threads *self = argument;
    lock(self);
    while (!self->stopping) {
        struct io_request *request = io_queue_pop(&self->queued);
        if (!request) {
            (void)pthread_cond_wait(&self->wanted, &self->lock);
            continue;
        }
        unlock(self);
        (void)posix_perform(&self->posix.io, request);
        lock(self);
        io_queue_push(&self->finished, request);
        /* The count is only ever 0 or 1, so adding to it cannot fail. */
        if (!atomic_exchange(&self->any_finished, true))
            (void)eventfd_write(self->posix.io.event_fd, 1);
    }
    unlock(self);
    return NULL;
}

static void threads_submit(struct io *io, struct io_request *request) {
    struct threads *self = (struct threads *)io;
    lock(self);
    io_queue_push(&self->queued, request);
    unlock(self);
    (void)pthread_cond_signal(&self->wanted);
}

static bool threads_poll(struct io *io, bool wait) {
    struct threads *self = (struct threads *)io;
    while (wait && !atomic_load(&self->any_finished))
        (void)poll(&(struct pollfd){.fd = io->event_fd, .events = POLLIN}, 1, -1);
    if (!atomic_load(&self->any_finished)) return false;

    lock(self);
    struct io_queue finished = self->finished;
    self->finished = (struct io_queue){0};
    atomic_store(&self->any_finished, false);
    eventfd_t count;
    (void)eventfd_read(io->event_fd, &count);
    unlock(self);

    for (struct io_request *request; (request = io_queue_pop(&finished));) request->done(request);
    return true;
}

static void stop(struct threads *self) {
    lock(self);
    self->stopping = true;
    unlock(self);
    (void)pthread_cond_broadcast(&self->wanted);
    for (unsigned i = 0; i < self->worker_count; i++) (void)pthread_join(self->workers[i], NULL);
    if (self->posix.io.event_fd >= 0) (void)close(self->posix.io.event_fd);
}

static void threads_close(struct io *io) {
    stop((struct threads *)io);
    posix_free((struct posix_io *)io);
}

/* Workers inherit a mask that leaves all signals to the thread that runs the event loop. */
static int start_workers(struct threads *self) {
    pthread_attr_t attributes;
    int error = pthread_attr_init(&attributes);
    if (error) return error;
    (void)pthread_attr_setstacksize(&attributes, STACK_BYTES); /* the default would do too */
    sigset_t all, before;
    (void)sigfillset(&all);
    (void)pthread_sigmask(SIG_SETMASK, &all, &before);
    while (!error && self->worker_count < WORKERS) {
        error = pthread_create(&self->workers[self->worker_count], &attributes, work, self);
        if (!error) self->worker_count++;
    }
    (void)pthread_sigmask(SIG_SETMASK, &before, NULL);
    (void)pthread_attr_destroy(&attributes);
    return self->worker_count ? 0 : error;
}

struct posix_io *threads_create(void) {
    struct threads *self = malloc(sizeof *self);
    if (!self) return NULL;
    *self = (struct threads){.posix.io = {.perform = posix_perform,
                                          .submit = threads_submit,
                                          .poll = threads_poll,
                                          .close = threads_close,
                                          .name = "threads",
                                          .event_fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)},
                             .lock = PTHREAD_MUTEX_INITIALIZER,
                             .wanted = PTHREAD_COND_INITIALIZER};
    int error = self->posix.io.event_fd < 0 ? errno : start_workers(self);
    if (!error) return &self->posix;
    stop(self);
    free(self);
    errno = error;
    return NULL;
}
