#include "core/pager/residency.h"

#include "core/pager/reclaim.h"
#include "core/pager/removal.h"
#include "core/pager/shares.h"
#include "core/pager/values.h"
#include "core/pager/victims.h"
#include "core/pager/writeback.h"

enum {
    DROP_BATCH = 16,
    DROP_SHARE = 16, /* a batch is at most this share of the clean victims */
    STEP_BATCHES = 32,
};

/* --- Taking victims --------------------------------------------------------------------------- */

/* Writes dirty victims until there are none, or the store says why not. */
static NOINLINE enum store_room write_victims(struct pager *pager) {
    if (UNLIKELY(writes_are_deferred(pager))) return STORE_ROOM;
    for (struct object *victim; (victim = victims_oldest(pager, &pager->dirty_victims));) {
        enum store_room room = writeback_room_for(pager, victim);
        if (room != STORE_ROOM) return room;
        writeback_write(pager, victim);
    }
    return STORE_ROOM;
}

bool residency_clogged(struct pager *pager) {
    if (LIKELY(pager->dirty_victims.frames <= pager->reserve / 2)) return false;
    return write_victims(pager) == STORE_BUSY && pager->dirty_victims.frames > pager->reserve / 2;
}

static void evict_key_of(struct pager *pager, struct object *victim) {
    struct entry *entry = object_entry(pager, victim);
    if (entry)
        removal_evict(pager, entry);
    else
        removal_discard_object(pager, victim);
}

/* `id` is what the policy has just named. */
static bool retire(struct pager *pager, uint32_t id) {
    struct object *victim = victims_take(pager, id);
    if (!victim) return false;
    if (!pager->store)
        evict_key_of(pager, victim);
    else if (!victim->place && pager->dirty_victims.count == 1)
        (void)write_victims(pager); /* now, while its bytes are in the processor's cache */
    return true;
}

/* Without a disk a victim is lost, so the objects of flushed databases go before any other. */
static bool freed_orphans_instead(struct pager *pager) {
    return !pager->store && removal_free_flushed(pager);
}

bool residency_take_victim(struct pager *pager) {
    return freed_orphans_instead(pager) ||
           (may_evict(pager) && retire(pager, policy_evict(pager->policy)));
}

/* If the capacity has just been lowered, catching up with that is left to the background. */
void residency_make_room(struct pager *pager, unsigned database, uint64_t extra) {
    if (UNLIKELY(pager->options.allocation != ALLOCATE_GLOBAL) && may_evict(pager)) {
        uint64_t allowance = shares_allowance(pager, database, extra);
        while (policy_part_used(pager->policy, database) + extra > allowance &&
               (freed_orphans_instead(pager) ||
                retire(pager, policy_evict_from(pager->policy, database))))
            continue;
    }
    uint64_t most = max_u64(pager->policy->capacity, pager->policy->used);
    while (pager->policy->used + extra > most && residency_take_victim(pager)) continue;
}

/* --- Freeing frames --------------------------------------------------------------------------- */

/* Drops a few of the oldest, so that their look-ups can miss the cache together. */
static FLATTEN bool drop_clean_victims(struct pager *pager) {
    struct object *victims[DROP_BATCH];
    struct fingerprint fingerprints[DROP_BATCH];
    struct probe probes[DROP_BATCH];
    size_t count = min_u64((pager->clean_victims.count + DROP_SHARE - 1) / DROP_SHARE, DROP_BATCH);
    uint32_t id = pager->clean_victims.queue.oldest;
    for (size_t i = 0; i < count; id = victims[i++]->node.next) {
        victims[i] = object_at(pager->pool, id);
        fingerprints[i] = object_fingerprint(pager->pool, &pager->secret, victims[i]);
        probe_start(&probes[i], pager->table, object_database(victims[i]), fingerprints[i]);
    }
    for (size_t i = 0; i < count; i++) {
        probe_narrow(&probes[i], pager->table, fingerprints[i]);
        if (object_is(victims[i], OBJECT_FOLLOWED))
            estimator_note_victim(pager->estimator,
                                  key_identity(object_database(victims[i]), fingerprints[i]));
    }
    for (size_t i = 0; i < count; i++) {
        struct entry *entry =
            probe_finish(&probes[i], pager->table, object_database(victims[i]), fingerprints[i]);
        if (LIKELY(entry && entry_object(pager, entry) == victims[i]))
            removal_page_out(pager, entry, victims[i]);
        else
            removal_discard_object(pager, victims[i]);
    }
    return count > 0;
}

