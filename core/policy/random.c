/* Random: every object is as likely a victim as any other, whatever its size.
 *
 * Victims are drawn from a dense array of ids, whose order follows from the references alone. An
 * object's node keeps its index in `prev`. */
#include "base/region.h"
#include "base/scramble.h"
#include "core/policy/internal.h"

struct lottery {
    struct policy policy;
    struct region ids;
    uint64_t draws;
};

static uint32_t *ids_of(struct policy *policy) {
    return (uint32_t *)(void *)((struct lottery *)policy)->ids.base;
}

static void put(struct policy *policy, uint32_t index, uint32_t id) {
    ids_of(policy)[index] = id;
    policy_node(policy->host, id)->prev = index;
}

static bool make_room(struct policy *policy, uint64_t count) {
    return region_resize(&((struct lottery *)policy)->ids, count * sizeof(uint32_t));
}

static void random_init(struct policy *policy) {
    ((struct lottery *)policy)->draws = scramble(policy->options.random_seed);
}

static void random_release(struct policy *policy) {
    region_free(&((struct lottery *)policy)->ids);
}

static bool random_reserve(struct policy *policy, uint64_t more) {
    return region_reserve(&((struct lottery *)policy)->ids,
                          (policy->count + more) * sizeof(uint32_t));
}

static void random_clear(struct policy *policy) {
    (void)make_room(policy, 0); /* only shrinks */
    random_init(policy);
}

static bool random_fault(struct policy *policy, uint64_t key) {
    (void)key;
    return make_room(policy, policy->count + 1);
}

static void random_insert(struct policy *policy, uint32_t id) {
    put(policy, (uint32_t)policy->count, id);
}

static void random_remove(struct policy *policy, uint32_t id) {
    put(policy, policy_node(policy->host, id)->prev, ids_of(policy)[policy->count - 1]);
    (void)make_room(policy, policy->count); /* only shrinks, and leaves room for one */
}

static uint32_t random_evict(struct policy *policy) {
    uint64_t index = scramble(++((struct lottery *)policy)->draws) % policy->count;
    for (uint64_t visits = policy->count; visits > 0; visits--) {
        uint32_t id = ids_of(policy)[index];
        if (!policy_node(policy->host, id)->pinned) {
            random_remove(policy, id);
            return id;
        }
        index = (index + 1) % policy->count;
    }
    return POLICY_NONE;
}

static void random_moved(struct policy *policy, uint32_t from, uint32_t to) {
    (void)from;
    put(policy, policy_node(policy->host, to)->prev, to);
}

static size_t random_memory(const struct policy *policy) {
    return ((const struct lottery *)policy)->ids.asked;
}

const struct policy_type policy_random = {
    .name = "random",
    .size = sizeof(struct lottery),
    .init = random_init,
    .release = random_release,
    .fault = random_fault,
    .reserve = random_reserve,
    .clear = random_clear,
    .insert = random_insert,
    .hit = policy_ignore_hit,
    .evict = random_evict,
    .remove = random_remove,
    .moved = random_moved,
    .memory = random_memory,
};
