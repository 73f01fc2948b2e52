/* Objects entering and leaving frames.
 *
 *   policy --evict--> dirty victims --write--> clean victims --drop--> free frames
 *      ^----------------- soft fault ---------------'
 *
 * Victims and free frames together are the reserve. Without a disk a victim is deleted at once. */
#include "core/pager/internal.h"

enum {
    DROP_BATCH = 16,
    DROP_SHARE = 16, /* a batch is at most this share of the clean victims */
    SLICE_BATCHES = 32,
};

struct entry *residency_entry_of(const struct pager *pager, const struct object *object) {
    return page_table_find(pager->table, object->database,
                           object_fingerprint(pager->pool, &pager->secret, object));
}

/* --- The reserve ------------------------------------------------------------------------------ */

void residency_reset(struct pager *pager) {
    pager->clean_victims = pager->dirty_victims = (struct victims){0};
    queue_init(&pager->clean_victims.queue, &pager->host);
    queue_init(&pager->dirty_victims.queue, &pager->host);
    pager->dirty_frames = pager->dirty_charge = 0;
    for (unsigned i = 0; i < DATABASE_COUNT; i++)
        pager->tenants[i].frames = pager->tenants[i].bytes = 0;
    pager->shares.members = 0;
}

static struct victims *victims_for(struct pager *pager, const struct object *object) {
    return object->place ? &pager->clean_victims : &pager->dirty_victims;
}

static void enter_reserve(struct pager *pager, struct object *object) {
    struct victims *victims = victims_for(pager, object);
    queue_push(&victims->queue, object_id(pager->pool, object));
    victims->frames += object->node.size;
    victims->count++;
    pager->tenants[object->database].frames -= object->node.size;
    object_set(object, OBJECT_VICTIM, true);
}

static void leave_reserve(struct pager *pager, struct object *object) {
    struct victims *victims = victims_for(pager, object);
    queue_remove(&victims->queue, object_id(pager->pool, object));
    victims->frames -= object->node.size;
    victims->count--;
    pager->tenants[object->database].frames += object->node.size;
    object_set(object, OBJECT_VICTIM, false);
}

static struct object *oldest(const struct pager *pager, const struct victims *victims) {
    return victims->count ? object_at(pager->pool, victims->queue.oldest) : NULL;
}

void residency_set_place(struct pager *pager, struct object *object, store_place place) {
    bool refile = object_is(object, OBJECT_VICTIM) && !place != !object->place;
    if (refile) leave_reserve(pager, object);
    object->place = place & PLACE_MASK;
    if (refile) enter_reserve(pager, object);
}

void residency_moved(struct pager *pager, struct object *object, uint32_t from) {
    uint32_t id = object_id(pager->pool, object);
    if (object_is(object, OBJECT_VICTIM))
        queue_attach(&victims_for(pager, object)->queue, id);
    else
        policy_moved(pager->policy, from, id);
}

/* --- Leaving ---------------------------------------------------------------------------------- */

void residency_free(struct pager *pager, struct object *object) {
    if (object_is(object, OBJECT_VICTIM))
        leave_reserve(pager, object);
    else
        policy_remove(pager->policy, object_id(pager->pool, object));
    pager->tenants[object->database].frames -= object->node.size;
    frames_free(pager->pool, object_allocation(pager->pool, object));
}

void residency_drop(struct pager *pager, struct entry *entry, struct object *object) {
    entry_point(entry, false, object->place);
    residency_free(pager, object);
}

void residency_remove_entry(struct pager *pager, struct entry *entry, uint64_t size) {
    estimator_lose(pager->estimator, entry_identity(pager, entry), size);
    pager->tenants[page_table_database(pager->table, entry)].bytes -= size;
    note_change(pager, entry);
    page_table_remove(pager->table, entry);
}

void residency_delete(struct pager *pager, struct entry *entry) {
    struct object *object = entry_object(pager, entry);
    store_place place = entry_place(pager, entry);
    uint64_t size = entry_stored_size(pager, entry);
    if (place)
        store_forget(pager->store, page_table_database(pager->table, entry),
                     page_table_fingerprint(pager->table, entry), place);
    if (object && object_dirty(pager, object)) writeback_count(pager, object, false);
    if (object) residency_free(pager, object);
    residency_remove_entry(pager, entry, size);
}

void residency_discard(struct pager *pager, struct entry *entry) {
    *(entry_expired(pager, entry) ? &pager->expired : &pager->evicted) += 1;
    if (entry->present && object_is(entry_object(pager, entry), OBJECT_FOLLOWED))
        estimator_note_victim(pager->estimator, entry_identity(pager, entry));
    residency_delete(pager, entry);
}

