#include "core/store/mirror.h"

#include <stdlib.h>

/* --- Pieces ----------------------------------------------------------------------------------- */

enum { PIECE_ALIGNMENT = 64, RING_START = PIECE_ALIGNMENT };

/* Offsets in a piece's header. */
enum {
    AT_COUNT = 0,
    AT_SYNCED = 8,
    AT_SEGMENT = 16,
    AT_OFFSET = 24,
    AT_LENGTH = 32,
    AT_BARRIER = 36,
    AT_DATA_CHECKSUM = 40,
    AT_CHECKSUM = 44,
    HEADER_BYTES = 48,
};

static const struct mirror_piece no_data = {.span.bytes = {"", 0}};

/* A seed of its own keeps a record in the data from passing for a header. */
static uint64_t seed_of(const struct disk *disk) {
    return disk->seed + 1;
}

static uint32_t checksum_of(const struct disk *disk, struct slice data) {
    return format_checksum(seed_of(disk), data.data, data.length);
}

static uint64_t piece_size(uint64_t data_length) {
    return round_up(HEADER_BYTES + data_length, PIECE_ALIGNMENT);
}

static void header_encode(char to[HEADER_BYTES], const struct disk *disk, uint64_t synced,
                          const struct mirror_piece *piece) {
    store_le(to + AT_COUNT, piece->count, 8);
    store_le(to + AT_SYNCED, synced, 8);
    store_le(to + AT_SEGMENT, piece->span.segment_id, 8);
    store_le(to + AT_OFFSET, piece->span.offset, 8);
    store_le(to + AT_LENGTH, piece->span.bytes.length, 4);
    store_le(to + AT_BARRIER, piece->span.barrier, 4);
    store_le(to + AT_DATA_CHECKSUM, checksum_of(disk, piece->span.bytes), 4);
    store_le(to + AT_CHECKSUM, checksum_of(disk, (struct slice){to, AT_CHECKSUM}), 4);
}

static struct mirror_piece header_decode(const char *from) {
    return (struct mirror_piece){
        .count = load_le(from + AT_COUNT, 8),
        .span = {.segment_id = load_le(from + AT_SEGMENT, 8),
                 .offset = load_le(from + AT_OFFSET, 8),
                 .bytes = {from + HEADER_BYTES, load_le(from + AT_LENGTH, 4)},
                 .barrier = load_le(from + AT_BARRIER, 4) != 0}};
}

/* --- What the last run left ------------------------------------------------------------------- */

/* Lists the intact pieces in the order of the file, and returns how far the log was synced. */
static uint64_t find_pieces(struct mirror_remains *self, size_t size) {
    uint64_t synced = 0;
    for (size_t at = 0; at + HEADER_BYTES <= size; at += PIECE_ALIGNMENT) {
        const char *header = self->file + at;
        if (!format_verify(seed_of(self->disk), header, HEADER_BYTES)) continue;
        synced = max_u64(synced, load_le(header + AT_SYNCED, 8));
        struct mirror_piece piece = header_decode(header);
        if (piece.span.bytes.length <= size - at - HEADER_BYTES &&
            checksum_of(self->disk, piece.span.bytes) == load_le(header + AT_DATA_CHECKSUM, 4))
            self->pieces[self->count++] = piece;
    }
    return synced;
}

/* A mirror_remains_shrink() that was cut short leaves copies of some pieces. The originals, which
 * are later in the file, come first, so that the next call starts the same work again. */
static int compare_pieces(const void *a, const void *b) {
    const struct mirror_piece *left = a, *right = b;
    if (left->count != right->count) return left->count < right->count ? -1 : 1;
    return (left->span.bytes.data < right->span.bytes.data) -
           (left->span.bytes.data > right->span.bytes.data);
}

/* Keeps only the pieces that carry the log on from the count `next`. */
static void keep_continuation(struct mirror_remains *self, uint64_t next) {
    qsort(self->pieces, self->count, sizeof *self->pieces, compare_pieces);
    size_t kept = 0, seen = 0;
    for (; seen < self->count && self->pieces[seen].count <= next; seen++) {
        uint64_t end = self->pieces[seen].count + self->pieces[seen].span.bytes.length;
        if (end <= next) continue;
        self->pieces[kept++] = self->pieces[seen];
        next = end;
    }
    if (seen < self->count)
        report(&self->disk->reporter, REPORT_WARNING,
               "part of the " MIRROR_NAME " is missing, as after power loss; the writes of the "
               "last second before the crash may be lost");
    self->count = kept;
}

