/* LRU-K (O'Neil, O'Neil and Weikum, 1993): evict the object whose K-th latest reference is oldest.
 * Objects with fewer than K references go first, least recent first. Time counts references.
 *
 * Objects wait in a min-heap by that rank. A reference can only raise a rank, so a hit leaves the
 * heap alone, and eviction corrects a stale rank when it reaches the top. */
#include "base/bytes.h"
#include "core/policy/ghosts.h"
#include "core/policy/internal.h"

#define HAS_K_REFERENCES ((uint64_t)1 << 63)

/* One for each object, in a dense array. The object's node keeps the index in `prev`. */
struct record {
    uint32_t id, heap_index;
    /* The latest reference of any kind, then the K latest uncorrelated ones; 0 is "never". */
    uint64_t times[];
};

struct heap_item {
    uint64_t rank; /* at most the record's true rank */
    uint32_t record;
};

struct lru_k {
    struct policy policy;
    struct region records, heap;
    uint32_t count, heap_size;
    struct ghosts history;
    uint64_t now;
    uint64_t incoming[POLICY_MAX_K + 1]; /* times of the key of the latest policy_fault() */
};

static size_t time_count(const struct lru_k *self) {
    return self->policy.options.lru_k + 1;
}

static size_t record_size(const struct lru_k *self) {
    return sizeof(struct record) + time_count(self) * sizeof(uint64_t);
}

static struct record *record_at(const struct lru_k *self, uint32_t index) {
    return (struct record *)(void *)(self->records.base + index * record_size(self));
}

static struct record *record_of(const struct lru_k *self, uint32_t id) {
    return record_at(self, policy_node(self->policy.host, id)->prev);
}

static struct heap_item *heap_of(const struct lru_k *self) {
    return (struct heap_item *)(void *)self->heap.base;
}

static uint64_t rank_of(const struct lru_k *self, const uint64_t *times) {
    uint64_t kth = times[self->policy.options.lru_k];
    return kth ? HAS_K_REFERENCES | kth : times[0];
}

static bool correlated(const struct lru_k *self, const uint64_t *times) {
    uint64_t period = self->policy.options.lru_k_correlated_period;
    return period && times[0] && self->now - times[0] <= period;
}

static void reference(struct lru_k *self, uint64_t *times) {
    self->now++;
    if (!correlated(self, times)) {
        /* A burst of correlated references counts as one, made when the burst ended. */
        uint64_t burst = times[0] - times[1];
        for (size_t i = time_count(self) - 1; i > 1; i--)
            times[i] = times[i - 1] ? times[i - 1] + burst : 0;
        times[1] = self->now;
    }
    times[0] = self->now;
}

static void heap_put(struct lru_k *self, uint32_t index, struct heap_item item) {
    heap_of(self)[index] = item;
    record_at(self, item.record)->heap_index = index;
}

/* Fills the hole at `index` with `item`, moving it up or down to where it belongs. */
static void heap_settle(struct lru_k *self, uint32_t index, struct heap_item item) {
    const struct heap_item *heap = heap_of(self);
    for (; index > 0 && heap[(index - 1) / 2].rank > item.rank; index = (index - 1) / 2)
        heap_put(self, index, heap[(index - 1) / 2]);
    for (uint32_t child; (child = 2 * index + 1) < self->heap_size; index = child) {
        if (child + 1 < self->heap_size && heap[child + 1].rank < heap[child].rank) child++;
        if (heap[child].rank >= item.rank) break;
        heap_put(self, index, heap[child]);
    }
    heap_put(self, index, item);
}

/* Takes an item out of the heap and leaves it just past the heap's end. */
static void heap_set_aside(struct lru_k *self, uint32_t index) {
    struct heap_item item = heap_of(self)[index];
    uint32_t last = --self->heap_size;
    if (index != last) heap_settle(self, index, heap_of(self)[last]);
    heap_put(self, last, item);
}

static bool make_room(struct lru_k *self, uint64_t more) {
    size_t count = (size_t)self->count + more;
    return region_resize(&self->records, count * record_size(self)) &&
           region_resize(&self->heap, count * sizeof(struct heap_item));
}

static void lru_k_init(struct policy *policy) {
    struct lru_k *self = (struct lru_k *)policy;
    ghosts_init(&self->history, time_count(self));
}

static void lru_k_release(struct policy *policy) {
    struct lru_k *self = (struct lru_k *)policy;
    region_free(&self->records);
    region_free(&self->heap);
    ghosts_release(&self->history);
}

