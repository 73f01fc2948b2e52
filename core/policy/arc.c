/* ARC (Megiddo and Modha, FAST 2003). Objects referenced once and objects referenced again have an
 * LRU queue each, the paper's T1 and T2, and each queue remembers its victims, in B1 and B2. A
 * fault on a remembered key shows which queue was too short, and moves the boundary between them.
 */
#include "core/policy/ghosts.h"
#include "core/policy/multi_queue.h"

enum { ONCE, AGAIN, SIDES };

struct arc {
    struct multi_queue base;
    struct ghosts ghosts[SIDES];
    double target;          /* frames for ONCE: the paper's p */
    bool remembered[SIDES]; /* where the key of the latest policy_fault() had a ghost */
};

/* ONCE and its ghosts weigh at most the capacity, and everything together at most twice that. */
static uint64_t ghost_limit(const struct arc *self, unsigned side) {
    const uint64_t *frames = self->base.frames;
    uint64_t capacity = self->base.policy.capacity;
    if (side == ONCE) return excess_u64(capacity, frames[ONCE]);
    return excess_u64(2 * capacity, frames[ONCE] + frames[AGAIN] + self->ghosts[ONCE].frames);
}

static void move_target(struct arc *self, double frames) {
    double target = self->target + frames, most = (double)self->base.policy.capacity;
    self->target = target < 0 ? 0 : target > most ? most : target;
}

static void arc_init(struct policy *policy) {
    multi_queue_init(policy);
    for (unsigned side = 0; side < SIDES; side++)
        ghosts_init(&((struct arc *)policy)->ghosts[side], 0);
}

static void arc_release(struct policy *policy) {
    for (unsigned side = 0; side < SIDES; side++)
        ghosts_release(&((struct arc *)policy)->ghosts[side]);
}

static bool arc_fault(struct policy *policy, uint64_t key) {
    struct arc *self = (struct arc *)policy;
    for (unsigned side = 0; side < SIDES; side++) {
        uint64_t own = self->ghosts[side].frames, other = self->ghosts[!side].frames;
        uint32_t frames = ghosts_take(&self->ghosts[side], key, NULL);
        self->remembered[side] = frames > 0;
        if (!frames) continue;
        /* The shorter this list of ghosts is beside the other, the further the target moves. */
        double shift = frames * (double)max_u64(own, other) / (double)own;
        move_target(self, side == ONCE ? shift : -shift);
    }
    return true;
}

static void arc_insert(struct policy *policy, uint32_t id) {
    struct arc *self = (struct arc *)policy;
    multi_queue_push(policy, self->remembered[ONCE] || self->remembered[AGAIN] ? AGAIN : ONCE, id);
    for (unsigned side = 0; side < SIDES; side++) {
        (void)ghosts_trim(&self->ghosts[side], ghost_limit(self, side));
        self->remembered[side] = false;
    }
}

static void arc_hit(struct policy *policy, uint32_t id) {
    multi_queue_renew(policy, AGAIN, id);
}

static uint32_t arc_evict(struct policy *policy) {
    struct arc *self = (struct arc *)policy;
    move_target(self, 0); /* the capacity may have fallen below it */
    double once = (double)self->base.frames[ONCE];
    bool from_once = self->remembered[AGAIN] ? once >= self->target : once > self->target;
    uint32_t id = from_once ? multi_queue_either(policy, ONCE, AGAIN)
                            : multi_queue_either(policy, AGAIN, ONCE);
    if (id == POLICY_NONE) return id;
    unsigned side = multi_queue_which(policy, id);
    multi_queue_remove(policy, id);
    ghosts_add(&self->ghosts[side], policy->host, id, NULL, ghost_limit(self, side));
    return id;
}

static size_t arc_memory(const struct policy *policy) {
    const struct arc *self = (const struct arc *)policy;
    return ghosts_memory(&self->ghosts[ONCE]) + ghosts_memory(&self->ghosts[AGAIN]);
}

const struct policy_type policy_arc = {
    .name = "arc",
    .size = sizeof(struct arc),
    .init = arc_init,
    .release = arc_release,
    .fault = arc_fault,
    .insert = arc_insert,
    .hit = arc_hit,
    .evict = arc_evict,
    .remove = multi_queue_remove,
    .moved = multi_queue_moved,
    .resize = multi_queue_resize,
    .memory = arc_memory,
};
