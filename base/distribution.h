/* The distribution of a duration over the last one to two minutes, to within 3%.
 * Zeroed, it is empty. */
#pragma once

#include "base/scale.h"

/* With no samples, the rest is 0. */
struct percentiles {
    uint64_t samples;
    double mean, p50, p90, p99, p999;
};

struct distribution {
    uint64_t minute;
    struct distribution_minute {
        uint64_t samples;
        double weight, sum;
        double weights[SCALE_BUCKETS];
    } minutes[2]; /* this one and the last, by parity */
};

/* Times are from a clock that never goes back. */
void distribution_advance(struct distribution *distribution, uint64_t now_ms);

/* A sample that stands for `weight` events. */
void distribution_add(struct distribution *distribution, uint64_t nanoseconds, double weight);

void distribution_clear(struct distribution *distribution);

/* In seconds. */
struct percentiles distribution_measure(const struct distribution *distribution);
