#include "server/net/transfers.h"

#include <errno.h>
#include <sys/socket.h>

void transfers_open_ring(struct transfers *transfers) {
    if (io_uring_queue_init(MOST_TRANSFERS, &transfers->ring, 0) != 0) return;
    transfers->has_ring = true;
    /* It came with Linux 5.12, by when these operations heeded MSG_DONTWAIT. */
    if (!(transfers->ring.features & IORING_FEAT_NATIVE_WORKERS)) transfers_close_ring(transfers);
}

void transfers_close_ring(struct transfers *transfers) {
    if (transfers->has_ring) io_uring_queue_exit(&transfers->ring);
    transfers->has_ring = false;
}

void transfer_one(enum transfer_way way, struct transfer *item) {
    item->result = way == TRANSFER_SEND ? send(item->fd, item->bytes, item->length, MSG_NOSIGNAL)
                                        : recv(item->fd, item->bytes, item->length, 0);
    if (item->result < 0) item->result = -errno;
}

/* Returns how many of the first items it has done. */
static size_t run_in_ring(struct io_uring *ring, enum transfer_way way, struct transfer *items,
                          size_t count) {
    for (struct transfer *item = items; item < items + count; item++) {
        struct io_uring_sqe *entry = io_uring_get_sqe(ring);
        if (way == TRANSFER_SEND)
            io_uring_prep_send(entry, item->fd, item->bytes, item->length,
                               MSG_DONTWAIT | MSG_NOSIGNAL);
        else
            io_uring_prep_recv(entry, item->fd, item->bytes, item->length, MSG_DONTWAIT);
        io_uring_sqe_set_data(entry, item);
    }
    int taken = io_uring_submit(ring);
    for (int done = 0; done < taken; done++) {
        struct io_uring_cqe *completion;
        while (io_uring_wait_cqe(ring, &completion) != 0) continue; /* it was interrupted */
        ((struct transfer *)io_uring_cqe_get_data(completion))->result = completion->res;
        io_uring_cqe_seen(ring, completion);
    }
    return taken < 0 ? 0 : (size_t)taken;
}

void transfers_run(struct transfers *transfers, enum transfer_way way, struct transfer *items,
                   size_t count) {
    size_t done = 0;
    if (transfers->has_ring && count > 1) {
        done = run_in_ring(&transfers->ring, way, items, count);
        /* The entries that the kernel has left must never run. */
        if (done < count) transfers_close_ring(transfers);
    }
    for (; done < count; done++) transfer_one(way, &items[done]);
}
