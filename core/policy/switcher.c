/* The switcher, which serves both `auto` and a change of the settings.
 *
 * During a switch two policies share the objects, and each node's `side` says which holds it.
 * Objects move in the order that the old policy would evict them, and the new one adopts them. So
 * the new policy has the coldest objects from the start and can supply the victims, and it ends
 * with the hottest as its newest.
 *
 * Invariant: the current policy has reserved memory for all the insertions that are promised.
 * A switch does not start, and an object does not move, unless that stays true. */
#include "core/policy/partition.h"

enum { MOVED_PER_REFERENCE = 8 };

#define NO_KEY 0 /* for the policy_fault() that precedes an adoption */

extern const struct policy_type policy_auto, policy_sieve;

/* `auto` starts with the policy whose hits cost least. */
#define FIRST_FOLLOWED (&policy_sieve)

struct switcher {
    struct policy policy;
    struct partition *current;  /* takes all new objects */
    struct partition *previous; /* is being emptied; NULL except during a switch */
    bool side;                  /* the index of `current` in `sides` */
    bool automatic;             /* the choice is `auto` */
    bool pending;               /* the switch to `wanted` has yet to start */
    bool chosen;                /* policy_choose() asked for the switch that is under way */
    bool out_of_memory;         /* the last attempt to move an object failed for that reason */
    unsigned expected;          /* the part named by policy_expect() */
    uint64_t promised_total, promised[POLICY_PARTS]; /* insertions that must not fail */
    double shares[POLICY_PARTS];
    struct policy_choice wanted; /* its type is a fixed policy, even under `auto` */
    struct partition sides[2];
};

static struct switcher *switcher_of(const struct policy *policy) {
    return (struct switcher *)policy;
}

static uint64_t share_in_frames(const struct switcher *self, unsigned part) {
    return (uint64_t)((double)self->policy.capacity * self->shares[part] + 1e-6);
}

/* The instance that runs a part. The host changes the capacity and the shares without a call, so
 * this is where they are passed on. */
static struct policy *instance_for(struct switcher *self, struct partition *side, unsigned part) {
    if (LIKELY(!side->choice.divided)) {
        partition_at(side, 0)->capacity = self->policy.capacity;
        return partition_at(side, 0);
    }
    partition_at(side, part)->capacity = share_in_frames(self, part);
    return partition_at(side, part);
}

/* An object's part. An undivided side takes no notice of it, so the host need not be asked. */
static unsigned part_of(const struct switcher *self, const struct partition *side, uint32_t id) {
    const struct policy_host *host = self->policy.host;
    return UNLIKELY(side->choice.divided) ? host->part_of(host->context, id) : self->expected;
}

static struct policy *holder_of(struct policy *policy, uint32_t id) {
    struct switcher *self = switcher_of(policy);
    struct partition *side = self->current;
    if (UNLIKELY(self->previous) && policy_node(policy->host, id)->side != self->side)
        side = self->previous;
    return instance_for(self, side, part_of(self, side, id));
}

/* --- Promises --------------------------------------------------------------------------------- */

/* Reserves what has been promised, and `extra` more, in the instance that runs a part. */
static bool reserve_in(struct switcher *self, struct partition *side, unsigned part,
                       uint64_t extra) {
    if (LIKELY(!side->choice.type->reserve)) return true;
    if (!side->choice.divided)
        return policy_reserve(partition_at(side, 0), self->promised_total + extra);
    return policy_reserve(partition_at(side, part), self->promised[part] + extra);
}

static bool reserve_in_all(struct switcher *self, struct partition *side, uint64_t extra) {
    for (unsigned part = 0; part < side->instances; part++)
        if (!reserve_in(self, side, part, extra)) return false;
    return true;
}

static bool switcher_reserve(struct policy *policy, uint64_t more) {
    struct switcher *self = switcher_of(policy);
    uint64_t *promised = &self->promised[self->expected];
    if (*promised >= more) return true;
    if (!reserve_in(self, self->current, self->expected, more - *promised)) return false;
    self->promised_total += more - *promised;
    *promised = more;
    return true;
}

