/* auto runs whichever other policy it is told to follow. The shadows do the telling.
 *
 * A switch neither pauses nor starts cold. For a while two policies share the objects. Each
 * reference moves a few from the old one to the new, coldest first, and the new one takes them as
 * established. So it has the coldest objects from the start, and supplies the victims. */
#include "core/policy/policy.h"

#include <assert.h>

enum { MOVED_PER_REFERENCE = 8, SLOT_BYTES = 640 };

extern const struct policy_type policy_sieve;

/* A node's `side` says which slot's policy holds it. */
struct follower {
    struct policy policy;
    unsigned side; /* of the policy that is followed */
    bool switching;
    union {
        struct policy policy;
        char bytes[SLOT_BYTES];
    } slots[2];
};

static struct follower *follower_of(struct policy *policy) {
    return (struct follower *)policy;
}

static struct policy *on_side(struct follower *self, unsigned side) {
    struct policy *inner = &self->slots[side].policy;
    inner->capacity = self->policy.capacity;
    return inner;
}

static struct policy *holder_of(struct policy *policy, uint32_t id) {
    return on_side(follower_of(policy), policy_node(policy->host, id)->side);
}

static struct policy *followed(struct policy *policy) {
    return on_side(follower_of(policy), follower_of(policy)->side);
}

/* Returns the object's size. */
static uint32_t claim(struct policy *policy, uint32_t id) {
    struct policy_node *node = policy_node(policy->host, id);
    node->side = follower_of(policy)->side & 1;
    return node->size;
}

static void start(struct follower *self, const struct policy_type *type) {
    assert(type->size <= SLOT_BYTES);
    struct policy *inner = &self->slots[self->side].policy;
    memset(&self->slots[self->side], 0, SLOT_BYTES);
    policy_init(inner, type, &self->policy.options, self->policy.host, self->policy.capacity);
    inner->hurried = true;
}

static void move_some(struct follower *self) {
    struct policy *old = on_side(self, !self->side), *successor = on_side(self, self->side);
    old->capacity = 0; /* and so it keeps no history of them */
    for (unsigned moves = 0; moves < MOVED_PER_REFERENCE; moves++) {
        uint32_t id = policy_pass(old, successor);
        if (id == POLICY_NONE) break;
        (void)claim(&self->policy, id);
    }
    if (old->count) return;
    policy_release(old);
    self->switching = false;
}

static const struct policy_type *auto_following(const struct policy *policy) {
    const struct follower *self = (const struct follower *)policy;
    return self->slots[self->side].policy.type;
}

static bool auto_follow(struct policy *policy, const struct policy_type *type) {
    struct follower *self = follower_of(policy);
    if (self->switching) return false;
    self->side = !self->side;
    self->switching = true;
    start(self, type);
    move_some(self);
    return true;
}

/* It starts with the policy whose hits cost least, and keeps to that while nothing is evicted. */
static void auto_init(struct policy *policy) {
    start(follower_of(policy), &policy_sieve);
}

static void auto_release(struct policy *policy) {
    struct follower *self = follower_of(policy);
    policy_release(on_side(self, self->side));
    if (self->switching) policy_release(on_side(self, !self->side));
}

/* Objects that are still on their way over need room too. */
static bool auto_reserve(struct policy *policy, uint64_t more) {
    return policy_reserve(followed(policy), more + policy->count - followed(policy)->count);
}

static bool auto_fault(struct policy *policy, uint64_t key) {
    if (follower_of(policy)->switching) move_some(follower_of(policy));
    return policy_fault(followed(policy), key);
}

static void auto_insert(struct policy *policy, uint32_t id) {
    policy_insert(followed(policy), id, claim(policy, id));
}

static void auto_adopt(struct policy *policy, uint32_t id, bool coldest) {
    policy_adopt(followed(policy), id, claim(policy, id), coldest);
}

static NOINLINE void hit_while_switching(struct policy *policy, uint32_t id) {
    policy_hit(holder_of(policy, id), id);
    move_some(follower_of(policy));
}

static void auto_hit(struct policy *policy, uint32_t id) {
    if (UNLIKELY(follower_of(policy)->switching))
        hit_while_switching(policy, id);
    else
        policy_hit(followed(policy), id);
}

static uint32_t auto_evict(struct policy *policy) {
    struct follower *self = follower_of(policy);
    uint32_t id = policy_evict(followed(policy));
    return id == POLICY_NONE && self->switching ? policy_evict(on_side(self, !self->side)) : id;
}

static void auto_remove(struct policy *policy, uint32_t id) {
    policy_remove(holder_of(policy, id), id);
}

static void auto_moved(struct policy *policy, uint32_t from, uint32_t to) {
    policy_moved(holder_of(policy, to), from, to);
}

static void auto_resize(struct policy *policy, uint32_t id, uint32_t size) {
    policy_resize(holder_of(policy, id), id, size);
}

static size_t auto_memory(const struct policy *policy) {
    const struct follower *self = (const struct follower *)policy;
    return policy_memory(&self->slots[self->side].policy) +
           (self->switching ? policy_memory(&self->slots[!self->side].policy) : 0);
}

const struct policy_type policy_auto = {
    .name = "auto",
    .size = sizeof(struct follower),
    .init = auto_init,
    .release = auto_release,
    .fault = auto_fault,
    .reserve = auto_reserve,
    .insert = auto_insert,
    .adopt = auto_adopt,
    .hit = auto_hit,
    .evict = auto_evict,
    .remove = auto_remove,
    .moved = auto_moved,
    .resize = auto_resize,
    .memory = auto_memory,
    .following = auto_following,
    .follow = auto_follow,
};
