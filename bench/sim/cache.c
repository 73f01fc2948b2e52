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

static bool has_settings(const struct cache *cache) {
    return cache->stored.table != NULL;
}

bool cache_open(struct cache *cache, const struct policy_type *type, const struct options *options,
                const struct size *size) {
    *cache = (struct cache){.host = {NULL, RESIDENT_SHIFT, key_of, cache, is_dirty, NULL},
                            .first_free = POLICY_NONE,
                            .sizing.shadow_memory = SHADOWS_MOST_MEMORY,
                            .has_disk = size->max_disk > 0};
    uint64_t frames = size->frames;
    if (size->max_memory) {
        const struct pager_options settings = options_for_pager(options, size);
        cache->sizing = pager_sizing_for(&settings);
        frames = pager_sizing_fit(&cache->sizing, 0);
        if (!stored_keys_open(&cache->stored, size->max_disk)) return false;
    }
    cache->policy = policy_create(type, &options->policy_options, &cache->host, frames);
    if (cache->policy && policy_following(cache->policy)) {
        cache->shadows = shadows_create(cache->policy, cache->sizing.shadow_memory,
                                        cache->sizing.frame_size, (struct reporter){0});
        if (!cache->shadows) return false;
    }
    return cache->policy && key_map_reserve(&cache->ids);
}

void cache_close(struct cache *cache) {
    shadows_destroy(cache->shadows);
    policy_destroy(cache->policy);
    key_map_release(&cache->ids);
    region_free(&cache->residents);
    stored_keys_close(&cache->stored);
}

/* The policy has let go of it. */
static void release(struct cache *cache, uint32_t id) {
    struct resident *resident = cache_resident(cache, id);
    if (UNLIKELY(has_settings(cache)) && !cache->has_disk)
        stored_keys_remove(&cache->stored, resident->key);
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

/* --- The server's limits ---------------------------------------------------------------------- */

static bool is_held(const struct cache *cache, uint64_t key) {
    return key_map_slot(&cache->ids, key)->key != 0;
}

/* As in core/pager/eviction.c, the oldest record goes first, unless the policy holds its key. */
static void evict_from_store(struct cache *cache) {
    struct stored_keys *stored = &cache->stored;
    for (uint64_t keys; (keys = page_table_keys(stored->table)) > cache->sizing.most_keys ||
                        stored->footprint > cache->sizing.most_footprint;) {
        if (pager_evicts_from_frames(keys, keys - cache->policy->count)) {
            uint32_t victim = policy_evict(cache->policy);
            if (victim == POLICY_NONE) return;
            stored_keys_remove(stored, cache_resident(cache, victim)->key);
            release(cache, victim);
        } else {
            uint64_t key = stored_keys_next_oldest(stored);
            if (!is_held(cache, key)) stored_keys_remove(stored, key);
        }
    }
}

static void fit_frames(struct cache *cache) {
    uint64_t bytes = page_table_memory(cache->stored.table) + policy_memory(cache->policy);
    if (bytes == cache->table_bytes) return;
    cache->table_bytes = bytes;
    cache->policy->capacity = pager_sizing_fit(&cache->sizing, bytes);
    make_room(cache, 0);
}

/* Follows a reference that may have changed the key or brought it into frames. */
static NOINLINE bool apply_settings(struct cache *cache, const struct reference *reference,
                                    bool was_held) {
    struct stored_keys *stored = &cache->stored;
    uint64_t key = reference->key, footprint = store_footprint(record_size(0, reference->bytes));
    bool held = is_held(cache, key), present = was_held || stored_keys_has(stored, key);
    if (reference->action == TRACE_READ) cache->counts.read_misses += !present;
    bool exists = reference->action != TRACE_DELETE &&
                  (present || is_reference(reference) || reference->recreates);
    if (exists && footprint <= cache->sizing.most_footprint && (held || cache->has_disk)) {
        if (!stored_keys_put(stored, key, footprint, reference->action != TRACE_READ)) return false;
    } else {
        if (held) discard(cache, (uint32_t)key_map_slot(&cache->ids, key)->value);
        stored_keys_remove(stored, key);
    }
    fit_frames(cache);
    evict_from_store(cache);
    return true;
}

/* --- Replaying -------------------------------------------------------------------------------- */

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
        if (slot.key) {
            if (at->action == TRACE_DELETE)
                discard(cache, id);
            else if (UNLIKELY(at->action != TRACE_READ ||
                              cache_resident(cache, id)->guessed > at->guessed))
                update(cache, id, at);
            else
                continue;
        }
        if (UNLIKELY(has_settings(cache)) && !apply_settings(cache, at, slot.key)) return false;
    }
    return true;
}