bool mirror_remains_load(struct mirror_remains *remains, struct disk *disk,
                         struct failure *failure) {
    int fd = io_open_file(disk->io, MIRROR_NAME, 0);
    *remains = (struct mirror_remains){.disk = disk, .fd = fd < 0 ? -1 : fd};
    int64_t size = fd < 0 ? fd : io_on_file(disk->io, IO_SIZE, fd);
    if (!size || fd == -ENOENT) return true;
    if (size > 0) {
        size_t most = min_u64((uint64_t)size, MIRROR_MOST_BYTES);
        remains->file = malloc(most);
        remains->pieces = calloc(most / PIECE_ALIGNMENT + 1, sizeof *remains->pieces);
        size = remains->file && remains->pieces ? io_read(disk->io, fd, remains->file, most, 0)
                                                : -ENOMEM;
    }
    if (size < 0) return disk_cannot(disk, failure, "read", MIRROR_NAME, size);
    keep_continuation(remains, find_pieces(remains, (size_t)size));
    return true;
}

void mirror_remains_release(struct mirror_remains *remains) {
    /* Whatever had to be durable has been synced. */
    if (remains->fd >= 0) (void)io_on_file(remains->disk->io, IO_CLOSE, remains->fd);
    free(remains->file);
    free(remains->pieces);
}

static uint64_t start_in_file(const struct mirror_remains *self, size_t index) {
    return (uint64_t)(self->pieces[index].span.bytes.data - self->file) - HEADER_BYTES;
}

static uint64_t end_in_file(const struct mirror_remains *self, size_t index) {
    return start_in_file(self, index) + HEADER_BYTES + self->pieces[index].span.bytes.length;
}

/* The oldest pieces lie in one stretch of the file. If the ring has wrapped, the others lie at its
 * front. That stretch is copied down to follow them, unless it would overwrite itself. */
int64_t mirror_remains_shrink(const struct mirror_remains *remains) {
    struct io *io = remains->disk->io;
    uint64_t start = start_in_file(remains, 0), end = 0, front_end = RING_START;
    for (size_t i = 0; i < remains->count; i++) {
        uint64_t *last = start_in_file(remains, i) < start ? &front_end : &end;
        *last = max_u64(*last, end_in_file(remains, i));
    }
    /* The piece that says how far the log was synced may be one of those that are cut off. */
    char note[HEADER_BYTES];
    header_encode(note, remains->disk, remains->pieces[0].count, &no_data);
    int64_t result = io_write(io, remains->fd, note, sizeof note, 0);
    uint64_t to = round_up(front_end, PIECE_ALIGNMENT);
    if (result >= 0 && to + (end - start) <= start) {
        result = io_write(io, remains->fd, remains->file + start, end - start, to);
        end = to + (end - start);
    }
    if (result >= 0) result = io_on_file(io, IO_SYNC, remains->fd);
    if (result >= 0) result = io_truncate(io, remains->fd, end);
    return result < 0 ? result : io_on_file(io, IO_SYNC, remains->fd);
}

bool mirror_remains_erase(const struct mirror_remains *remains, struct failure *failure) {
    if (remains->fd < 0) return true;
    int64_t result = io_truncate(remains->disk->io, remains->fd, 0);
    if (result >= 0) result = io_on_file(remains->disk->io, IO_SYNC, remains->fd);
    if (result >= 0) result = io_on_name(remains->disk->io, IO_UNLINK, MIRROR_NAME);
    return result >= 0 || disk_cannot(remains->disk, failure, "remove", MIRROR_NAME, result);
}

/* --- This run --------------------------------------------------------------------------------- */

