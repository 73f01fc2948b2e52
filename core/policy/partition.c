#include "core/policy/partition.h"

#include <stdlib.h>

struct partition {
    struct policy policy;
    struct policy *parts[PARTITION_PARTS];
    double shares[PARTITION_PARTS];
    unsigned expected;
    const struct policy_type *following; /* under auto; each part catches up at its next fault */
};

static struct partition *partition_of(struct policy *policy) {
    return (struct partition *)policy;
}

static struct policy *part_at(struct policy *policy, unsigned index) {
    struct policy *part = partition_of(policy)->parts[index];
    part->hurried = policy->hurried;
    part->capacity =
        (uint64_t)((double)policy->capacity * partition_of(policy)->shares[index] + 1e-6);
    return part;
}

static struct policy *holder_of(struct policy *policy, uint32_t id) {
    return part_at(policy, policy->host->part_of(policy->host->context, id));
}

void partition_expect(struct policy *partition, unsigned part) {
    partition_of(partition)->expected = part;
}

const struct policy *partition_part(struct policy *partition, unsigned part) {
    return part_at(partition, part);
}

double *partition_shares(struct policy *partition) {
    return partition_of(partition)->shares;
}

uint32_t partition_evict(struct policy *partition, unsigned part) {
    uint32_t id = policy_evict(part_at(partition, part));
    if (id != POLICY_NONE) policy_discount(partition, id);
    return id;
}

static void partition_clear(struct policy *policy) {
    struct partition *self = partition_of(policy);
    for (unsigned i = 0; i < PARTITION_PARTS; i++) policy_clear(self->parts[i]);
    memset(self->shares, 0, sizeof self->shares);
    self->following = policy_following(self->parts[0]);
}

static void partition_release(struct policy *policy) {
    for (unsigned i = 0; i < PARTITION_PARTS; i++) policy_destroy(partition_of(policy)->parts[i]);
}

static struct policy *expected_part(struct policy *policy) {
    const struct partition *self = partition_of(policy);
    struct policy *part = part_at(policy, self->expected);
    if (policy_following(part) != self->following) (void)policy_follow(part, self->following);
    return part;
}

static bool partition_reserve(struct policy *policy, uint64_t more) {
    return policy_reserve(expected_part(policy), more);
}

static bool partition_fault(struct policy *policy, uint64_t key) {
    struct partition *self = partition_of(policy);
    if (key == POLICY_ANY_KEY) {
        bool reserved = true;
        for (unsigned i = 0; i < PARTITION_PARTS; i++)
            reserved &= policy_fault(self->parts[i], key);
        return reserved;
    }
    return policy_fault(expected_part(policy), key);
}

static void partition_insert(struct policy *policy, uint32_t id) {
    policy_insert(holder_of(policy, id), id, policy_node(policy->host, id)->size);
}

static void partition_adopt(struct policy *policy, uint32_t id, bool coldest) {
    policy_adopt(holder_of(policy, id), id, policy_node(policy->host, id)->size, coldest);
}

static void partition_hit(struct policy *policy, uint32_t id) {
    policy_hit(holder_of(policy, id), id);
}

static uint32_t evict_from_fullest(struct policy *policy) {
    for (unsigned tried = 0;;) {
        struct policy *fullest = NULL;
        unsigned index = 0;
        for (unsigned i = 0; i < PARTITION_PARTS; i++) {
            if (tried >> i & 1 || !partition_of(policy)->parts[i]->count) continue;
            struct policy *part = part_at(policy, i);
            if (fullest && part->used + fullest->capacity <= fullest->used + part->capacity)
                continue;
            fullest = part;
            index = i;
        }
        uint32_t id = fullest ? policy_evict(fullest) : POLICY_NONE;
        if (id != POLICY_NONE || !fullest) return id;
        tried |= 1U << index; /* all that it has is pinned */
    }
}

static void partition_remove(struct policy *policy, uint32_t id) {
    policy_remove(holder_of(policy, id), id);
}

static void partition_moved(struct policy *policy, uint32_t from, uint32_t to) {
    policy_moved(holder_of(policy, to), from, to);
}

static void partition_resize(struct policy *policy, uint32_t id, uint32_t size) {
    policy_resize(holder_of(policy, id), id, size);
}

static size_t partition_memory(const struct policy *policy) {
    size_t bytes = 0;
    for (unsigned i = 0; i < PARTITION_PARTS; i++)
        bytes += policy_memory(((const struct partition *)policy)->parts[i]);
    return bytes;
}

static const struct policy_type *partition_following(const struct policy *policy) {
    return ((const struct partition *)policy)->following;
}

static bool partition_follow(struct policy *policy, const struct policy_type *type) {
    partition_of(policy)->following = type;
    return true;
}

static const struct policy_type partition_type = {
    .name = "partition",
    .size = sizeof(struct partition),
    .clear = partition_clear,
    .release = partition_release,
    .fault = partition_fault,
    .reserve = partition_reserve,
    .insert = partition_insert,
    .adopt = partition_adopt,
    .hit = partition_hit,
    .evict = evict_from_fullest,
    .remove = partition_remove,
    .moved = partition_moved,
    .resize = partition_resize,
    .memory = partition_memory,
    .following = partition_following,
    .follow = partition_follow,
};

struct policy *partition_create(const struct policy_type *type,
                                const struct policy_options *options,
                                const struct policy_host *host, uint64_t capacity) {
    struct partition *self = calloc(1, sizeof *self);
    if (!self) return NULL;
    self->policy = (struct policy){
        .type = &partition_type, .host = host, .options = *options, .capacity = capacity};
    for (unsigned i = 0; i < PARTITION_PARTS; i++) {
        if ((self->parts[i] = policy_create(type, options, host, 0))) continue;
        policy_destroy(&self->policy);
        return NULL;
    }
    self->following = policy_following(self->parts[0]);
    return &self->policy;
}
