#include "bench/sim/cache.h"

#include "bench/sim/opt.h"

enum { RESIDENT_SHIFT = 5, PREFETCH_DISTANCE = 8 };

_Static_assert(sizeof(struct resident) == 1 << RESIDENT_SHIFT, "layout");

static uint64_t key_of(void *context, uint32_t id) {
    return cache_resident(context, id)->key;
}

static bool is_dirty(void *context, uint32_t id) {
    return cache_resident(context, id)->dirty;
}

bool cache_open(struct cache *cache, const struct policy_type *type,
                const struct policy_options *options, uint64_t frames) {
    *cache = (struct cache){.host = {NULL, RESIDENT_SHIFT, key_of, cache, is_dirty, NULL},
                            .first_free = POLICY_NONE};
    cache->policy = policy_create(type, options, &cache->host, frames);
    if (cache->policy && policy_following(cache->policy)) {
        cache->shadows =
            shadows_create(cache->policy, SHADOWS_MOST_MEMORY, 0, (struct reporter){0});
        if (!cache->shadows) return false;
    }
    return cache->policy && key_map_reserve(&cache->ids);
}

void cache_close(struct cache *cache) {
    shadows_destroy(cache->shadows);
    policy_destroy(cache->policy);
    key_map_release(&cache->ids);
    region_free(&cache->residents);
}

/* The policy has let go of it. */
static void release(struct cache *cache, uint32_t id) {
    struct resident *resident = cache_resident(cache, id);
    key_map_remove(&cache->ids, key_map_slot(&cache->ids, resident->key));
    *resident = (struct resident){.next_free = cache->first_free};
    cache->first_free = id;
}

static void discard(struct cache *cache, uint32_t id) {
    policy_remove(cache->policy, id);
    release(cache, id);
}

static void make_room(struct cache *cache, uint64_t frames) {
    while (policy_overflows(cache->policy, frames)) {
        uint32_t victim = policy_evict(cache->policy);
        if (victim == POLICY_NONE) break;
        cache->counts.writebacks += cache_resident(cache, victim)->dirty;
        release(cache, victim);
    }
}

static uint32_t take_id(struct cache *cache) {
    uint32_t id = cache->first_free;
    if (LIKELY(id != POLICY_NONE)) {
        cache->first_free = cache_resident(cache, id)->next_free;
        return id;
    }
    if (!region_resize(&cache->residents, ((size_t)cache->id_count + 1) << RESIDENT_SHIFT))
        return POLICY_NONE;
    cache->host.nodes = cache->residents.base;
    return cache->id_count++;
}

static bool admit(struct cache *cache, const struct reference *reference) {
    bool write = reference->action != TRACE_READ;
    if (UNLIKELY(reference->frames > cache->policy->capacity)) {
        cache->counts.writebacks += write;
        return true;
    }
    if (!policy_fault(cache->policy, reference->key)) return false;
    make_room(cache, reference->frames);
    uint32_t id = take_id(cache);
    if (id == POLICY_NONE || !key_map_put(&cache->ids, reference->key, id)) return false;
    *cache_resident(cache, id) =
        (struct resident){.key = reference->key, .dirty = write, .guessed = reference->guessed};
    policy_insert(cache->policy, id, reference->frames);
    return true;
}

static bool fault(struct cache *cache, const struct reference *reference) {
    cache->counts.faults++;
    cache->counts.read_faults += reference->action == TRACE_READ;
    cache->counts.faulted_bytes += reference->bytes;
    return admit(cache, reference);
}

/* For a write, or for a read that is the first to give the object's size. */
static void update(struct cache *cache, uint32_t id, const struct reference *reference) {
    struct resident *resident = cache_resident(cache, id);
    uint32_t frames = reference->frames;
    resident->dirty |= reference->action != TRACE_READ;
    resident->guessed = reference->guessed;
    if (frames > cache->policy->capacity) {
        cache->counts.writebacks += resident->dirty;
        discard(cache, id);
    } else if (frames != resident->node.size) {
        resident->node.pinned = true;
        make_room(cache, excess_u64(frames, resident->node.size));
        resident->node.pinned = false;
        policy_resize(cache->policy, id, frames);
    }
}

static void tell_shadows(struct shadows *shadows, const struct reference *reference, bool held) {
    if (!held) shadows_fit(shadows);
    if (!shadows_sample(shadows, reference->key)) return;
    struct use use = {.key = reference->key, .frames = reference->frames, .kind = USE_REWRITE};
    if (reference->action == TRACE_READ) use.kind = held ? USE_HIT : USE_FAULT;
    if (reference->action == TRACE_WRITE) use.kind = USE_WRITE;
    if (reference->action == TRACE_DELETE)
        shadows_forget(shadows, reference->key);
    else
        shadows_note(shadows, &use, 0);
}

bool cache_replay(struct cache *cache, const struct reference *references, size_t count) {
    struct policy *policy = cache->policy;
    for (const struct reference *at = references, *end = at + count; at < end; at++) {
        if (end - at > PREFETCH_DISTANCE) key_map_prefetch(&cache->ids, at[PREFETCH_DISTANCE].key);
        const struct key_slot slot = *key_map_slot(&cache->ids, at->key);
        uint32_t id = (uint32_t)slot.value;
        if (LIKELY(is_reference(at))) {
            if (UNLIKELY(at->starts_count)) cache->counts = (struct counts){0};
            cache->counts.references++;
            cache->counts.reads += at->action == TRACE_READ;
            cache->counts.bytes += at->bytes;
            if (policy->type == &policy_opt) opt_foresee(policy, at->next_use);
            if (slot.key)
                policy_hit(policy, id);
            else if (!fault(cache, at))
                return false;
        } else if (at->recreates && !slot.key) {
            if (policy->type == &policy_opt) opt_foresee(policy, at->next_use);
            if (!admit(cache, at)) return false;
        }
        if (UNLIKELY(cache->shadows)) tell_shadows(cache->shadows, at, slot.key);
        if (!slot.key) continue;
        if (at->action == TRACE_DELETE)
            discard(cache, id);
        else if (UNLIKELY(at->action != TRACE_READ ||
                          cache_resident(cache, id)->guessed > at->guessed))
            update(cache, id, at);
    }
    return true;
}
