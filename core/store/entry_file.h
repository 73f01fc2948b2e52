/* Reads a file that is an array of small checksummed entries: the journal, or the roster. */
#pragma once

#include "core/store/disk.h"

enum entry_state {
    ENTRY_INTACT,
    ENTRY_REPAIRED, /* one byte was wrong, and `bytes` has the right one */
    ENTRY_EMPTY,    /* all zeros */
    ENTRY_DAMAGED,
};

typedef void (*entry_visitor)(void *context, enum entry_state state,
                              const char bytes[FILE_ENTRY_BYTES], uint64_t offset);

/* Visits every whole entry, in order, and blocks. Returns the bytes visited, or -errno. */
int64_t entry_file_read(struct io *io, const char *name, uint64_t seed, entry_visitor visit,
                        void *context);
