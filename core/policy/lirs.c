/* LIRS (Jiang and Zhang, SIGMETRICS 2002). Objects whose last two references were close together
 * (LIR) keep nearly all the frames. The others (HIR) pass through a short queue, which supplies the
 * victims. One that is referenced twice while the least recent LIR object waits takes its place.
 *
 * The paper's stack is not built. A key is in it exactly if its last reference is later than that
 * of the least recent LIR object, so comparing times gives the same answer and needs no pruning.
 * Time counts references and wraps, which can only misjudge a key left alone for 2^32 of them.
 *
 * A node has no room for both links and a time. So it keeps the time in `next`, and in `prev` the
 * index of a stand-in, which is queued in its place and keeps the object's id in `size`. */
#include "core/policy/ghosts.h"
#include "core/policy/queue.h"

enum { LIR, HIR, SETS };

struct lirs {
    struct policy policy;
    struct region stand_ins; /* dense */
    struct policy_host stand_in_host;
    struct queue queues[SETS];
    uint64_t lir_frames;
    struct ghosts history;
    uint32_t now;
    bool filling;       /* nothing has been evicted since there were no LIR objects */
    bool remembered;    /* the key of the latest policy_fault() had a ghost */
    uint64_t last_time; /* that ghost's last reference */
};

static struct policy_node *node_of(const struct lirs *self, uint32_t id) {
    return policy_node(self->policy.host, id);
}

static struct policy_node *stand_in(const struct lirs *self, uint32_t index) {
    return policy_node(&self->stand_in_host, index);
}

static bool make_room(struct lirs *self, uint64_t count) {
    bool made = region_resize(&self->stand_ins, count * sizeof(struct policy_node));
    self->stand_in_host.nodes = self->stand_ins.base;
    return made;
}

static void join(struct lirs *self, uint8_t set, struct policy_node *node) {
    node->queue = set;
    queue_push(&self->queues[set], node->prev);
    if (set == LIR) self->lir_frames += node->size;
}

static void leave(struct lirs *self, const struct policy_node *node) {
    queue_remove(&self->queues[node->queue], node->prev);
    if (node->queue == LIR) self->lir_frames -= node->size;
}

static struct policy_node *least_recent_lir(const struct lirs *self) {
    return node_of(self, stand_in(self, self->queues[LIR].oldest)->size);
}

static bool in_stack(const struct lirs *self, uint32_t time) {
    return !queue_empty(&self->queues[LIR]) &&
           self->now - time < self->now - least_recent_lir(self)->next;
}

static uint64_t lir_limit(const struct lirs *self) {
    return policy_rest(self->policy.capacity, self->policy.options.lirs_hir);
}

static bool lir_has_room(const struct lirs *self, const struct policy_node *node) {
    return self->lir_frames + node->size <= lir_limit(self);
}

/* Puts an object that has just been referenced, and is in neither set, into one of them. */
static void reference(struct lirs *self, struct policy_node *node, bool as_lir) {
    uint64_t limit = lir_limit(self);
    node->next = ++self->now;
    join(self, as_lir ? LIR : HIR, node);
    for (unsigned visits = POLICY_MAX_VISITS; visits > 0 && self->lir_frames > limit; visits--) {
        struct policy_node *demoted = least_recent_lir(self);
        leave(self, demoted);
        join(self, HIR, demoted);
    }
}

static void lirs_init(struct policy *policy) {
    struct lirs *self = (struct lirs *)policy;
    self->stand_in_host.shift = floor_log2(sizeof(struct policy_node));
    for (unsigned set = 0; set < SETS; set++) queue_init(&self->queues[set], &self->stand_in_host);
    ghosts_init(&self->history, 1);
}

static void lirs_release(struct policy *policy) {
    struct lirs *self = (struct lirs *)policy;
    region_free(&self->stand_ins);
    ghosts_release(&self->history);
}

static bool lirs_reserve(struct policy *policy, uint64_t more) {
    struct lirs *self = (struct lirs *)policy;
    bool reserved =
        region_reserve(&self->stand_ins, (policy->count + more) * sizeof(struct policy_node));
    self->stand_in_host.nodes = self->stand_ins.base;
    return reserved;
}

static void lirs_clear(struct policy *policy) {
    struct lirs *self = (struct lirs *)policy;
    self->lir_frames = self->now = 0;
    (void)make_room(self, 0); /* only shrinks */
    ghosts_release(&self->history);
    lirs_init(policy);
}

