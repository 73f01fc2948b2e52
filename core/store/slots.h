/* Reads a file that is an array of small checksummed slots: the journal, or the roster. */
#pragma once

#include "core/store/disk.h"

enum slot_state {
    SLOT_INTACT,
    SLOT_REPAIRED, /* one byte was wrong, and `bytes` has the right one */
    SLOT_EMPTY,    /* all zeros */
    SLOT_DAMAGED,
};

typedef void (*slot_visitor)(void *context, enum slot_state state, const char bytes[SLOT_BYTES],
                             uint64_t offset);

/* Visits every whole slot, in order, and blocks. Returns the bytes visited, or -errno. */
int64_t slots_read(struct io *io, const char *name, uint64_t seed, slot_visitor visit,
                   void *context);
