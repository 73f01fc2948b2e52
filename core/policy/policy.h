/* Page-replacement policies behind one interface.
 *
 * A policy orders objects and names victims. It does not look keys up, own memory for objects or
 * write anything back; its host (the pager, or a simulator) does. The host keeps a policy_node at
 * the start of each object and names objects by number. Sizes count frames.
 *
 * A reference to an object that the policy holds is policy_hit(). Any other reference is
 *
 *     policy_fault(policy, key);
 *     while (policy_overflows(policy, size)) discard(policy_evict(policy));
 *     policy_insert(policy, id, size);
 *
 * in that order, because some policies consult their history before they make room. */
#pragma once

#include "base/bytes.h"
#include "core/policy/options.h"

#define POLICY_NONE UINT32_MAX
#define POLICY_ANY_KEY 0 /* for a policy_fault() that only reserves memory */

struct policy_node {
    uint32_t prev, next; /* the policy's, while it holds the object */
    uint32_t size;       /* set by policy_insert() and policy_resize() */
    uint8_t mark, queue; /* the policy's */
    bool pinned : 1;     /* set by the host; a pinned object is never a victim */
    uint8_t side : 1;    /* auto's */
    uint8_t host_flags;  /* the host's */
};

struct policy_host {
    char *nodes; /* object `id` starts at nodes + (id << shift); the host may move the array */
    unsigned shift;
    uint64_t (*key_of)(void *context, uint32_t id); /* as given to policy_fault() */
    void *context;
    bool (*is_dirty)(void *context, uint32_t id); /* whether evicting it costs a write; or NULL */
    unsigned (*part_of)(void *context, uint32_t id); /* only for a partition */
};

/* The start of every policy's own struct. */
struct policy {
    const struct policy_type *type;
    const struct policy_host *host;
    struct policy_options options;
    uint64_t capacity; /* the host may change it, and then evicts what overflows */
    uint64_t used;     /* frames held */
    uint64_t count;    /* objects held */
    bool hurried;      /* no search may pass POLICY_MAX_STEPS, even where the exact rule would */
};

/* What a policy's file provides. Hooks marked optional may be NULL. */
struct policy_type {
    const char *name;
    size_t size; /* of the policy's struct, which starts zeroed */
    void (*init)(struct policy *);
    void (*release)(struct policy *);                /* optional */
    void (*clear)(struct policy *);                  /* optional; in place of those two */
    bool (*fault)(struct policy *, uint64_t key);    /* optional; reserves what insert needs */
    bool (*reserve)(struct policy *, uint64_t more); /* for a policy whose `fault` can fail */
    void (*insert)(struct policy *, uint32_t id);
    void (*adopt)(struct policy *, uint32_t id, bool coldest); /* optional; in place of insert */
    void (*hit)(struct policy *, uint32_t id);
    uint32_t (*evict)(struct policy *); /* chooses a victim and lets go of it */
    void (*remove)(struct policy *, uint32_t id);
    void (*moved)(struct policy *, uint32_t from, uint32_t to);
    void (*resize)(struct policy *, uint32_t id, uint32_t size);   /* optional; node has old size */
    size_t (*memory)(const struct policy *);                       /* optional */
    const struct policy_type *(*following)(const struct policy *); /* both optional */
    bool (*follow)(struct policy *, const struct policy_type *);
};

/* The registry. policy_at() is NULL past its end; policy_find() ignores letter case, knows
 * Redis's names for the same rules, and is NULL for an unknown name. */
const struct policy_type *policy_at(size_t index);
const struct policy_type *policy_find(struct slice name);

/* NULL when out of memory. `host` must outlive the policy. */
struct policy *policy_create(const struct policy_type *type, const struct policy_options *options,
                             const struct policy_host *host, uint64_t capacity);
void policy_destroy(struct policy *policy);

/* The same two, in the caller's zeroed memory. */
void policy_init(struct policy *policy, const struct policy_type *type,
                 const struct policy_options *options, const struct policy_host *host,
                 uint64_t capacity);
void policy_release(struct policy *policy);

