/* Every policy, by name. */
#include "base/bytes.h"
#include "core/policy/policy.h"

extern const struct policy_type policy_lru, policy_clock, policy_sieve, policy_two_queue,
    policy_lru_k, policy_fifo, policy_random, policy_lfu, policy_mru, policy_mfu, policy_aging,
    policy_clock_dirty, policy_clock_two_hand, policy_clock_chances, policy_s3_fifo, policy_arc,
    policy_lirs, policy_w_tinylfu, policy_auto;

static const struct {
    const struct policy_type *type;
    const char *redis_name;
} registry[] = {
    {&policy_lru, "allkeys-lru"},
    {&policy_clock, NULL},
    {&policy_sieve, NULL},
    {&policy_two_queue, NULL},
    {&policy_lru_k, NULL},
    {&policy_fifo, NULL},
    {&policy_random, "allkeys-random"},
    {&policy_lfu, "allkeys-lfu"},
    {&policy_mru, NULL},
    {&policy_mfu, NULL},
    {&policy_aging, NULL},
    {&policy_clock_dirty, NULL},
    {&policy_clock_two_hand, NULL},
    {&policy_clock_chances, NULL},
    {&policy_s3_fifo, NULL},
    {&policy_arc, NULL},
    {&policy_lirs, NULL},
    {&policy_w_tinylfu, NULL},
    {&policy_auto, NULL},
};

const struct policy_type *policy_at(size_t index) {
    return index < COUNT_OF(registry) ? registry[index].type : NULL;
}

static bool is_named(struct slice name, const char *candidate) {
    return candidate && slices_equal_ignoring_case(slice_of(candidate), name);
}

const struct policy_type *policy_find(struct slice name) {
    for (size_t i = 0; i < COUNT_OF(registry); i++)
        if (is_named(name, registry[i].type->name) || is_named(name, registry[i].redis_name))
            return registry[i].type;
    return NULL;
}
