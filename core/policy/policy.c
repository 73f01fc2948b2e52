/* The bookkeeping that all policies share. */
#include "core/policy/internal.h"

#include <stdlib.h>
#include <string.h>

/* The policy's struct must be zeroed. */
static void start(struct policy *policy, const struct policy_type *type,
                  const struct policy_options *options, const struct policy_host *host,
                  uint64_t capacity) {
    *policy = (struct policy){.hit = type->hit,
                              .hit_receiver = policy,
                              .type = type,
                              .host = host,
                              .capacity = capacity,
                              .options = *options};
    type->init(policy);
}

void policy_init(struct policy *policy, const struct policy_type *type,
                 const struct policy_options *options, const struct policy_host *host,
                 uint64_t capacity) {
    memset(policy, 0, type->size);
    start(policy, type, options, host, capacity);
}

void policy_release(struct policy *policy) {
    if (policy->type->release) policy->type->release(policy);
}

struct policy *policy_create(const struct policy_type *type, const struct policy_options *options,
                             const struct policy_host *host, uint64_t capacity) {
    struct policy *policy = calloc(1, type->size);
    if (policy) start(policy, type, options, host, capacity);
    return policy;
}

void policy_destroy(struct policy *policy) {
    if (policy) policy_release(policy);
    free(policy);
}

void policy_clear(struct policy *policy) {
    policy->used = policy->count = 0;
    if (policy->type->clear) {
        policy->type->clear(policy);
        return;
    }
    policy_release(policy);
    memset(policy + 1, 0, policy->type->size - sizeof *policy);
    policy->type->init(policy);
}

void policy_ignore_hit(struct policy *policy, uint32_t id) {
    (void)policy;
    (void)id;
}

bool policy_fault(struct policy *policy, uint64_t key) {
    return !policy->type->fault || policy->type->fault(policy, key);
}

bool policy_reserve(struct policy *policy, uint64_t more) {
    return !policy->type->reserve || policy->type->reserve(policy, more);
}

void policy_discount(struct policy *policy, uint32_t id) {
    policy->used -= policy_node(policy->host, id)->size;
    policy->count--;
}

uint32_t policy_evict(struct policy *policy) {
    uint32_t victim = policy->count ? policy->type->evict(policy) : POLICY_NONE;
    if (victim != POLICY_NONE) policy_discount(policy, victim);
    return victim;
}

static void reset_node(struct policy *policy, uint32_t id, uint32_t size) {
    struct policy_node *node = policy_node(policy->host, id);
    node->size = size;
    node->mark = node->queue = 0;
}

static void count_in(struct policy *policy, uint32_t size) {
    policy->used += size;
    policy->count++;
}

void policy_insert(struct policy *policy, uint32_t id, uint32_t size) {
    reset_node(policy, id, size);
    policy->type->insert(policy, id);
    count_in(policy, size);
}

void policy_adopt(struct policy *policy, uint32_t id, uint32_t size, bool coldest) {
    if (!policy->type->adopt) {
        policy_insert(policy, id, size);
        return;
    }
    reset_node(policy, id, size);
    policy->type->adopt(policy, id, coldest);
    count_in(policy, size);
}

void policy_remove(struct policy *policy, uint32_t id) {
    policy->type->remove(policy, id);
    policy_discount(policy, id);
}

void policy_resize(struct policy *policy, uint32_t id, uint32_t size) {
    struct policy_node *node = policy_node(policy->host, id);
    policy->used = policy->used - node->size + size;
    if (policy->type->resize) policy->type->resize(policy, id, size);
    node->size = size;
}

void policy_moved(struct policy *policy, uint32_t from, uint32_t to) {
    policy->type->moved(policy, from, to);
}

size_t policy_memory(const struct policy *policy) {
    return policy->type->memory ? policy->type->memory(policy) : 0;
}
