#include "clients/load/values.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "base/scramble.h"

enum { WORD = sizeof(uint64_t) };

uint64_t value_seed(struct slice key) {
    return XXH3_64bits(key.data, key.length);
}

/* Scrambling takes most of the time for a large value. x86-64 processors with AVX-512 can multiply
 * eight words at once, so there the loops are compiled a second time, for them. */
#ifdef __x86_64__
#define WIDE __attribute__((target("avx512dq")))
#define HAS_WIDE() __builtin_cpu_supports("avx512dq")
#else
#define WIDE
#define HAS_WIDE() false
#endif

enum { BLOCK = 32 * WORD };

/* The fixed length lets the compiler vectorise these two at -O2. */
WIDE static void fill_block(char *to, uint64_t start) {
    for (size_t at = 0; at < BLOCK; at += WORD) store_le(to + at, scramble(start + at), WORD);
}

WIDE static uint64_t block_difference(const char *from, uint64_t start) {
    uint64_t difference = 0;
    for (size_t at = 0; at < BLOCK; at += WORD)
        difference |= load_le(from + at, WORD) ^ scramble(start + at);
    return difference;
}

void value_fill(char *to, size_t length, uint64_t seed) {
    uint64_t start = scramble(seed + length);
    size_t at = 0;
    for (; at + BLOCK <= length && HAS_WIDE(); at += BLOCK) fill_block(to + at, start + at);
    for (; at + WORD <= length; at += WORD) store_le(to + at, scramble(start + at), WORD);
    store_le(to + at, scramble(start + at), length - at);
}

bool value_is_right(struct slice value, uint64_t seed) {
    uint64_t start = scramble(seed + value.length), difference = 0;
    size_t at = 0;
    for (; at + BLOCK <= value.length && HAS_WIDE(); at += BLOCK)
        difference |= block_difference(value.data + at, start + at);
    for (; at + WORD <= value.length; at += WORD)
        difference |= load_le(value.data + at, WORD) ^ scramble(start + at);
    uint64_t last = scramble(start + at);
    return !difference && memcmp(value.data + at, &last, value.length - at) == 0;
}