/* --- Switching -------------------------------------------------------------------------------- */

/* Whenever one instance holds every object, hits go straight to it. It then learns of a new
 * capacity only at the next insertion or eviction, which is soon enough. */
static void route_hits(struct switcher *self) {
    bool direct = !self->previous && !self->current->choice.divided;
    self->policy.hit_receiver = direct ? partition_at(self->current, 0) : &self->policy;
    self->policy.hit = self->policy.hit_receiver->type->hit;
}

/* Makes the wanted policy the current one. False, with nothing changed, when out of memory. */
static bool begin_switch(struct switcher *self) {
    struct partition *next = &self->sides[!self->side];
    partition_start(next, &self->wanted, self->policy.host);
    if (!reserve_in_all(self, next, 0)) {
        partition_release(next);
        return false;
    }
    partition_set_hurried(next, self->automatic);
    partition_set_hurried(self->current, true);
    self->previous = self->current;
    self->current = next;
    self->side = !self->side;
    self->pending = false;
    route_hits(self);
    return true;
}

static void end_switch(struct switcher *self) {
    partition_release(self->previous);
    self->previous = NULL;
    self->chosen = self->pending;
    self->out_of_memory = false;
    route_hits(self);
}

/* Between divided policies, the part that is being referenced goes first: it is the one that may
 * soon need a victim, which should be its coldest object and not its newest. */
static struct policy *next_to_empty(const struct switcher *self, unsigned part) {
    if (self->previous->choice.divided && self->current->choice.divided &&
        partition_at(self->previous, part)->count)
        return partition_at(self->previous, part);
    return partition_largest(self->previous);
}

/* False if there is no memory, or no object that is not pinned. */
static bool move_one(struct switcher *self, unsigned part) {
    struct policy *from = next_to_empty(self, part);
    if (!from->count) return false;
    self->out_of_memory = !reserve_in_all(self, self->current, 1);
    if (self->out_of_memory) return false;
    from->capacity = 0; /* so that it adds nothing to its history of victims */
    uint32_t id = policy_evict(from);
    if (id == POLICY_NONE) return false;
    struct policy *to = instance_for(self, self->current, part_of(self, self->current, id));
    struct policy_node *node = policy_node(self->policy.host, id);
    (void)policy_fault(to, NO_KEY); /* its memory was reserved above */
    node->side = self->side;
    policy_adopt(to, id, node->size, false);
    return true;
}

/* Moves up to `most` objects, and ends or begins a switch where that is due. False if a further
 * call would have nothing to do. */
static NOINLINE bool advance(struct switcher *self, unsigned part, unsigned most) {
    if (!self->previous && !(self->pending && begin_switch(self))) return false;
    unsigned moved = 0;
    while (moved < most && move_one(self, part)) moved++;
    if (partition_largest(self->previous)->count) return moved == most;
    end_switch(self);
    return self->pending && begin_switch(self);
}

static void want(struct switcher *self, const struct policy_choice *choice) {
    self->automatic = choice->type == &policy_auto;
    self->wanted = *choice;
    if (self->automatic) self->wanted.type = FIRST_FOLLOWED;
    self->policy.options = choice->options;
}

void policy_choose(struct policy *switcher, const struct policy_choice *choice) {
    struct switcher *self = switcher_of(switcher);
    want(self, choice);
    self->pending = !partition_runs(self->current, &self->wanted);
    self->chosen = self->pending || self->previous;
    if (!self->pending) partition_set_hurried(self->current, self->automatic);
    (void)advance(self, self->expected, MOVED_PER_REFERENCE);
}

bool policy_choice_unfinished(const struct policy *switcher) {
    const struct switcher *self = switcher_of(switcher);
    return self->pending || (self->chosen && !self->out_of_memory);
}