static bool lru_k_reserve(struct policy *policy, uint64_t more) {
    struct lru_k *self = (struct lru_k *)policy;
    size_t count = (size_t)self->count + more;
    return region_reserve(&self->records, count * record_size(self)) &&
           region_reserve(&self->heap, count * sizeof(struct heap_item));
}

static void lru_k_clear(struct policy *policy) {
    struct lru_k *self = (struct lru_k *)policy;
    self->now = self->count = self->heap_size = 0;
    (void)make_room(self, 0); /* only shrinks */
    ghosts_release(&self->history);
    lru_k_init(policy);
}

static bool lru_k_fault(struct policy *policy, uint64_t key) {
    struct lru_k *self = (struct lru_k *)policy;
    if (!ghosts_take(&self->history, key, self->incoming))
        memset(self->incoming, 0, sizeof self->incoming);
    reference(self, self->incoming);
    return make_room(self, 1);
}

static void lru_k_insert(struct policy *policy, uint32_t id) {
    struct lru_k *self = (struct lru_k *)policy;
    uint32_t index = self->count++;
    struct record *record = record_at(self, index);
    record->id = id;
    memcpy(record->times, self->incoming, time_count(self) * sizeof(uint64_t));
    policy_node(policy->host, id)->prev = index;
    heap_settle(self, self->heap_size++, (struct heap_item){rank_of(self, record->times), index});
}

static void lru_k_adopt(struct policy *policy, uint32_t id, bool coldest) {
    struct lru_k *self = (struct lru_k *)policy;
    for (size_t i = 0; i < time_count(self); i++) self->incoming[i] = coldest ? 1 : self->now;
    lru_k_insert(policy, id);
}

static void lru_k_hit(struct policy *policy, uint32_t id) {
    struct lru_k *self = (struct lru_k *)policy;
    reference(self, record_of(self, id)->times);
}

static void lru_k_remove(struct policy *policy, uint32_t id) {
    struct lru_k *self = (struct lru_k *)policy;
    uint32_t index = policy_node(policy->host, id)->prev;
    struct record *record = record_at(self, index);
    heap_set_aside(self, record->heap_index);
    if (index != --self->count) {
        memcpy(record, record_at(self, self->count), record_size(self));
        heap_of(self)[record->heap_index].record = index;
        policy_node(policy->host, record->id)->prev = index;
    }
    (void)make_room(self, 1); /* only shrinks */
}

/* The lowest-ranked object that is not pinned. One still in its correlated period is chosen only
 * if all are. */
static uint32_t choose_victim(struct lru_k *self) {
    uint32_t victim = POLICY_NONE;
    for (uint64_t corrections = policy_visits(&self->policy, UINT64_MAX); self->heap_size > 0;) {
        struct heap_item top = heap_of(self)[0];
        const struct record *record = record_at(self, top.record);
        uint64_t rank = rank_of(self, record->times);
        if (rank != top.rank && corrections) {
            corrections--;
            heap_settle(self, 0, (struct heap_item){rank, top.record});
            continue;
        }
        if (!policy_node(self->policy.host, record->id)->pinned) {
            bool eligible = !correlated(self, record->times);
            if (eligible || victim == POLICY_NONE) victim = record->id;
            if (eligible) break;
        }
        heap_set_aside(self, 0);
    }
    while (self->heap_size < self->count) {
        uint32_t index = self->heap_size++;
        heap_settle(self, index, heap_of(self)[index]);
    }
    return victim;
}

static uint32_t lru_k_evict(struct policy *policy) {
    struct lru_k *self = (struct lru_k *)policy;
    uint32_t id = choose_victim(self);
    if (id == POLICY_NONE) return id;
    ghosts_add(&self->history, policy->host, id, record_of(self, id)->times, policy->capacity);
    lru_k_remove(policy, id);
    return id;
}

static void lru_k_moved(struct policy *policy, uint32_t from, uint32_t to) {
    (void)from;
    record_of((struct lru_k *)policy, to)->id = to;
}

static size_t lru_k_memory(const struct policy *policy) {
    const struct lru_k *self = (const struct lru_k *)policy;
    return self->records.asked + self->heap.asked + ghosts_memory(&self->history);
}

const struct policy_type policy_lru_k = {
    .name = "lru-k",
    .size = sizeof(struct lru_k),
    .init = lru_k_init,
    .release = lru_k_release,
    .fault = lru_k_fault,
    .reserve = lru_k_reserve,
    .clear = lru_k_clear,
    .insert = lru_k_insert,
    .adopt = lru_k_adopt,
    .hit = lru_k_hit,
    .evict = lru_k_evict,
    .remove = lru_k_remove,
    .moved = lru_k_moved,
    .memory = lru_k_memory,
};
