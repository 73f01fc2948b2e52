/* Turns a trace's requests into references: keys become hashes, sizes become frames, and a key
 * that expires becomes a delete. */
#pragma once

#include "bench/sim/expiries.h"
#include "bench/sim/sizes.h"

#define NEVER UINT32_MAX

struct reference {
    uint64_t key;
    uint32_t frames;
    uint32_t bytes;    /* of the key and value; 1 where the size is unknown */
    uint32_t next_use; /* the position of the key's next reference, or NEVER; only for opt */
    uint8_t action;    /* enum trace_action, and never TRACE_EXPIRE */
    bool guessed;      /* nothing has given the key's size yet */
    bool recreates;    /* a fill that brings a deleted key back in */
    bool starts_count; /* the first reference after the warm-up */
};

struct feed {
    struct trace *trace;
    const struct options *options;
    const uint32_t *next_uses; /* by position, or NULL */
    uint64_t next_use_count;
    uint64_t position;            /* what feed_read() has given */
    uint64_t references;          /* the reads and writes among that */
    struct trace_request request; /* the latest */
    bool waiting;                 /* it is held back behind the keys that expired before it */
    bool out_of_memory;
    bool trace_gives_sizes;
    struct sizes sizes;
    struct expiries expiries;
    uint32_t fewest_frames, most_frames;
};

bool feed_open(struct feed *feed, const struct options *options, bool rewindable,
               struct failure *failure);
void feed_close(struct feed *feed);
bool feed_rewind(struct feed *feed, struct failure *failure);

/* Fewer than `most` only at the end, after which feed_check() says whether all went well. */
size_t feed_read(struct feed *feed, struct reference *references, size_t most);
bool feed_check(const struct feed *feed, struct failure *failure);

/* Of the latest reference. It is empty for a key that expired. */
struct slice feed_key(const struct feed *feed);

/* Whether objects take frames by their bytes, rather than one each. */
bool feed_has_sizes(const struct feed *feed);

/* Appends a line for each thing that was left out or assumed. */
void feed_note(const struct feed *feed, struct buffer *notes);

static inline bool is_reference(const struct reference *reference) {
    return reference->action == TRACE_READ || reference->action == TRACE_WRITE;
}
