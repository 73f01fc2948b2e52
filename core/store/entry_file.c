#include "core/store/entry_file.h"

/* A repair takes thousands of checksums, and a file that needs many is beyond it anyway. */
enum { MOST_REPAIRS = 256 };

static enum entry_state examine(uint64_t seed, char *entry, unsigned *repairs) {
    static const char zeros[FILE_ENTRY_BYTES];
    if (memcmp(entry, zeros, FILE_ENTRY_BYTES) == 0) return ENTRY_EMPTY;
    if (format_verify(seed, entry, FILE_ENTRY_BYTES)) return ENTRY_INTACT;
    return ++*repairs <= MOST_REPAIRS && format_repair(seed, entry, FILE_ENTRY_BYTES)
               ? ENTRY_REPAIRED
               : ENTRY_DAMAGED;
}

int64_t entry_file_read(struct io *io, const char *name, uint64_t seed, entry_visitor visit,
                        void *context) {
    int fd = io_open_file(io, name, 0);
    if (fd < 0) return fd;
    char buffer[32 * KIB];
    unsigned repairs = 0;
    uint64_t offset = 0;
    int64_t got;
    do {
        got = io_read(io, fd, buffer, sizeof buffer, offset);
        for (int64_t at = 0; at + FILE_ENTRY_BYTES <= got;
             at += FILE_ENTRY_BYTES, offset += FILE_ENTRY_BYTES)
            visit(context, examine(seed, buffer + at, &repairs), buffer + at, offset);
    } while (got == sizeof buffer);
    (void)io_on_file(io, IO_CLOSE, fd); /* nothing was written to lose */
    return got < 0 ? got : (int64_t)offset;
}
