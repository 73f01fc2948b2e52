/* The command line. */
#pragma once

#include "bench/drive/pattern.h"

#define PROGRAM "framecache-drive"

enum protocol { PROTOCOL_RESP, PROTOCOL_MEMCACHED };

struct options {
    uint64_t port, protocol, timeout_seconds;
    uint64_t connections, pipeline;
    uint64_t rate; /* 0 for a closed loop */
    uint64_t first_key, keys, seed;
    struct pattern command; /* in place of GET and SET */
    bool fill;
    double write_percent;
    uint64_t least_value, most_value;
    uint64_t expire_at; /* Unix milliseconds, or 0 */
    uint64_t requests;  /* the run ends at whichever of these two comes first */
    double seconds;     /* 0 for no limit */
};

bool options_read(struct options *options, int argc, char **argv, struct failure *failure);
