/* Keeps requests in flight on one thread's connections, and counts what comes back.
 *
 * In cache-aside mode a request that misses goes on to write its key, and ends when that does.
 * At a fixed rate each request is timed from when it was due, not from when it could be sent, so a
 * stall is charged to every request that it held up. */
#pragma once

#include "clients/load/exchange.h"

/* For all threads together. */
struct limits {
    uint64_t requests;
    uint64_t rate;  /* 0 for none */
    double seconds; /* 0 for none */
};

/* What the threads of one run share. Of N threads, each sends every Nth request. */
struct run {
    struct limits limits;
    uint64_t began;
    atomic_bool failed; /* no more requests start */
};

/* Set by a signal: no more requests start. */
extern atomic_bool driver_interrupted;

struct driver;

/* Opens the share of the connections that belongs to `thread`, counted from 0. NULL on failure. */
struct driver *driver_open(struct workload *workload, uint64_t thread, struct failure *failure);
void driver_close(struct driver *driver);

/* Sends its share of the workload's next requests, and waits for all their replies. It fails if a
 * connection or the trace does; error replies and wrong values are only counted. */
bool driver_run(struct driver *driver, struct run *run, struct tally *tally,
                struct failure *failure);
