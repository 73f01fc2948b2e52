/* The file that says which keys were resident. It is only a hint: if it is torn, stale or missing,
 * the next start is colder, and no less right. So it is overwritten in place and never synced. */
#pragma once

#include "core/store/disk.h"

#define HINTS_NAME "resident-set"

struct hints {
    struct io_request request;
    struct iovec part;
    struct disk *disk; /* NULL unless it is being written */
};

/* Removes the file to free its space. False if there is none, or it is being written. */
bool hints_remove(struct store *store);
