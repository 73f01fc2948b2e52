/* A key's expiry is a time in Unix milliseconds, or 0 for never. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

static inline bool has_expired(int64_t expiry, int64_t unix_ms) {
    return expiry && expiry < unix_ms;
}
