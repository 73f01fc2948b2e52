/* Receives or sends on several sockets with one system call, where io_uring allows it. Nothing
 * waits, and nothing is left in flight. */
#pragma once

#include <liburing.h>
#include <stdbool.h>

enum { MOST_TRANSFERS = 16 };

struct transfer {
    int fd;
    char *bytes;
    size_t length;
    ssize_t result; /* bytes moved, or -errno */
};

/* Zeroed, it makes a system call for each transfer. */
struct transfers {
    struct io_uring ring;
    bool has_ring;
};

/* It does without a ring if it cannot have one. */
void transfers_open_ring(struct transfers *transfers);
void transfers_close_ring(struct transfers *transfers);

enum transfer_way { TRANSFER_RECEIVE, TRANSFER_SEND };

void transfer_one(enum transfer_way way, struct transfer *item);
void transfers_run(struct transfers *transfers, enum transfer_way way, struct transfer *items,
                   size_t count);
