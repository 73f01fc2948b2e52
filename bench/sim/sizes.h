/* The size of each request's value. Many requests give none, such as a GET in MONITOR output. They
 * take the last size given for their key, or else --value-size, or else the mean so far. */
#pragma once

#include "bench/sim/key_sample.h"
#include "bench/sim/options.h"
#include "protocol/buffer.h"

struct sizes {
    uint64_t fallback; /* --value-size, or TRACE_NO_SIZE */
    struct known_size *known;
    uint64_t given, sum;      /* of the requests that gave a size */
    uint64_t requests, reads; /* deletes aside */
    struct key_sample keys;   /* whether each was read, and whether it was given a size */
    bool out_of_memory;
};

/* False when out of memory. It must be closed in any case. */
bool sizes_open(struct sizes *sizes, uint64_t fallback);
void sizes_close(struct sizes *sizes);

/* Returns whether the trace gave the size. `size` is TRACE_NO_SIZE if there is nothing to go by. */
bool sizes_find(struct sizes *sizes, uint64_t key, const struct trace_request *request,
                uint64_t *size);

/* Fails if the mean stood in for the sizes of most keys, as the results would then be a guess. */
bool sizes_check(const struct sizes *sizes, struct failure *failure);

/* Appends a line if the mean stood in for the size of any key. */
void sizes_note(const struct sizes *sizes, struct buffer *notes);