static bool lirs_fault(struct policy *policy, uint64_t key) {
    struct lirs *self = (struct lirs *)policy;
    self->remembered = ghosts_take(&self->history, key, &self->last_time);
    return make_room(self, policy->count + 1);
}

static struct policy_node *enrol(struct lirs *self, uint32_t id) {
    struct policy_node *node = node_of(self, id);
    if (queue_empty(&self->queues[LIR])) self->filling = true;
    node->prev = (uint32_t)self->policy.count;
    stand_in(self, node->prev)->size = id;
    return node;
}

static void lirs_adopt(struct policy *policy, uint32_t id, bool coldest) {
    struct lirs *self = (struct lirs *)policy;
    struct policy_node *node = enrol(self, id);
    reference(self, node, !coldest || lir_has_room(self, node));
    if (!coldest || node->queue != LIR) return;
    node->next = least_recent_lir(self)->next;
    queue_demote(&self->queues[LIR], node->prev);
}

static void lirs_insert(struct policy *policy, uint32_t id) {
    struct lirs *self = (struct lirs *)policy;
    struct policy_node *node = enrol(self, id);
    /* Keys with no history become LIR only while the cache first fills. If they could take the room
     * that a large object made by evicting LIR objects, a scan of mixed sizes would replace them
     * all. */
    bool reused_soon = self->remembered && in_stack(self, (uint32_t)self->last_time);
    reference(self, node, reused_soon || (self->filling && lir_has_room(self, node)));
}

static void lirs_hit(struct policy *policy, uint32_t id) {
    struct lirs *self = (struct lirs *)policy;
    struct policy_node *node = node_of(self, id);
    bool reused_soon = node->queue == LIR || in_stack(self, node->next);
    leave(self, node);
    reference(self, node, reused_soon || lir_has_room(self, node));
}

static void lirs_remove(struct policy *policy, uint32_t id) {
    struct lirs *self = (struct lirs *)policy;
    uint32_t index = node_of(self, id)->prev, last = (uint32_t)policy->count - 1;
    leave(self, node_of(self, id));
    if (index != last) {
        *stand_in(self, index) = *stand_in(self, last);
        struct policy_node *owner = node_of(self, stand_in(self, index)->size);
        owner->prev = index;
        queue_attach(&self->queues[owner->queue], index);
    }
    (void)make_room(self, policy->count); /* only shrinks, and leaves room for one */
}

static uint32_t oldest_unpinned(const struct lirs *self, unsigned set) {
    for (uint32_t at = self->queues[set].oldest; at != POLICY_NONE; at = stand_in(self, at)->next)
        if (!node_of(self, stand_in(self, at)->size)->pinned) return stand_in(self, at)->size;
    return POLICY_NONE;
}

static uint32_t lirs_evict(struct policy *policy) {
    struct lirs *self = (struct lirs *)policy;
    uint32_t id = oldest_unpinned(self, HIR);
    if (id == POLICY_NONE) id = oldest_unpinned(self, LIR);
    if (id == POLICY_NONE) return id;
    self->filling = false;
    uint32_t time = node_of(self, id)->next;
    if (in_stack(self, time))
        ghosts_add(&self->history, policy->host, id, &(uint64_t){time},
                   policy_share(policy->capacity, policy->options.lirs_history));
    lirs_remove(policy, id);
    return id;
}

static void lirs_moved(struct policy *policy, uint32_t from, uint32_t to) {
    (void)from;
    struct lirs *self = (struct lirs *)policy;
    stand_in(self, node_of(self, to)->prev)->size = to;
}

static void lirs_resize(struct policy *policy, uint32_t id, uint32_t size) {
    struct lirs *self = (struct lirs *)policy;
    const struct policy_node *node = node_of(self, id);
    if (node->queue == LIR) self->lir_frames = self->lir_frames - node->size + size;
}

static size_t lirs_memory(const struct policy *policy) {
    const struct lirs *self = (const struct lirs *)policy;
    return self->stand_ins.asked + ghosts_memory(&self->history);
}

const struct policy_type policy_lirs = {
    .name = "lirs",
    .size = sizeof(struct lirs),
    .init = lirs_init,
    .release = lirs_release,
    .fault = lirs_fault,
    .reserve = lirs_reserve,
    .clear = lirs_clear,
    .insert = lirs_insert,
    .adopt = lirs_adopt,
    .hit = lirs_hit,
    .evict = lirs_evict,
    .remove = lirs_remove,
    .moved = lirs_moved,
    .resize = lirs_resize,
    .memory = lirs_memory,
};
