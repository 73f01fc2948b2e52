/* Changing the policy without a pause.
 *
 * For a while the pager's policy is a pair. Background work passes the objects from the old one to
 * its successor in the order that the old one would evict them, so the successor ends up with the
 * hottest as its newest. It takes all newcomers and, having the coldest, supplies the victims. */
#include <stdlib.h>

#include "core/pager/internal.h"

/* The search for one victim may be long, so a slice is bounded by time too. */
enum { SLICE_OBJECTS = 256, SLICE_NS = 40000 };

struct handover {
    struct policy policy;
    struct pager *pager;
    struct policy *old, *successor;
};

static struct policy *successor_of(struct policy *pair) {
    struct policy *successor = ((struct handover *)pair)->successor;
    successor->capacity = pair->capacity;
    return successor;
}

static struct policy *old_of(struct policy *pair) {
    struct policy *old = ((struct handover *)pair)->old;
    old->capacity = pair->capacity;
    return old;
}

static struct policy *holder_of(struct policy *pair, uint32_t id) {
    const struct pager *pager = ((struct handover *)pair)->pager;
    bool passed = object_is(object_at(pager->pool, id), OBJECT_ERA) == pager->era;
    return passed ? successor_of(pair) : old_of(pair);
}

/* --- The pair as a policy --------------------------------------------------------------------- */

static void pair_release(struct policy *pair) {
    policy_destroy(((struct handover *)pair)->old);
    policy_destroy(((struct handover *)pair)->successor);
}

static void pair_clear(struct policy *pair) {
    policy_clear(old_of(pair));
    policy_clear(successor_of(pair));
}

static bool pair_fault(struct policy *pair, uint64_t key) {
    return policy_fault(successor_of(pair), key);
}

static bool pair_reserve(struct policy *pair, uint64_t more) {
    return policy_reserve(successor_of(pair), more);
}

static void pair_insert(struct policy *pair, uint32_t id) {
    policy_insert(successor_of(pair), id, policy_node(pair->host, id)->size);
}

static void pair_adopt(struct policy *pair, uint32_t id, bool coldest) {
    policy_adopt(successor_of(pair), id, policy_node(pair->host, id)->size, coldest);
}

static void pair_hit(struct policy *pair, uint32_t id) {
    policy_hit(holder_of(pair, id), id);
}

static uint32_t pair_evict(struct policy *pair) {
    uint32_t id = policy_evict(successor_of(pair));
    return id == POLICY_NONE ? policy_evict(old_of(pair)) : id;
}

static void pair_remove(struct policy *pair, uint32_t id) {
    policy_remove(holder_of(pair, id), id);
}

static void pair_moved(struct policy *pair, uint32_t from, uint32_t to) {
    policy_moved(holder_of(pair, to), from, to);
}

static void pair_resize(struct policy *pair, uint32_t id, uint32_t size) {
    policy_resize(holder_of(pair, id), id, size);
}

static size_t pair_memory(const struct policy *pair) {
    const struct handover *self = (const struct handover *)pair;
    return policy_memory(self->old) + policy_memory(self->successor);
}

static const struct policy_type *pair_following(const struct policy *pair) {
    return policy_following(((const struct handover *)pair)->successor);
}

static bool pair_follow(struct policy *pair, const struct policy_type *type) {
    return policy_follow(successor_of(pair), type);
}

static const struct policy_type pair_type = {
    .name = "handover",
    .size = sizeof(struct handover),
    .release = pair_release,
    .clear = pair_clear,
    .fault = pair_fault,
    .reserve = pair_reserve,
    .insert = pair_insert,
    .adopt = pair_adopt,
    .hit = pair_hit,
    .evict = pair_evict,
    .remove = pair_remove,
    .moved = pair_moved,
    .resize = pair_resize,
    .memory = pair_memory,
    .following = pair_following,
    .follow = pair_follow,
};

/* --- The pager's side ------------------------------------------------------------------------- */

struct policy *handover_prepare(struct pager *pager, const struct pager_options *options) {
    struct handover *self = calloc(1, sizeof *self);
    if (!self) return NULL;
    self->policy = (struct policy){
        .type = &pair_type, .host = &pager->host, .options = options->policy_options};
    self->pager = pager;
    self->successor = shares_create_policy(pager, options);
    if (self->successor) return &self->policy;
    free(self);
    return NULL;
}

bool handover_under_way(const struct pager *pager) {
    return pager->policy->type == &pair_type;
}

struct policy *handover_newest(const struct pager *pager) {
    return handover_under_way(pager) ? successor_of(pager->policy) : pager->policy;
}

void handover_begin(struct pager *pager, struct policy *pair) {
    struct policy *old = ((struct handover *)pair)->old = pager->policy;
    old->hurried = true;
    pair->capacity = old->capacity;
    pair->used = old->used;
    pair->count = old->count;
    pager->policy = pair;
    pager->era = !pager->era;
}

static void pass_one(struct pager *pager, struct handover *self) {
    self->old->capacity = 0; /* and so it keeps no history of them */
    uint32_t id = policy_pass(self->old, successor_of(&self->policy));
    if (id != POLICY_NONE) {
        object_set(object_at(pager->pool, id), OBJECT_ERA, pager->era);
        return;
    }
    id = policy_evict(self->old); /* there was no memory for it */
    policy_discount(&self->policy, id);
    residency_retire(pager, object_at(pager->pool, id));
}

bool handover_work(struct pager *pager) {
    if (!handover_under_way(pager)) return false;
    struct handover *self = (struct handover *)pager->policy;
    uint64_t deadline = pager_nanoseconds(pager) + SLICE_NS;
    for (unsigned passed = 0; self->old->count; passed++) {
        if (passed == SLICE_OBJECTS || (passed && pager_nanoseconds(pager) > deadline)) return true;
        pass_one(pager, self);
    }
    pager->policy = successor_of(&self->policy);
    policy_destroy(self->old);
    estimates_configure_or_warn(pager);
    free(self);
    return false;
}
