/* A histogram of nanoseconds. Percentiles err upwards, by less than 0.8%. Zeroed, it is empty. */
#pragma once

#include "core/size_code.h"

struct latencies {
    uint64_t counts[64 << SIZE_CODE_MANTISSA];
    uint64_t total, longest;
};

void latencies_add(struct latencies *latencies, uint64_t nanoseconds);

void latencies_merge(struct latencies *into, const struct latencies *from);

/* The least time within which `percent` of them ended. */
uint64_t latencies_percentile(const struct latencies *latencies, double percent);
