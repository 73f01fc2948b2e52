/* One run: the connections, the pacing and the counts.
 *
 * In a closed loop a connection sends a batch, and the next when all of that is answered. At a rate
 * each request has a time when it is due, and is timed from then however late it is sent, so a
 * server that stalls is charged for every request that it kept waiting. */
#pragma once

#include "bench/drive/options.h"
#include "toolkit/latency/latency.h"

struct tally {
    uint64_t hits, misses, stored, errors;
    uint64_t wrong_lengths; /* hits outside --value-size */
    char first_error[128];
    uint64_t started, ended; /* nanoseconds of CLOCK_MONOTONIC */
    struct latencies latencies;
};

/* `tally` starts zeroed. Error replies are counted; losing the server or its meaning fails. */
bool run_traffic(const struct options *options, struct tally *tally, struct failure *failure);
