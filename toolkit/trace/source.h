/* The bytes of a file or pipe, decompressed if they start as gzip or zstd does. */
#pragma once

#include <stdio.h>

#include "base/report.h"
#include "protocol/buffer.h"

struct source {
    FILE *file;
    int64_t origin;        /* where the trace starts in the file */
    uint64_t size, taken;  /* of the file; `size` is 0 for a pipe */
    struct buffer packed;  /* read, and not yet decompressed */
    struct buffer bytes;   /* for the reader to consume */
    void *gzip, *zstd;     /* at most one is set */
    bool mid_frame, ended; /* once it has ended, `bytes` is all that is left */
};

/* Takes `file` over, even on failure. */
bool source_open(struct source *source, FILE *file, bool rewindable, struct failure *failure);
void source_close(struct source *source);

/* Starts, or starts again, from the beginning. */
bool source_start(struct source *source, struct failure *failure);

/* Reads until `bytes` holds at least `wanted`, or the source has ended. */
bool source_fill(struct source *source, size_t wanted, struct failure *failure);