/* `id` is what the policy has just named. */
static struct object *take_victim(struct pager *pager, uint32_t id) {
    if (id == POLICY_NONE) return NULL;
    struct object *victim = object_at(pager->pool, id);
    enter_reserve(pager, victim);
    pager->tenants[victim->database].evictions++;
    return victim;
}

bool residency_discard_coldest(struct pager *pager) {
    struct object *victim = oldest(pager, &pager->clean_victims);
    if (!victim) victim = oldest(pager, &pager->dirty_victims);
    if (!victim) victim = take_victim(pager, policy_evict(pager->policy));
    if (victim) residency_discard(pager, residency_entry_of(pager, victim));
    return victim != NULL;
}

/* Writes dirty victims until there are none, or the store says why not. */
static enum store_room write_victims(struct pager *pager) {
    for (struct object *victim; (victim = oldest(pager, &pager->dirty_victims));) {
        enum store_room room = writeback_room_for(pager, object_record_size(victim));
        if (room != STORE_ROOM) return room;
        writeback_write(pager, victim);
    }
    return STORE_ROOM;
}

bool residency_clogged(struct pager *pager) {
    if (LIKELY(pager->dirty_victims.frames <= pager->reserve / 2)) return false;
    return write_victims(pager) == STORE_BUSY && pager->dirty_victims.frames > pager->reserve / 2;
}

static bool evict(struct pager *pager, uint32_t id) {
    const struct object *victim = take_victim(pager, id);
    if (!victim) return false;
    if (!pager->store)
        residency_discard(pager, residency_entry_of(pager, victim));
    else if (!victim->place && pager->dirty_victims.count == 1)
        (void)write_victims(pager); /* now, while its bytes are in the cache */
    return true;
}

bool residency_evict_one(struct pager *pager) {
    return may_evict(pager) && evict(pager, policy_evict(pager->policy));
}

/* Stops short if only pinned objects are left. If the capacity has just been lowered, catching up
 * with that is left to the background. */
static void evict_for(struct pager *pager, unsigned database, uint64_t extra) {
    if (UNLIKELY(pager->options.allocation != ALLOCATE_GLOBAL) && may_evict(pager)) {
        uint64_t allowance = shares_allowance(pager, database, extra);
        while (policy_part_used(pager->policy, database) + extra > allowance &&
               evict(pager, policy_evict_from(pager->policy, database)))
            continue;
    }
    uint64_t most = max_u64(pager->policy->capacity, pager->policy->used);
    while (pager->policy->used + extra > most && residency_evict_one(pager)) continue;
}

/* Drops a few of the oldest, so that their look-ups can miss the cache together. */
static bool drop_clean_victims(struct pager *pager) {
    struct object *victims[DROP_BATCH];
    struct fingerprint fingerprints[DROP_BATCH];
    struct probe probes[DROP_BATCH];
    size_t count = min_u64((pager->clean_victims.count + DROP_SHARE - 1) / DROP_SHARE, DROP_BATCH);
    uint32_t id = pager->clean_victims.queue.oldest;
    for (size_t i = 0; i < count; id = victims[i++]->node.next) {
        victims[i] = object_at(pager->pool, id);
        fingerprints[i] = object_fingerprint(pager->pool, &pager->secret, victims[i]);
        probe_start(&probes[i], pager->table, victims[i]->database, fingerprints[i]);
    }
    for (size_t i = 0; i < count; i++) {
        probe_narrow(&probes[i], pager->table, fingerprints[i]);
        if (object_is(victims[i], OBJECT_FOLLOWED))
            estimator_note_victim(pager->estimator,
                                  key_identity(victims[i]->database, fingerprints[i]));
    }
    for (size_t i = 0; i < count; i++)
        residency_drop(
            pager, probe_finish(&probes[i], pager->table, victims[i]->database, fingerprints[i]),
            victims[i]);
    return count > 0;
}

enum pager_status residency_reclaim(struct pager *pager, bool may_block) {
    if (drop_clean_victims(pager)) return PAGER_OK;
    if (!pager->dirty_victims.count) return residency_evict_one(pager) ? PAGER_OK : PAGER_FULL;

    enum store_room room = write_victims(pager);
    if (pager->clean_victims.count) return PAGER_OK;
    if (!may_block) return PAGER_WAIT;
    struct object *victim = oldest(pager, &pager->dirty_victims);
    if (room == STORE_BUSY) room = store_wait_for_room(pager->store, object_record_size(victim));
    /* Half of a command must not be refused, so the store's buffers and its slack take the rest. */
    if (pager->half_done && (room == STORE_FAILING || pager->options.refuse_when_full))
        room = STORE_ROOM;
    if (room == STORE_FAILING) return PAGER_DISK_FAILED;
    if (room != STORE_FULL)
        writeback_write(pager, victim);
    else if (pager->options.refuse_when_full)
        return PAGER_FULL;
    else
        residency_discard(pager, residency_entry_of(pager, victim));
    return PAGER_OK;
}

