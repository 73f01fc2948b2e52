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

struct policy_node {
    uint32_t prev, next; /* for the policy's use, while it holds the object */
    uint32_t size;       /* set by policy_insert() and policy_resize() */
    uint8_t mark, queue; /* for the policy's use */
    bool pinned : 1;     /* set by the host; a pinned object is never a victim */
    bool side : 1;       /* which of a switcher's two policies holds the object */
    uint8_t host_flags;  /* for the host's use */
};

struct policy_host {
    char *nodes; /* object `id` starts at nodes + (id << shift); the host may move the array */
    unsigned shift;
    uint64_t (*key_of)(void *context, uint32_t id); /* as given to policy_fault() */
    void *context;
    bool (*is_dirty)(void *context, uint32_t id); /* whether evicting it costs a write; or NULL */
    unsigned (*part_of)(void *context, uint32_t id); /* needed only to divide the frames */
};

/* What a host may read of a policy. It is the start of each policy's own, private struct. */
struct policy {
    void (*hit)(struct policy *, uint32_t id); /* these two are for policy_hit() */
    struct policy *hit_receiver;
    const struct policy_type *type;
    const struct policy_host *host;
    uint64_t capacity; /* the host may change it, and then evicts what overflows */
    uint64_t used;     /* frames held */
    uint64_t count;    /* objects held */
    bool hurried;      /* long searches for a victim are cut short, even if that is not exact */
    struct policy_options options;
};

/* What a policy's file provides. Hooks marked optional may be NULL. */
struct policy_type {
    const char *name;
    size_t size; /* of the policy's struct, which starts zeroed */
    void (*init)(struct policy *);
    void (*release)(struct policy *);             /* optional */
    bool (*fault)(struct policy *, uint64_t key); /* optional; allocates what insert needs */
    /* A policy whose `fault` can fail needs these two, to keep policy_reserve()'s promise. Without
     * `clear`, a policy is cleared by `release` and `init`. */
    bool (*reserve)(struct policy *, uint64_t more);
    void (*clear)(struct policy *);
    void (*insert)(struct policy *, uint32_t id);
    void (*adopt)(struct policy *, uint32_t id, bool coldest); /* optional; in place of insert */
    void (*hit)(struct policy *, uint32_t id);
    uint32_t (*evict)(struct policy *); /* chooses a victim and lets go of it */
    void (*remove)(struct policy *, uint32_t id);
    void (*moved)(struct policy *, uint32_t from, uint32_t to);
    void (*resize)(struct policy *, uint32_t id, uint32_t size); /* optional; node has old size */
    size_t (*memory)(const struct policy *);                     /* optional */
};

/* The registry. policy_at() is NULL past its end; policy_find() ignores letter case, knows
 * Redis's names for the same rules, and is NULL for an unknown name. */
const struct policy_type *policy_at(size_t index);
const struct policy_type *policy_find(struct slice name);

/* NULL when out of memory. `host` must outlive the policy. */
struct policy *policy_create(const struct policy_type *type, const struct policy_options *options,
                             const struct policy_host *host, uint64_t capacity);
void policy_destroy(struct policy *policy);

/* Forgets every object and all history. */
void policy_clear(struct policy *policy);

static inline struct policy_node *policy_node(const struct policy_host *host, uint32_t id) {
    return (struct policy_node *)(void *)(host->nodes + ((size_t)id << host->shift));
}

static inline void policy_hit(struct policy *policy, uint32_t id) {
    policy->hit(policy->hit_receiver, id);
}

/* Announces the object about to be inserted. False when out of memory. */
bool policy_fault(struct policy *policy, uint64_t key);

/* Promises that policy_fault() will succeed until `more` objects have been inserted, whatever is
 * evicted, removed or cleared meanwhile, and even if a switch starts. False when out of memory.
 *
 * Promises for the same part overlap: reserving 3 and then 2 promises 3. Promises for different
 * parts add up, whether or not the frames are divided. One that goes unused costs only address
 * space, and need not be given back. */
