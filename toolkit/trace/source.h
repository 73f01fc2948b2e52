/* The bytes of a file or pipe, decompressed if they start as gzip, xz or zstd does. */
#pragma once

#include <stdio.h>

#include "toolkit/trace/codecs.h"

struct source {
    FILE *file;
    int64_t origin;       /* where the trace starts in the file */
    uint64_t size, taken; /* of the file; `size` is 0 for a pipe until a copy has all of it */
    FILE *copy;           /* what has been read of a pipe that must be read again, or NULL */
    uint64_t copied;
    struct buffer packed;      /* read, and not yet decompressed */
    struct buffer bytes;       /* for the reader to consume */
    const struct codec *codec; /* NULL if it is not compressed */
    void *decoder;
    bool mid_stream, ended; /* once it has ended, `bytes` is all that is left */
};

/* Takes `file` over, even on failure. A pipe that must be `rewindable` is copied to a temporary
 * file as it is read, so that bad input is refused before the rest of it is stored. */
bool source_open(struct source *source, FILE *file, bool rewindable, struct failure *failure);
void source_close(struct source *source);

/* Starts, or starts again, from the beginning. */
bool source_start(struct source *source, struct failure *failure);

/* Reads until `bytes` holds at least `wanted`, or the source has ended. */
bool source_fill(struct source *source, size_t wanted, struct failure *failure);
