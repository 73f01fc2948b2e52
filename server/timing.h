/* How long commands take, from their turn to their reply, any wait for the disk included.
 * Reading the clock would cost a tenth of a fast command, so a busy server times only a sample. */
#pragma once

#include "base/distribution.h"

/* Zeroed, it is ready. */
struct timing {
    uint64_t skip; /* commands to pass over before one is timed */
    uint64_t gap, timed;
    struct distribution all, resident; /* the latter never waited */
};

/* One client's command. Zeroed, there is none. */
struct stopwatch {
    uint64_t started_ns; /* 0 if it is not timed */
    uint64_t weight;
    bool waited;
};

uint64_t timing_nanoseconds(void);

/* Call once a second. */
void timing_tick(struct timing *timing, uint64_t now_ms);
void timing_clear(struct timing *timing);

void timing_start_sampled(struct timing *timing, struct stopwatch *watch);
void timing_stop_sampled(struct timing *timing, struct stopwatch *watch);

/* These bracket each attempt to run a command. */
static inline void timing_start(struct timing *timing, struct stopwatch *watch) {
    if (LIKELY(!watch->waited) && UNLIKELY(!timing->skip--)) timing_start_sampled(timing, watch);
}

static inline void timing_stop(struct timing *timing, struct stopwatch *watch, bool done) {
    if (UNLIKELY(watch->started_ns) && done) timing_stop_sampled(timing, watch);
    watch->waited = !done;
}
