/* The compression formats that a trace may be in: gzip, xz and zstd. */
#pragma once

#include "base/report.h"
#include "protocol/buffer.h"

/* One call of a decompressor. */
struct codec_step {
    struct slice input; /* empty only at the end of the file */
    char *output;
    size_t room;
    size_t consumed, produced;
    bool mid_stream; /* the file must not end here */
};

struct codec {
    const char *name;
    bool (*recognises)(struct slice start);
    void *(*open)(void);                                       /* NULL when out of memory */
    const char *(*step)(void *state, struct codec_step *step); /* returns the damage, or NULL */
    void (*close)(void *state);
};

/* Chooses by a file's first bytes. `*codec` is NULL for a file that is not compressed. It fails
 * for an archive or a compression that is known and not supported. */
bool codec_choose(struct slice start, const struct codec **codec, struct failure *failure);