bool policy_continue_switch(struct policy *switcher) {
    struct switcher *self = switcher_of(switcher);
    return UNLIKELY(self->previous || self->pending) && advance(self, self->expected, 1);
}

const struct policy_type *policy_following(const struct policy *policy) {
    bool automatic = policy->type == &policy_auto && switcher_of(policy)->automatic;
    return automatic ? switcher_of(policy)->wanted.type : NULL;
}

bool policy_follow(struct policy *switcher, const struct policy_type *type) {
    struct switcher *self = switcher_of(switcher);
    if (self->previous || self->pending) return false;
    self->wanted.type = type;
    if (!begin_switch(self)) {
        self->wanted.type = self->current->choice.type;
        return false;
    }
    (void)advance(self, self->expected, MOVED_PER_REFERENCE);
    return true;
}

/* --- Parts ------------------------------------------------------------------------------------ */

static bool is_divided(const struct partition *side) {
    return side && side->choice.divided;
}

void policy_expect(struct policy *switcher, unsigned part) {
    switcher_of(switcher)->expected = part;
}

double *policy_shares(struct policy *switcher) {
    return switcher_of(switcher)->shares;
}

uint64_t policy_part_capacity(const struct policy *switcher, unsigned part) {
    const struct switcher *self = switcher_of(switcher);
    return self->wanted.divided ? share_in_frames(self, part) : switcher->capacity;
}

uint64_t policy_part_used(const struct policy *switcher, unsigned part) {
    const struct switcher *self = switcher_of(switcher);
    return (is_divided(self->current) ? partition_at(self->current, part)->used : 0) +
           (is_divided(self->previous) ? partition_at(self->previous, part)->used : 0);
}

static uint32_t victim_of_part(struct switcher *self, unsigned part) {
    uint32_t id = POLICY_NONE;
    if (is_divided(self->current)) id = policy_evict(instance_for(self, self->current, part));
    if (id == POLICY_NONE && is_divided(self->previous))
        id = policy_evict(instance_for(self, self->previous, part));
    return id;
}

uint32_t policy_evict_from(struct policy *switcher, unsigned part) {
    uint32_t id = victim_of_part(switcher_of(switcher), part);
    if (id != POLICY_NONE) policy_discount(switcher, id);
    return id;
}

/* The part that is furthest over its share, of those that hold frames and have no bit set in
 * `excluded`. POLICY_PARTS if there is none. */
static unsigned fullest_part(const struct switcher *self, unsigned excluded) {
    unsigned fullest = POLICY_PARTS;
    int64_t most = INT64_MIN;
    for (unsigned part = 0; part < POLICY_PARTS; part++) {
        uint64_t used = excluded >> part & 1 ? 0 : policy_part_used(&self->policy, part);
        int64_t excess = used ? (int64_t)used - (int64_t)share_in_frames(self, part) : INT64_MIN;
        if (excess <= most) continue;
        most = excess;
        fullest = part;
    }
    return fullest;
}

static NOINLINE uint32_t victim_of_fullest_part(struct switcher *self) {
    unsigned all_pinned = 0;
    for (unsigned part; (part = fullest_part(self, all_pinned)) < POLICY_PARTS;) {
        uint32_t id = victim_of_part(self, part);
        if (id != POLICY_NONE) return id;
        all_pinned |= 1U << part;
    }
    return POLICY_NONE;
}

/* --- The switcher as a policy ----------------------------------------------------------------- */

static void switcher_init(struct policy *policy) {
    struct switcher *self = switcher_of(policy);
    want(self, &(struct policy_choice){&policy_auto, policy->options, false});
    self->current = &self->sides[self->side];
    partition_start(self->current, &self->wanted, policy->host);
    partition_set_hurried(self->current, true);
    route_hits(self);
}

