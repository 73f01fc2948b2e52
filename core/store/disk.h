/* What every part of the store needs: the I/O table, the secret, counters and the log. */
#pragma once

#include "core/store/format.h"

struct disk {
    struct io *io;
    struct reporter reporter;
    struct secret secret;
    uint64_t seed;
    unsigned version;        /* that the identity file has */
    unsigned identity_flags; /* likewise: each is an enum identity_flag */
    bool identity_repaired;  /* so that file has to be written again */
    bool start_lacks_space;  /* the last disk_cannot() was for ENOSPC or EDQUOT */
    struct store_stats stats;
    unsigned outstanding;  /* submitted requests */
    unsigned lines_logged; /* in this second */
    unsigned unreadable;   /* seconds for which a failed read still counts, unless one succeeds */
};

/* Submits `request`; its `done` must begin with disk_finish(). */
void disk_submit(struct disk *disk, struct io_request *request);

/* Counts a finished request. Returns 0 or an errno; a transfer that stops short is no error. */
int disk_finish(struct disk *disk, const struct io_request *request);

/* In place of an errno: a record uses a part of the format that is reserved. */
enum { DISK_TOO_NEW = EPROTONOSUPPORT };

/* For the blocking steps of a start: sets the failure from a result of -errno, and is false. */
bool disk_cannot(struct disk *disk, struct failure *failure, const char *action, const char *file,
                 int64_t result);

/* These count a fault and log it, though only a few lines a second. */
void disk_error(struct disk *disk, const char *action, const char *file, int error);
void disk_damage(struct disk *disk, const char *what, const char *file, uint64_t offset);
void disk_missing(struct disk *disk, const char *file);
