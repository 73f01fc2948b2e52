/* A number for each of a trace's keys, in bounded memory. Whenever there are too many keys, half of
 * them are dropped by their hashes, so what is left is a fair sample. */
#pragma once

#include "toolkit/trace/key_map.h"

struct key_sample {
    size_t most_keys;
    struct key_map values; /* of the keys whose hashes start with `halvings` zero bits */
    unsigned halvings;
};

static inline bool key_sample_covers(const struct key_sample *sample, uint64_t key) {
    return key <= UINT64_MAX >> sample->halvings;
}

/* These two are for a key that the sample covers. A new key has the value 0. */
static inline uint64_t key_sample_get(const struct key_sample *sample, uint64_t key) {
    const struct key_slot *slot = sample->values.count ? key_map_slot(&sample->values, key) : NULL;
    return slot && slot->key ? slot->value : 0;
}

/* False when out of memory. */
bool key_sample_put(struct key_sample *sample, uint64_t key, uint64_t value);

/* These two are scaled up to all keys. The second counts those whose value is `value`. */
uint64_t key_sample_sum(const struct key_sample *sample);
uint64_t key_sample_count(const struct key_sample *sample, uint64_t value);

void key_sample_release(struct key_sample *sample);
