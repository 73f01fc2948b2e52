/* W-TinyLFU (Einziger, Friedman and Manes, 2017). Newcomers pass through a small LRU window. One
 * that leaves it enters the main cache only if it has been used more often than the victim that it
 * would displace. The main cache is a segmented LRU: a hit on probation makes an object protected.
 *
 * Only evicted keys are counted in the sketch. A resident object carries its count in the spare
 * bits of `queue`, so a hit hashes nothing. `mark` has the number of halvings when the count was
 * set; it wraps, which at worst lends an idle object its old count for four intervals in 256. */
#include "core/policy/multi_queue.h"
#include "core/policy/sketch.h"

enum { WINDOW, PROBATION, PROTECTED, PROTECTED_PERCENT = 80 };

struct w_tinylfu {
    struct multi_queue base;
    struct sketch sketch;
    uint64_t references; /* since the last halving */
    uint8_t halvings;
    unsigned incoming; /* count of the key of the latest policy_fault() */
};

static uint64_t main_limit(const struct policy *policy) {
    return policy_rest(policy->capacity, policy->options.w_tinylfu_window);
}

static uint64_t main_frames(const struct w_tinylfu *self) {
    return self->base.frames[PROBATION] + self->base.frames[PROTECTED];
}

static unsigned count_of(const struct w_tinylfu *self, uint32_t id) {
    const struct policy_node *node = policy_node(self->base.policy.host, id);
    uint8_t missed = (uint8_t)(self->halvings - node->mark);
    return (unsigned)node->queue >> MULTI_QUEUE_BITS >> min_u64(missed, SKETCH_BITS);
}

/* Counts a reference to an object that had `count` before it. */
static void reference(struct w_tinylfu *self, uint32_t id, unsigned count) {
    const struct policy *policy = &self->base.policy;
    struct policy_node *node = policy_node(policy->host, id);
    node->queue = (uint8_t)(min_u64(count + 1, SKETCH_MAX) << MULTI_QUEUE_BITS |
                            multi_queue_which(policy, id));
    node->mark = self->halvings;
    if (++self->references >= policy_share(policy->count + 1, policy->options.w_tinylfu_interval)) {
        self->references = 0;
        self->halvings++;
        sketch_halve(&self->sketch);
    }
    sketch_work(&self->sketch, policy->count);
}

static void w_tinylfu_release(struct policy *policy) {
    sketch_release(&((struct w_tinylfu *)policy)->sketch);
}

static bool w_tinylfu_fault(struct policy *policy, uint64_t key) {
    struct w_tinylfu *self = (struct w_tinylfu *)policy;
    self->incoming = sketch_estimate(&self->sketch, key);
    return true;
}

static void w_tinylfu_insert(struct policy *policy, uint32_t id) {
    struct w_tinylfu *self = (struct w_tinylfu *)policy;
    multi_queue_push(policy, WINDOW, id);
    reference(self, id, self->incoming);

    /* While the main cache has room, what overflows the window enters without a contest. */
    uint64_t limit = main_limit(policy), window = policy->capacity - limit;
    for (unsigned visits = POLICY_MAX_VISITS; visits > 0 && self->base.frames[WINDOW] > window;
         visits--) {
        uint32_t oldest = self->base.queues[WINDOW].oldest;
        if (main_frames(self) + policy_node(policy->host, oldest)->size > limit) break;
        multi_queue_renew(policy, PROBATION, oldest);
    }
}

static void w_tinylfu_adopt(struct policy *policy, uint32_t id, bool coldest) {
    multi_queue_push(policy, PROBATION, id);
    if (coldest) queue_demote(&multi_queue_of(policy)->queues[PROBATION], id);
    reference((struct w_tinylfu *)policy, id, 1);
}

static void w_tinylfu_hit(struct policy *policy, uint32_t id) {
    struct w_tinylfu *self = (struct w_tinylfu *)policy;
    reference(self, id, count_of(self, id));
    multi_queue_renew(policy, multi_queue_which(policy, id) == WINDOW ? WINDOW : PROTECTED, id);
    uint64_t limit = policy_share(main_limit(policy), PROTECTED_PERCENT);
    for (unsigned visits = POLICY_MAX_VISITS; visits > 0 && self->base.frames[PROTECTED] > limit;
         visits--)
        multi_queue_renew(policy, PROBATION, self->base.queues[PROTECTED].oldest);
}

static uint32_t choose_victim(struct w_tinylfu *self) {
    struct policy *policy = &self->base.policy;
    uint32_t candidate = multi_queue_oldest(policy, WINDOW);
    uint32_t incumbent = multi_queue_either(policy, PROBATION, PROTECTED);
    if (incumbent == POLICY_NONE) return candidate;
    if (candidate == POLICY_NONE || main_frames(self) > main_limit(policy)) return incumbent;

    /* The candidate has just been referenced and the incumbent may be about to be, so between keys
     * in regular use a lead of one means nothing. In a loop, acting on it would make each displaced
     * key come back and displace the next. */
    unsigned challenge = count_of(self, candidate), defence = count_of(self, incumbent);
    if (challenge > defence + (defence > 1)) {
        multi_queue_renew(policy, PROBATION, candidate);
        return incumbent;
    }
    /* Left at the front, one object with a high count would keep out everyone. */
    if (defence > challenge && multi_queue_which(policy, incumbent) == PROBATION)
        multi_queue_renew(policy, PROBATION, incumbent);
    return candidate;
}

static uint32_t w_tinylfu_evict(struct policy *policy) {
    struct w_tinylfu *self = (struct w_tinylfu *)policy;
    const struct policy_host *host = policy->host;
    uint32_t id = choose_victim(self);
    if (id == POLICY_NONE) return id;
    sketch_raise(&self->sketch, host->key_of(host->context, id), count_of(self, id));
    sketch_work(&self->sketch, policy->count);
    return multi_queue_take(policy, id);
}

static size_t w_tinylfu_memory(const struct policy *policy) {
    return sketch_memory(&((const struct w_tinylfu *)policy)->sketch);
}

const struct policy_type policy_w_tinylfu = {
    .name = "w-tinylfu",
    .size = sizeof(struct w_tinylfu),
    .init = multi_queue_init,
    .release = w_tinylfu_release,
    .fault = w_tinylfu_fault,
    .insert = w_tinylfu_insert,
    .adopt = w_tinylfu_adopt,
    .hit = w_tinylfu_hit,
    .evict = w_tinylfu_evict,
    .remove = multi_queue_remove,
    .moved = multi_queue_moved,
    .resize = multi_queue_resize,
    .memory = w_tinylfu_memory,
};