bool policy_reserve(struct policy *policy, uint64_t more);

static inline bool policy_overflows(const struct policy *policy, uint64_t extra) {
    return policy->used + extra > policy->capacity;
}

/* How many objects would fit, at the mean size of those that it holds. It must hold some. */
static inline double policy_count_when_full(const struct policy *policy) {
    return (double)policy->capacity * (double)policy->count / (double)policy->used;
}

/* Returns a victim, which the policy no longer holds, or POLICY_NONE if all are pinned. */
uint32_t policy_evict(struct policy *policy);

void policy_insert(struct policy *policy, uint32_t id, uint32_t size);

/* Inserts an object that has been in use already, so that it skips any trial period for newcomers.
 * policy_fault() comes first, as for policy_insert(). With `coldest`, a policy that keeps an order
 * puts it first in line for eviction. */
void policy_adopt(struct policy *policy, uint32_t id, uint32_t size, bool coldest);

/* The object was deleted. Unlike a victim, it leaves no history. */
void policy_remove(struct policy *policy, uint32_t id);

void policy_resize(struct policy *policy, uint32_t id, uint32_t size);

/* The host has copied the node at `from` to `to`, and may already have reused `from`. */
void policy_moved(struct policy *policy, uint32_t from, uint32_t to);

/* Bytes held outside the nodes: history, heaps and the like. Arrays are not rounded up to whole
 * pages, so that the figure scales from a small simulation to a large cache. */
size_t policy_memory(const struct policy *policy);

/* --- Switching -------------------------------------------------------------------------------- */

/* A switcher is a policy that runs another, and can replace it without a pause. The new policy
 * takes over at once, and the objects move to it a few at a time: with each reference, and with
 * each policy_continue_switch(). `auto` is a switcher whose policy is set by policy_follow(). */
struct policy_choice {
    const struct policy_type *type; /* any in the registry, `auto` included */
    struct policy_options options;
    bool divided; /* each part has a share of the frames, and its own instance of the policy */
};

/* NULL when out of memory. Its capacity is 0 at first. */
struct policy *policy_create_switcher(const struct policy_choice *choice,
                                      const struct policy_host *host);

/* Starts a switch. If one is under way, this one starts when that ends, unless a later choice has
 * replaced it by then. */
void policy_choose(struct policy *switcher, const struct policy_choice *choice);

/* True until the latest choice has taken over and holds every object. It is also false while that
 * policy has taken over but has no memory for more objects, which then stay with the old one. */
bool policy_choice_unfinished(const struct policy *switcher);

/* Moves one object to the new policy. False if a further call would have nothing to do for now. */
bool policy_continue_switch(struct policy *switcher);

/* The policy that `auto` is running. NULL for a fixed policy, whether or not a switcher runs it. */
const struct policy_type *policy_following(const struct policy *policy);

/* Has `auto` switch to a fixed policy. False during another switch, or when out of memory. */
bool policy_follow(struct policy *switcher, const struct policy_type *type);

/* --- Dividing the frames ---------------------------------------------------------------------- */

/* A switcher's objects belong to parts, such as databases. If its choice is `divided`,
 * policy_evict() takes from the part that is furthest over its share. To keep a part within its
 * share while other frames are free, the host calls policy_evict_from(). */
enum { POLICY_PARTS = 16 };

/* Names the part that the next calls of policy_reserve() and policy_fault() are for. */
void policy_expect(struct policy *switcher, unsigned part);

/* Each part's fraction of the capacity, for the host to set. policy_clear() zeroes them. */
double *policy_shares(struct policy *switcher);

/* A part's share in frames, which is the whole capacity if the frames are not divided. */
uint64_t policy_part_capacity(const struct policy *switcher, unsigned part);

/* The frames that a part holds, and a victim from among them or POLICY_NONE. Both leave out objects
 * that an undivided policy still holds. */
uint64_t policy_part_used(const struct policy *switcher, unsigned part);
uint32_t policy_evict_from(struct policy *switcher, unsigned part);
