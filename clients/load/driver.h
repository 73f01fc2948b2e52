/* Keeps requests in flight on many connections, from one thread, and counts what comes back.
 *
 * In cache-aside mode a request that misses goes on to write its key, and ends when that does.
 * At a fixed rate each request is timed from when it was due, not from when it could be sent, so a
 * stall is charged to every request that it held up. */
#pragma once

#include <signal.h>

#include "clients/load/workload.h"
#include "toolkit/latency/latency.h"

struct tally {
    uint64_t requests, commands, nanoseconds;
    uint64_t hits, misses, writes, deletes;
    uint64_t errors, wrong_values;
    struct failure first_fault; /* the first error reply or wrong value */
    struct latencies latencies;
};

struct limits {
    uint64_t requests;
    uint64_t rate;  /* 0 for none */
    double seconds; /* 0 for none */
};

/* Set by a signal: no more requests start. */
extern volatile sig_atomic_t driver_interrupted;

struct driver;

/* NULL on failure. */
struct driver *driver_open(struct workload *workload, struct failure *failure);
void driver_close(struct driver *driver);

/* Sends the workload's next requests, and waits for all their replies. It fails if a connection or
 * the trace does; error replies and wrong values are only counted. */
bool driver_run(struct driver *driver, struct limits limits, struct tally *tally,
                struct failure *failure);
