/* Well-spread bits, by SplitMix64 (Steele, Lea and Flood, 2014). They are not secret. */
#pragma once

#include <stdint.h>

#define SCRAMBLE_STEP 0x9E3779B97F4A7C15U

static inline uint64_t scramble_state(uint64_t state) {
    state = (state ^ state >> 30) * 0xBF58476D1CE4E5B9U;
    state = (state ^ state >> 27) * 0x94D049BB133111EBU;
    return state ^ state >> 31;
}

/* From a counter or a key. */
static inline uint64_t scramble(uint64_t value) {
    return scramble_state(value * SCRAMBLE_STEP);
}

/* The next draw of a sequence, whose state starts as any seed. */
static inline uint64_t scramble_next(uint64_t *state) {
    return scramble_state(*state += SCRAMBLE_STEP);
}

/* A draw as a number that is at least 0, and less than 1. */
static inline double scramble_fraction(uint64_t bits) {
    return (double)(bits >> 11) * 0x1p-53;
}
