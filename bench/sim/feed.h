/* Turns a trace's requests into references: keys become hashes, and sizes become frames. */
#pragma once

#include "bench/sim/options.h"

#define NEVER UINT32_MAX

struct reference {
    uint64_t key;
    uint32_t frames;
    uint32_t bytes;    /* of the key and value; 1 where the size is unknown */
    uint32_t next_use; /* the position of the key's next reference, or NEVER; only for opt */
    enum trace_action action : 8;
    bool recreates; /* a fill that brings a deleted key back in */
};

struct known_size {
    uint32_t tag, value_size;
};

struct feed {
    struct trace *trace;
    const struct options *options;
    const uint32_t *next_uses; /* by position, or NULL */
    uint64_t next_use_count;
    uint64_t position;        /* requests read */
    struct slice key;         /* of the latest */
    struct known_size *known; /* for requests that do not give the size of a key that has one */
    uint64_t sized, size_sum; /* of the requests that gave one */
    uint32_t fewest_frames, most_frames;
};

bool feed_open(struct feed *feed, const struct options *options, bool rewindable,
               struct failure *failure);
void feed_close(struct feed *feed);
bool feed_rewind(struct feed *feed, struct failure *failure);

/* Fewer than `most` only at the end, after which feed_check() says whether all went well. */
size_t feed_read(struct feed *feed, struct reference *references, size_t most);
bool feed_check(const struct feed *feed, struct failure *failure);

/* Whether objects take frames by their bytes, rather than one each. */
bool feed_has_sizes(const struct feed *feed);

static inline bool is_reference(const struct reference *reference) {
    return reference->action == TRACE_READ || reference->action == TRACE_WRITE;
}
