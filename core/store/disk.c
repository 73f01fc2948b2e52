#include "core/store/disk.h"

#include <inttypes.h>

enum { LINES_PER_SECOND = 10 };

void disk_submit(struct disk *disk, struct io_request *request) {
    disk->outstanding++;
    disk->io->submit(disk->io, request);
}

int disk_finish(struct disk *disk, const struct io_request *request) {
    disk->outstanding--;
    if (request->result < 0) return (int)-request->result;
    if (request->op == IO_READ) disk->stats.reads++;
    if (request->op != IO_WRITE) return 0;
    disk->stats.writes++;
    disk->stats.written_bytes += (uint64_t)request->result;
    return 0;
}

bool disk_cannot(struct disk *disk, struct failure *failure, const char *action, const char *file,
                 int64_t result) {
    disk->start_lacks_space = io_is_out_of_space(-result);
    return fail(failure, "cannot %s %s: %s", action, file,
                result == -DISK_TOO_NEW ? "it has records that only a newer framecache can read"
                                        : strerror((int)-result));
}

void disk_error(struct disk *disk, const char *action, const char *file, int error) {
    disk->stats.errors++;
    if (disk->lines_logged++ < LINES_PER_SECOND)
        report(&disk->reporter, REPORT_WARNING, "cannot %s %s: %s", action, file, strerror(error));
}

void disk_damage(struct disk *disk, const char *what, const char *file, uint64_t offset) {
    disk->stats.errors++;
    disk->stats.damaged++;
    if (disk->lines_logged++ < LINES_PER_SECOND)
        report(&disk->reporter, REPORT_WARNING, "damaged %s in %s at offset %" PRIu64, what, file,
               offset);
}

void disk_missing(struct disk *disk, const char *file) {
    disk->stats.errors++;
    disk->stats.damaged++;
    if (disk->lines_logged++ < LINES_PER_SECOND)
        report(&disk->reporter, REPORT_WARNING, "%s is missing", file);
}