/* Forgets every object and all history. */
void policy_clear(struct policy *policy);

static inline struct policy_node *policy_node(const struct policy_host *host, uint32_t id) {
    return (struct policy_node *)(void *)(host->nodes + ((size_t)id << host->shift));
}

static inline void policy_hit(struct policy *policy, uint32_t id) {
    policy->type->hit(policy, id);
}

/* Announces the object about to be inserted. False when out of memory. */
bool policy_fault(struct policy *policy, uint64_t key);

/* Makes sure that the next `more` faults have memory. False if there is none. */
bool policy_reserve(struct policy *policy, uint64_t more);

static inline bool policy_overflows(const struct policy *policy, uint64_t extra) {
    return policy->used + extra > policy->capacity;
}

/* The objects that it would hold when full, if they were like those that it has. It must have some.
 */
static inline double policy_count_when_full(const struct policy *policy) {
    return (double)policy->capacity * (double)policy->count / (double)policy->used;
}

/* Returns a victim, which the policy no longer holds, or POLICY_NONE if all are pinned. */
uint32_t policy_evict(struct policy *policy);

void policy_insert(struct policy *policy, uint32_t id, uint32_t size);

/* Inserts an object as one that has earned its place. policy_fault() comes first, as ever.
 * `coldest` asks that it leave before those that have been referenced, where the rule has an order.
 */
void policy_adopt(struct policy *policy, uint32_t id, uint32_t size, bool coldest);

/* Moves the next victim of `from` to `to`, which adopts it, and returns it.
 * POLICY_NONE if there is no victim, or no memory. */
uint32_t policy_pass(struct policy *from, struct policy *to);

/* The object was deleted. Unlike a victim, it leaves no history. */
void policy_remove(struct policy *policy, uint32_t id);

void policy_resize(struct policy *policy, uint32_t id, uint32_t size);

/* The host has copied the node at `from` to `to`, and may already have reused `from`. */
void policy_moved(struct policy *policy, uint32_t from, uint32_t to);

/* Bytes held outside the nodes: history, heaps and the like. Up to two pages for each of its
 * arrays are left out, so that the figure is as true of a shadow as of a large cache. */
size_t policy_memory(const struct policy *policy);

/* The policy that auto is running now. NULL if the policy is a fixed one. */
static inline const struct policy_type *policy_following(const struct policy *policy) {
    return policy->type->following ? policy->type->following(policy) : NULL;
}

/* Starts auto on a switch, which later references complete. False while the last is under way. */
static inline bool policy_follow(struct policy *policy, const struct policy_type *type) {
    return policy->type->follow(policy, type);
}

/* --- For the policies' own files -------------------------------------------------------------- */

/* Where its rule allows, a policy visits at most this many objects in one search and then settles
 * for the next best, so that no single reference pays for a pass over the pool. */
enum { POLICY_MAX_STEPS = 4096 };

/* The same limit for a rule that is exact only with `exact` steps. */
static inline uint64_t policy_steps(const struct policy *policy, uint64_t exact) {
    return policy->hurried ? min_u64(exact, POLICY_MAX_STEPS) : exact;
}

/* `percent` of `whole`, rounded down but at least 1, and what that leaves. */
static inline uint64_t policy_share(uint64_t whole, uint64_t percent) {
    return max_u64(whole * percent / 100, 1);
}

static inline uint64_t policy_rest(uint64_t whole, uint64_t percent) {
    return excess_u64(whole, policy_share(whole, percent));
}

static inline void policy_mark(struct policy *policy, uint32_t id, uint8_t mark) {
    struct policy_node *node = policy_node(policy->host, id);
    /* Testing first keeps a hot object's cache line clean. */
    if (node->mark != mark) node->mark = mark;
}

/* Takes an object that the policy has let go of out of its totals. */
void policy_discount(struct policy *policy, uint32_t id);

/* Two `hit` hooks: for a policy with a use bit, and for one that takes no notice of hits. */
static inline void policy_mark_used(struct policy *policy, uint32_t id) {
    policy_mark(policy, id, 1);
}

void policy_ignore_hit(struct policy *policy, uint32_t id);