/* A write that has been granted room must not fail, so the oldest dirty victim goes to the store's
 * buffers even if the disk is failing. */
static void force_out_dirty_victim(struct pager *pager) {
    struct object *victim = victims_oldest(pager, &pager->dirty_victims);
    enum store_room room = store_wait_for_room(pager->store, object_record_size(victim));
    victim = victims_oldest(pager, &pager->dirty_victims); /* compaction may have found damage */
    if (room == STORE_FULL && !pager->options.refuse_when_full &&
        !logs_every_write(&pager->options.store))
        evict_key_of(pager, victim);
    else
        writeback_write(pager, victim);
}

enum pager_status residency_reclaim(struct pager *pager, bool may_block) {
    if (drop_clean_victims(pager)) return PAGER_OK;
    /* Dead pages go before a key is lost, or one that waits to be logged is written early. */
    if ((!pager->store || writes_are_deferred(pager)) && reclaim_pages(pager, DROP_BATCH))
        return PAGER_OK;
    if ((!pager->dirty_victims.count || writes_are_deferred(pager)) && residency_take_victim(pager))
        return PAGER_OK;
    uint64_t dirty = pager->dirty_victims.count;
    if (!dirty) {
        bool freed = !pager->store && may_evict(pager) && may_block &&
                     reclaim_from_holders(pager, pager->values.growing);
        return freed ? PAGER_OK : PAGER_FULL;
    }
    (void)write_victims(pager);
    if (pager->dirty_victims.count < dirty) return PAGER_OK;
    if (!may_block) return PAGER_WAIT;
    force_out_dirty_victim(pager);
    return PAGER_OK;
}

/* Keeps between a quarter and a half of the reserve free. Free runs have time to merge, which
 * keeps objects contiguous, and the rest of the reserve is left to catch soft faults. */
bool residency_work(struct pager *pager) {
    (void)write_victims(pager);
    if (frames_unused(pager->pool) < pager->reserve / 4) pager->refilling = true;
    for (unsigned batches = 0; pager->refilling; batches++) {
        if (batches == STEP_BATCHES) return true;
        pager->refilling =
            frames_unused(pager->pool) < pager->reserve / 2 && drop_clean_victims(pager);
    }
    return false;
}

static bool free_frames_for(struct pager *pager, uint32_t frames, const struct allocation *replaced,
                            bool may_block) {
    while (!frames_available(pager->pool, frames, replaced))
        if (residency_reclaim(pager, may_block) != PAGER_OK) return false;
    return true;
}

/* --- Entering frames -------------------------------------------------------------------------- */

static struct object *allocate(struct pager *pager, const struct object *header, uint32_t frames) {
    struct allocation allocation = frames_allocate(pager->pool, frames);
    struct object *object = object_at(pager->pool, allocation.first);
    *object = *header;
    object_set(object, OBJECT_SCATTERED, allocation.scattered);
    return object;
}

static bool announce_fault(struct pager *pager, unsigned database, uint64_t identity) {
    policy_expect(pager->policy, database);
    pager->arrivals++;
    return policy_fault(pager->policy, identity);
}

/* The header that a new object for the key starts with. */
static inline struct object header_for(const struct pager *pager, const struct pager_key *key) {
    if (LIKELY(key->database != PAGE_DATABASE))
        return (struct object){.database = key->database & 15U};
    const struct paged_value *value = values_of_page(pager, key->fingerprint);
    return (struct object){
        .database = value->database & 15U, .form = FORM_PAGE, .type = value->type & 7U};
}

static NOINLINE struct object *create_outside_policy(struct pager *pager, struct object header,
                                                     uint32_t frames) {
    header.node.size = frames;
    return free_frames_for(pager, frames, NULL, true) ? allocate(pager, &header, frames) : NULL;
}

/* Random access to a value uses its key often but each page seldom, so a policy that drops new
 * objects quickly would keep none of the pages. They therefore come in as already used again. */
static NOINLINE void credit_use_of_key(struct pager *pager, const struct pager_key *page,
                                       const struct object *object) {
    if (values_of_page(pager, page->fingerprint)->random_access)
        policy_hit(pager->policy, object_id(pager->pool, object));
}

