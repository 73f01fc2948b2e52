#include "base/distribution.h"

void distribution_advance(struct distribution *distribution, uint64_t now_ms) {
    uint64_t minute = now_ms / 60000;
    for (uint64_t m = max_u64(distribution->minute, excess_u64(minute, 2)); m < minute; m++)
        distribution->minutes[(m + 1) % 2] = (struct distribution_minute){0};
    distribution->minute = minute;
}

void distribution_add(struct distribution *distribution, uint64_t nanoseconds, double weight) {
    struct distribution_minute *minute = &distribution->minutes[distribution->minute % 2];
    minute->samples++;
    minute->weight += weight;
    minute->sum += weight * (double)nanoseconds;
    minute->weights[scale_bucket(nanoseconds)] += weight;
}

void distribution_clear(struct distribution *distribution) {
    memset(distribution->minutes, 0, sizeof distribution->minutes);
}

static double quantile(const struct distribution_minute *minutes, double share) {
    double wanted = (minutes[0].weight + minutes[1].weight) * share, seen = 0;
    unsigned bucket = 0;
    for (; bucket < SCALE_BUCKETS - 1; bucket++) {
        seen += minutes[0].weights[bucket] + minutes[1].weights[bucket];
        if (seen >= wanted) break;
    }
    return (double)(scale_floor(bucket) + scale_floor(bucket + 1) - 1) / 2e9;
}

struct percentiles distribution_measure(const struct distribution *distribution) {
    const struct distribution_minute *minutes = distribution->minutes;
    uint64_t samples = minutes[0].samples + minutes[1].samples;
    if (!samples) return (struct percentiles){0};
    double mean = (minutes[0].sum + minutes[1].sum) / (minutes[0].weight + minutes[1].weight);
    return (struct percentiles){samples,
                                mean / 1e9,
                                quantile(minutes, 0.5),
                                quantile(minutes, 0.9),
                                quantile(minutes, 0.99),
                                quantile(minutes, 0.999)};
}
