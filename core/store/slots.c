#include "core/store/slots.h"

/* A repair takes thousands of checksums, and a file that needs many is beyond it anyway. */
enum { MOST_REPAIRS = 256 };

static enum slot_state examine(uint64_t seed, char *slot, unsigned *repairs) {
    static const char zeros[SLOT_BYTES];
    if (memcmp(slot, zeros, SLOT_BYTES) == 0) return SLOT_EMPTY;
    if (format_verify(seed, slot, SLOT_BYTES)) return SLOT_INTACT;
    return ++*repairs <= MOST_REPAIRS && format_repair(seed, slot, SLOT_BYTES) ? SLOT_REPAIRED
                                                                               : SLOT_DAMAGED;
}

int64_t slots_read(struct io *io, const char *name, uint64_t seed, slot_visitor visit,
                   void *context) {
    int fd = io_open_file(io, name, 0);
    if (fd < 0) return fd;
    char buffer[32 * KIB];
    unsigned repairs = 0;
    uint64_t offset = 0;
    int64_t got;
    do {
        got = io_read(io, fd, buffer, sizeof buffer, offset);
        for (int64_t at = 0; at + SLOT_BYTES <= got; at += SLOT_BYTES, offset += SLOT_BYTES)
            visit(context, examine(seed, buffer + at, &repairs), buffer + at, offset);
    } while (got == sizeof buffer);
    (void)io_on_file(io, IO_CLOSE, fd); /* nothing was written to lose */
    return got < 0 ? got : (int64_t)offset;
}
