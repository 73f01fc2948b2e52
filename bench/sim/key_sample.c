#include "bench/sim/key_sample.h"

static void halve(struct key_sample *sample) {
    sample->halvings++;
    for (size_t i = 0; i <= sample->values.mask; i++) {
        struct key_slot *slot = &sample->values.slots[i];
        while (!key_sample_covers(sample, slot->key)) key_map_remove(&sample->values, slot);
    }
}

bool key_sample_put(struct key_sample *sample, uint64_t key, uint64_t value) {
    if (!key_map_put(&sample->values, key, value)) return false;
    if (sample->values.count > sample->most_keys) halve(sample);
    return true;
}

uint64_t key_sample_sum(const struct key_sample *sample) {
    uint64_t sum = 0;
    for (size_t i = 0; sample->values.count && i <= sample->values.mask; i++)
        if (sample->values.slots[i].key) sum += sample->values.slots[i].value;
    return sum << sample->halvings;
}

uint64_t key_sample_count(const struct key_sample *sample, uint64_t value) {
    uint64_t count = 0;
    for (size_t i = 0; sample->values.count && i <= sample->values.mask; i++)
        count += sample->values.slots[i].key && sample->values.slots[i].value == value;
    return count << sample->halvings;
}

void key_sample_release(struct key_sample *sample) {
    key_map_release(&sample->values);
}