struct policy *policy_create_switcher(const struct policy_choice *choice,
                                      const struct policy_host *host) {
    struct policy *switcher = policy_create(&policy_auto, &choice->options, host, 0);
    if (switcher) policy_choose(switcher, choice);
    if (!switcher || !policy_choice_unfinished(switcher)) return switcher;
    policy_destroy(switcher);
    return NULL;
}

static void switcher_release(struct policy *policy) {
    struct switcher *self = switcher_of(policy);
    partition_release(self->current);
    if (self->previous) partition_release(self->previous);
}

static void switcher_clear(struct policy *policy) {
    struct switcher *self = switcher_of(policy);
    if (self->previous) end_switch(self);
    partition_clear(self->current);
    memset(self->shares, 0, sizeof self->shares);
    if (self->automatic) self->wanted.type = FIRST_FOLLOWED;
    self->pending |= !partition_runs(self->current, &self->wanted);
    (void)advance(self, 0, 0); /* with no objects to move, a switch ends as it begins */
}

static bool switcher_fault(struct policy *policy, uint64_t key) {
    struct switcher *self = switcher_of(policy);
    if (UNLIKELY(self->previous)) (void)advance(self, self->expected, MOVED_PER_REFERENCE);
    /* An insertion that nobody reserved must not use the memory that was promised to another. */
    return switcher_reserve(policy, 1) &&
           policy_fault(instance_for(self, self->current, self->expected), key);
}

/* Counts a new object against its part's promise, and returns the instance that is to hold it. */
static inline struct policy *admit(struct switcher *self, uint32_t id) {
    unsigned part = part_of(self, self->current, id);
    if (LIKELY(self->promised[part])) {
        self->promised[part]--;
        self->promised_total--;
    }
    policy_node(self->policy.host, id)->side = self->side;
    return instance_for(self, self->current, part);
}

static void switcher_insert(struct policy *policy, uint32_t id) {
    policy_insert(admit(switcher_of(policy), id), id, policy_node(policy->host, id)->size);
}

static void switcher_adopt(struct policy *policy, uint32_t id, bool coldest) {
    policy_adopt(admit(switcher_of(policy), id), id, policy_node(policy->host, id)->size, coldest);
}

static void switcher_hit(struct policy *policy, uint32_t id) {
    struct switcher *self = switcher_of(policy);
    policy_hit(holder_of(policy, id), id);
    if (self->previous) (void)advance(self, part_of(self, self->current, id), MOVED_PER_REFERENCE);
}

static uint32_t switcher_evict(struct policy *policy) {
    struct switcher *self = switcher_of(policy);
    uint32_t id = UNLIKELY(self->current->choice.divided)
                      ? victim_of_fullest_part(self)
                      : policy_evict(instance_for(self, self->current, 0));
    return id == POLICY_NONE && self->previous ? partition_evict(self->previous) : id;
}

static void switcher_remove(struct policy *policy, uint32_t id) {
    policy_remove(holder_of(policy, id), id);
}

static void switcher_moved(struct policy *policy, uint32_t from, uint32_t to) {
    policy_moved(holder_of(policy, to), from, to);
}

static void switcher_resize(struct policy *policy, uint32_t id, uint32_t size) {
    policy_resize(holder_of(policy, id), id, size);
}

static size_t switcher_memory(const struct policy *policy) {
    const struct switcher *self = switcher_of(policy);
    return partition_memory(self->current) +
           (self->previous ? partition_memory(self->previous) : 0);
}

/* Every switcher has this type, because it is `auto` until policy_choose() says otherwise. */
const struct policy_type policy_auto = {
    .name = "auto",
    .size = sizeof(struct switcher),
    .init = switcher_init,
    .release = switcher_release,
    .fault = switcher_fault,
    .reserve = switcher_reserve,
    .clear = switcher_clear,
    .insert = switcher_insert,
    .adopt = switcher_adopt,
    .hit = switcher_hit,
    .evict = switcher_evict,
    .remove = switcher_remove,
    .moved = switcher_moved,
    .resize = switcher_resize,
    .memory = switcher_memory,
};