static inline struct object *create(struct pager *pager, const struct pager_key *key,
                                    uint32_t frames, bool may_block, bool established) {
    const struct object header = header_for(pager, key);
    if (object_outside_policy(pager, &header)) return create_outside_policy(pager, header, frames);
    if (!announce_fault(pager, header.database, identity_of(key))) return NULL;
    if (!established) residency_make_room(pager, header.database, frames);
    if (!free_frames_for(pager, frames, NULL, may_block)) return NULL;

    struct object *object = allocate(pager, &header, frames);
    if (established)
        policy_adopt(pager->policy, object_id(pager->pool, object), frames, true);
    else
        policy_insert(pager->policy, object_id(pager->pool, object), frames);
    count_in_policy(pager, object, true);
    if (LIKELY(header.form != FORM_PAGE))
        object_set(object, OBJECT_FOLLOWED,
                   estimator_may_follow(pager->estimator, identity_of(key)));
    else
        credit_use_of_key(pager, key, object);
    return object;
}

struct object *residency_create(struct pager *pager, const struct pager_key *key, uint32_t frames) {
    return create(pager, key, frames, true, false);
}

/* Making room for a page of a dead value could free that very page, and its value. */
static bool is_reclaimable(const struct pager *pager, const struct pager_key *page) {
    const struct paged_value *value = values_of_page(pager, page->fingerprint);
    return !value_has_key(pager, value) && (value->lost || !value->holders || value->keyed);
}

bool residency_install(struct pager *pager, struct pager_key *key, struct slice value,
                       uint64_t position, bool established) {
    struct entry *entry = key_entry(pager, key);
    uint64_t frames = object_frames_for(pager->pool, key->name.length, value.length);
    if (!entry || entry->present || store_position(pager->store, entry_where(entry)) != position ||
        frames > pager->policy->capacity)
        return false;
    if (UNLIKELY(key->database == PAGE_DATABASE) && is_reclaimable(pager, key)) return false;
    struct object *object = create(pager, key, (uint32_t)frames, false, established);
    if (!object) return false;
    object_fill(pager->pool, object, key->name, value);
    /* Without blocking there is no compaction, so the entry still names the same record. */
    object->place = entry_where(entry) & PLACE_MASK;
    object->form = entry->form;
    object->type = entry->type;
    entry_set_where(entry, true, object_id(pager->pool, object));
    return true;
}

NOINLINE bool residency_readmit(struct pager *pager, struct object *object, uint64_t identity) {
    if (!announce_fault(pager, object->database, identity)) return false;
    victims_remove(pager, object);
    residency_make_room(pager, object->database, object->node.size);
    policy_insert(pager->policy, object_id(pager->pool, object), object->node.size);
    return true;
}

/* --- Resizing --------------------------------------------------------------------------------- */

NOINLINE bool residency_prepare_resize(struct pager *pager, struct object *object, uint32_t frames,
                                       bool extending) {
    struct allocation old = object_allocation(pager->pool, object);
    object->node.pinned = true;
    residency_make_room(pager, object->database, excess_u64(frames, old.count));
    bool freed = extending ? free_frames_for(pager, frames - old.count, NULL, true)
                           : free_frames_for(pager, frames, &old, true);
    object->node.pinned = false;
    return freed;
}

static void count_new_size(struct pager *pager, struct object *object, uint32_t frames) {
    if (object_outside_policy(pager, object)) {
        object->node.size = frames;
        return;
    }
    pager->usage[object->database].frames += (uint64_t)frames - object->node.size;
    policy_resize(pager->policy, object_id(pager->pool, object), frames);
}

void residency_weigh_root(struct pager *pager, struct object *root, uint32_t page_frames) {
    uint32_t size = object_frames(pager->pool, root) + page_frames;
    if (size > root->node.size) residency_make_room(pager, root->database, size - root->node.size);
    if (size != root->node.size) count_new_size(pager, root, size);
}

NOINLINE struct object *residency_replace(struct pager *pager, struct object *object,
                                          uint32_t frames) {
    const struct object header = *object;
    struct allocation old = object_allocation(pager->pool, object);
    frames_free(pager->pool, old);
    object = allocate(pager, &header, frames);
    object_set(object, OBJECT_MARKED, false); /* the mark went with the old frames */
    victims_note_move(pager, object, old.first);
    count_new_size(pager, object, frames);
    return object;
}

void residency_extend(struct pager *pager, struct object *object, uint32_t frames) {
    struct allocation allocation = object_allocation(pager->pool, object);
    frames_extend(pager->pool, &allocation, frames - allocation.count);
    object_set(object, OBJECT_SCATTERED, allocation.scattered);
    count_new_size(pager, object, frames);
}
