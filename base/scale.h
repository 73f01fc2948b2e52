/* A logarithmic scale for histograms: exact up to 32, and then 16 buckets to a doubling. */
#pragma once

#include "base/bytes.h"

enum { SCALE_BITS = 4, SCALE_DOUBLINGS = 52, SCALE_BUCKETS = SCALE_DOUBLINGS << SCALE_BITS };

static inline unsigned scale_bucket(uint64_t value) {
    if (value < 2U << SCALE_BITS) return (unsigned)value;
    unsigned shift = floor_log2(value) - SCALE_BITS;
    return (unsigned)min_u64((shift << SCALE_BITS) + (value >> shift), SCALE_BUCKETS - 1);
}

/* The least value of a bucket. */
static inline uint64_t scale_floor(unsigned bucket) {
    if (bucket < 2U << SCALE_BITS) return bucket;
    unsigned shift = (bucket >> SCALE_BITS) - 1;
    return (uint64_t)(bucket - (shift << SCALE_BITS)) << shift;
}
