/* The arithmetic of the policies' hash tables. */
#pragma once

#include "base/bytes.h"
#include "base/scramble.h"

/* Linear hashing, under which a table grows by one bucket that takes keys from just one other. */
static inline uint32_t linear_bucket(uint64_t hash, uint32_t bucket_count) {
    uint64_t half = (uint64_t)1 << floor_log2(bucket_count);
    uint64_t index = hash & (2 * half - 1);
    return (uint32_t)(index < bucket_count ? index : index - half);
}

/* The bucket that `index`, which is not 0, splits from. */
static inline uint32_t linear_parent(uint32_t index) {
    return index - (1U << floor_log2(index));
}