/* Keeps between a quarter and a half of the reserve free. Free runs have time to merge, which
 * keeps objects contiguous, and the rest of the reserve is left to catch soft faults. */
bool residency_work(struct pager *pager) {
    if (!pager->store) return false;
    (void)write_victims(pager);
    if (frames_unused(pager->pool) < pager->reserve / 4) pager->refilling = true;
    for (unsigned batches = 0; pager->refilling; batches++) {
        if (batches == SLICE_BATCHES) return true;
        pager->refilling =
            frames_unused(pager->pool) < pager->reserve / 2 && drop_clean_victims(pager);
    }
    return false;
}

/* --- Entering --------------------------------------------------------------------------------- */

static enum pager_status free_frames_for(struct pager *pager, uint32_t frames,
                                         const struct allocation *replaced, bool may_block) {
    enum pager_status status = PAGER_OK;
    while (status == PAGER_OK && !frames_available(pager->pool, frames, replaced))
        status = residency_reclaim(pager, may_block);
    return status;
}

static struct object *allocate(struct pager *pager, const struct object *header, uint32_t frames) {
    struct allocation allocation = frames_allocate(pager->pool, frames);
    struct object *object = object_at(pager->pool, allocation.first);
    *object = *header;
    object_set(object, OBJECT_SCATTERED, allocation.scattered);
    return object;
}

static bool announce(struct pager *pager, unsigned database, uint64_t identity) {
    policy_expect(pager->policy, database);
    pager->resident_set.arrivals++;
    return policy_fault(pager->policy, identity);
}

static inline enum pager_status create(struct pager *pager, const struct pager_key *key,
                                       struct slice value, bool may_block, bool established,
                                       struct object **created) {
    uint32_t frames = (uint32_t)object_frames_for(pager->pool, key->name.length, value.length);
    if (!announce(pager, key->database, identity_of(key))) return PAGER_NO_MEMORY;
    if (!established) evict_for(pager, key->database, frames);
    enum pager_status status = free_frames_for(pager, frames, NULL, may_block);
    if (status != PAGER_OK) return status;

    struct object *object =
        allocate(pager, &(struct object){.database = key->database & 15U}, frames);
    if (established)
        policy_adopt(pager->policy, object_id(pager->pool, object), frames, true);
    else
        policy_insert(pager->policy, object_id(pager->pool, object), frames);
    pager->tenants[key->database].frames += frames;
    object_set(object, OBJECT_FOLLOWED, estimator_may_follow(pager->estimator, identity_of(key)));
    object_fill(pager->pool, object, key->name, value);
    *created = object;
    return PAGER_OK;
}

enum pager_status residency_create(struct pager *pager, const struct pager_key *key,
                                   struct slice value, struct object **created) {
    return create(pager, key, value, true, false, created);
}

bool residency_install(struct pager *pager, struct pager_key *key, struct slice value,
                       uint64_t position, bool established) {
    struct entry *entry = key_entry(pager, key);
    if (!entry || entry->present || store_position(pager->store, entry->where) != position)
        return false;
    struct object *object;
    if (object_frames_for(pager->pool, key->name.length, value.length) > pager->policy->capacity ||
        create(pager, key, value, false, established, &object) != PAGER_OK)
        return false;
    /* Without blocking there is no compaction, so the entry still names the same record. */
    object->place = entry->where;
    entry_point(entry, true, object_id(pager->pool, object));
    return true;
}

enum pager_status residency_prepare_resize(struct pager *pager, struct object *object,
                                           uint32_t frames) {
    struct allocation replaced = object_allocation(pager->pool, object);
    object->node.pinned = true;
    evict_for(pager, object->database, excess_u64(frames, replaced.count));
    enum pager_status status = free_frames_for(pager, frames, &replaced, true);
    object->node.pinned = false;
    return status;
}

struct object *residency_resize(struct pager *pager, struct object *object, uint32_t frames) {
    const struct object header = *object;
    struct allocation replaced = object_allocation(pager->pool, object);
    frames_free(pager->pool, replaced);
    object = allocate(pager, &header, frames);
    residency_moved(pager, object, replaced.first);
    pager->tenants[object->database].frames += (uint64_t)frames - replaced.count;
    policy_resize(pager->policy, object_id(pager->pool, object), frames);
    return object;
}

bool residency_readmit(struct pager *pager, struct object *object, uint64_t identity) {
    if (!announce(pager, object->database, identity)) return false;
    leave_reserve(pager, object);
    evict_for(pager, object->database, object->node.size);
    policy_insert(pager->policy, object_id(pager->pool, object), object->node.size);
    return true;
}