bool mirror_start(struct mirror *mirror, uint64_t size, struct failure *failure) {
    struct disk *disk = mirror->writer->disk;
    int fd = io_open_file(disk->io, MIRROR_NAME, IO_OPEN_CREATE);
    if (fd < 0) return disk_cannot(disk, failure, "open", MIRROR_NAME, fd);
    /* Writing the whole ring now means that a full file system cannot refuse a piece later. The
     * kernel caches it in folios the size of these writes. Larger ones would make small pieces
     * slower to write, and smaller ones large pieces. */
    char zeros[32 * KIB] = {0};
    int result = 0;
    for (uint64_t at = 0; !result && at < size; at += sizeof zeros)
        result = io_write(disk->io, fd, zeros, min_u64(sizeof zeros, size), at);
    if (!result) {
        *mirror =
            (struct mirror){.writer = mirror->writer, .fd = fd, .size = size, .offset = RING_START};
        return true;
    }
    (void)io_truncate(disk->io, fd, 0); /* only to give the space back */
    (void)io_on_file(disk->io, IO_CLOSE, fd);
    return disk_cannot(disk, failure, "write", MIRROR_NAME, result);
}

void mirror_close(struct mirror *mirror) {
    if (!mirror->size) return;
    struct disk *disk = mirror->writer->disk;
    int64_t result = io_on_file(disk->io, IO_CLOSE, mirror->fd);
    if (result >= 0 && mirror->writer->synced >= mirror->through)
        result = io_on_name(disk->io, IO_UNLINK, MIRROR_NAME);
    if (result < 0) disk_error(disk, "close", MIRROR_NAME, (int)-result);
    mirror->size = 0;
}

static bool write_piece(struct mirror *self, const struct mirror_piece *piece, uint64_t offset) {
    struct disk *disk = self->writer->disk;
    struct slice data = piece->span.bytes;
    char header[HEADER_BYTES];
    header_encode(header, disk, self->writer->synced, piece);
    struct iovec parts[] = {{header, sizeof header}, {(char *)data.data, data.length}};
    struct io_request request = {
        .op = IO_WRITE, .fd = self->fd, .parts = parts, .part_count = 2, .offset = offset};
    int64_t result = disk->io->perform(disk->io, &request);
    if (UNLIKELY(result >= 0 && (size_t)result < sizeof header + data.length)) {
        result = io_write(disk->io, self->fd, header, sizeof header, offset);
        if (!result)
            result = io_write(disk->io, self->fd, data.data, data.length, offset + sizeof header);
    }
    if (result < 0) disk_error(disk, "write", MIRROR_NAME, (int)-result);
    return result >= 0;
}

/* False if the next zone is still needed. With half of the ring in use it asks for a sync, so that
 * this is rare. */
static bool enter_next_zone(struct mirror *self) {
    struct writer *writer = self->writer;
    unsigned zone = (self->zone + 1) % MIRROR_ZONES;
    if (writer->synced < self->zone_ends[zone]) return false;
    self->zone = zone;
    self->offset = max_u64(zone * (self->size / MIRROR_ZONES), RING_START);
    uint64_t opposite = self->zone_ends[(zone + MIRROR_ZONES / 2) % MIRROR_ZONES];
    if (max_u64(writer->synced, writer->sync_wanted) < opposite) (void)writer_want(writer, true);
    return true;
}

bool mirror_catch_up(struct mirror *mirror) {
    const struct writer *writer = mirror->writer;
    uint64_t end = writer->appended, zone_size = mirror->size / MIRROR_ZONES;
    if (end - writer->synced > mirror->size) return false;
    for (uint64_t next = max_u64(mirror->through, writer->synced); next < end;) {
        uint64_t room = (mirror->zone + 1) * zone_size - mirror->offset;
        if (!room) {
            if (!enter_next_zone(mirror)) return false;
            continue;
        }
        struct mirror_piece piece = {next, writer_span(writer, next, room - HEADER_BYTES)};
        if (!write_piece(mirror, &piece, mirror->offset)) return false;
        mirror->offset += piece_size(piece.span.bytes.length);
        next += piece.span.bytes.length;
        mirror->through = mirror->zone_ends[mirror->zone] = next;
    }
    return true;
}

void mirror_note_synced(struct mirror *mirror) {
    const struct writer *writer = mirror->writer;
    if (mirror->noted >= min_u64(writer->synced, mirror->through)) return;
    mirror->noted = writer->synced;
    if (!write_piece(mirror, &no_data, 0)) return;
    int64_t result = io_on_file(writer->disk->io, IO_SYNC, mirror->fd);
    if (result < 0) disk_error(writer->disk, "sync", MIRROR_NAME, (int)-result);
}
