/* The mirror: a small ring file that holds a second copy of the log's newest bytes, so that
 * durability everysec can acknowledge a write without waiting for the disk.
 *
 * The log's buffers die with the process, but a plain write() takes microseconds and outlives it.
 * So before a reply, the bytes that the log has not synced are copied here, and a start after a
 * crash puts them back into the segment files. Recovery then only sees a longer log. Power loss may
 * take any part of the mirror: against that, the log itself is synced twice a second. Damage to the
 * mirror looks the same, and also loses the writes from there on.
 *
 * The file is a set of pieces, each starting at a multiple of 64 bytes. Whatever lies between them
 * is zeros or the remains of older pieces. A "count" numbers the bytes that one run of the server
 * has appended to the log, from 0 and across segments, padding and summaries included.
 *
 *   Bytes  Field, little-endian
 *       8  the count of the first byte of the data
 *       8  the count up to which the log was synced when the piece was written
 *       8  the id of the segment that the data belongs to
 *       8  its offset in that segment
 *       4  its length
 *       4  1 if the segment must be synced before any later byte is written, and otherwise 0
 *       4  the checksum of the data
 *       4  the checksum of the 44 bytes above
 *     any  the data
 *
 * Checksums are as in the other files, but seeded with the usual seed plus one. The first 64 bytes
 * of the file are kept for a piece without data; see mirror_note_synced().
 *
 * Invariants
 *  1. Every byte from the log's synced count up to `through` is in an intact piece. So the highest
 *     synced count in any header is where a start begins, and it goes on until a byte is missing.
 *  2. A piece is overwritten only when its bytes are synced, and only after a header that says so
 *     has been written. A header never crosses a sector, so it cannot be torn.
 *  3. All pieces are from one run. A start empties the file, and syncs that, before it changes the
 *     log in any other way. */
#pragma once

#include "core/store/writer.h"

#define MIRROR_NAME "mirror"
#define MIRROR_MOST_BYTES (4 * MIB)

/* --- What the last run left ------------------------------------------------------------------- */

struct mirror_piece {
    uint64_t count;
    struct writer_span span;
};

struct mirror_remains {
    struct disk *disk;
    int fd;                      /* -1 if there is no mirror */
    char *file;                  /* its contents, which the pieces point into */
    struct mirror_piece *pieces; /* that the log may lack, in its order and without a gap */
    size_t count;
};

/* Call mirror_remains_release() whether or not it succeeds. */
bool mirror_remains_load(struct mirror_remains *remains, struct disk *disk,
                         struct failure *failure);
void mirror_remains_release(struct mirror_remains *remains);

/* For a full volume: gives back the space of the file that the pieces do not need. A crash
 * meanwhile loses none of them. Call it at most once. 0 or -errno. */
int64_t mirror_remains_shrink(const struct mirror_remains *remains);

/* Removes the file, so that not even power loss brings its contents back. The pieces must be in the
 * synced log. */
bool mirror_remains_erase(const struct mirror_remains *remains, struct failure *failure);

/* --- This run --------------------------------------------------------------------------------- */

/* The ring is reused one zone at a time, and no piece crosses from one zone into the next. */
enum { MIRROR_ZONES = 8 };

struct mirror {
    struct writer *writer;
    int fd;
    uint64_t size;                    /* 0 unless the file is open */
    uint64_t offset;                  /* of the next piece */
    uint64_t through;                 /* the count after the last byte that was copied */
    uint64_t noted;                   /* the synced count that mirror_note_synced() last wrote */
    unsigned zone;                    /* being filled */
    uint64_t zone_ends[MIRROR_ZONES]; /* a zone may be reused once the log has synced this much */
};

/* Makes a file of `size` bytes, which is a power of two from IO_BLOCK to MIRROR_MOST_BYTES. */
bool mirror_start(struct mirror *mirror, uint64_t size, struct failure *failure);

/* The file is removed if the log has synced all that it holds. */
void mirror_close(struct mirror *mirror);

/* Copies all that has been appended to the log and is neither synced nor copied yet. False if there
 * is no room for that or the write fails, so that only a sync of the log will make it safe. */
bool mirror_catch_up(struct mirror *mirror);

/* Records on stable storage how far the log is synced, and blocks for that. A start knows that a
 * segment was removed, rather than never created, from the existence of a later one. A full volume
 * may have the newest segment removed, and this keeps old pieces from bringing part of it back. */
void mirror_note_synced(struct mirror *mirror);
