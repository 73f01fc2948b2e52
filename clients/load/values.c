#include "clients/load/values.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "base/scramble.h"

enum { WORD = sizeof(uint64_t) };

uint64_t value_seed(struct slice key) {
    return XXH3_64bits(key.data, key.length);
}

void value_fill(char *to, size_t length, uint64_t seed) {
    uint64_t start = scramble(seed + length);
    size_t at = 0;
    for (; at + WORD <= length; at += WORD) store_le(to + at, scramble(start + at), WORD);
    store_le(to + at, scramble(start + at), length - at);
}

bool value_is_right(struct slice value, uint64_t seed) {
    uint64_t start = scramble(seed + value.length), difference = 0;
    size_t at = 0;
    for (; at + WORD <= value.length; at += WORD)
        difference |= load_le(value.data + at, WORD) ^ scramble(start + at);
    uint64_t last = scramble(start + at);
    return !difference && memcmp(value.data + at, &last, value.length - at) == 0;
}
