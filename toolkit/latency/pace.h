/* The clock that requests are paced and timed by, in nanoseconds. */
#pragma once

#include <stdint.h>
#include <time.h>

#define SECOND ((uint64_t)1000000000)

static inline uint64_t pace_now(void) {
    struct timespec now = {0};
    (void)clock_gettime(CLOCK_MONOTONIC, &now); /* cannot fail for this clock */
    return (uint64_t)now.tv_sec * SECOND + (uint64_t)now.tv_nsec;
}

/* When request number `index`, counted from 0, is due at `rate` a second. */
static inline uint64_t pace_due(uint64_t start, uint64_t index, uint64_t rate) {
    return start + index / rate * SECOND + index % rate * SECOND / rate;
}
