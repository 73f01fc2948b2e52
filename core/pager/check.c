/* Verifies the invariants in pager.h by recounting everything from the page table. */
#include "core/pager/removal.h"

struct audit {
    struct pager *pager;
    const char *broken;
    uint64_t keys, held_frames, held, live_footprint, dirty_frames;
    uint64_t victim_frames[2]; /* dirty, clean */
    struct database_usage usage[DATABASE_COUNT];
};

static const char *audit_object(struct audit *audit, const struct entry *entry,
                                const struct object *object) {
    const struct pager *pager = audit->pager;
    uint32_t id = (uint32_t)entry->where, frames = object->node.size;
    bool dirty = object_dirty(pager, object);
    if (object_entry(pager, object) != entry) return "an object's key is not its entry's";
    if (frames < object_frames_for(pager->pool, object->key_length, object->value_length))
        return "an object has too few frames";
    if (object->node.pinned) return "an object is pinned between calls";
    if (!object_is(object, OBJECT_FOLLOWED) &&
        estimator_follows(pager->estimator, entry_identity(pager, entry)))
        return "an object hides that the forecast follows it";
    if (dirty && !frames_is_marked(pager->pool, id))
        return "a dirty object is hidden from write-back";
    if (object->place && store_footprint(store_place_size(object->place)) !=
                             store_footprint(object_record_size(object)))
        return "a clean object's record is of another size";

    if (object_is(object, OBJECT_VICTIM)) {
        audit->victim_frames[!dirty] += frames;
    } else {
        audit->held_frames += frames;
        audit->held++;
        audit->usage[object->database].frames += frames;
    }
    audit->dirty_frames += dirty ? frames : 0;
    return NULL;
}

static bool audit_entry(void *context, struct entry *entry) {
    struct audit *audit = context;
    store_place place = entry_place(audit->pager, entry);
    audit->keys++;
    audit->usage[page_table_database(audit->pager->table, entry)].bytes +=
        entry_stored_size(audit->pager, entry);
    if (place) audit->live_footprint += store_footprint(store_place_size(place));
    if (entry->present)
        audit->broken = audit_object(audit, entry, entry_object(audit->pager, entry));
    else if (!place)
        audit->broken = "a key is neither in frames nor in the store";
    return !audit->broken;
}

const char *pager_check(struct pager *pager) {
    if (pager->plan.open) return "a reservation is open between commands";
    while (removal_free_flushed(pager)) continue;
    struct audit audit = {.pager = pager};
    struct table_cursor cursor = {0};
    while (page_table_sweep(pager->table, &cursor, SWEEP_ALL, audit_entry, &audit) ==
           SWEEP_ADVANCED)
        continue;
    if (audit.broken) return audit.broken;

    const struct policy *policy = pager->policy;
    const struct frames *pool = pager->pool;
    uint64_t in_use = audit.held_frames + audit.victim_frames[0] + audit.victim_frames[1];
    if (audit.keys != page_table_keys(pager->table)) return "the key count is wrong";
    uint64_t bytes = 0;
    for (unsigned i = 0; i < DATABASE_COUNT; i++) bytes += audit.usage[i].bytes;
    if (bytes != pager->stored_bytes) return "the stored bytes are miscounted";
    for (unsigned i = 0; i < DATABASE_COUNT; i++)
        if (audit.usage[i].bytes != pager->usage[i].bytes ||
            audit.usage[i].frames != pager->usage[i].frames)
            return "a database's bytes or frames are miscounted";
    if (audit.held != policy->count || audit.held_frames != policy->used)
        return "the policy holds other objects than the page table names";
    if (audit.victim_frames[0] != pager->dirty_victims.frames ||
        audit.victim_frames[1] != pager->clean_victims.frames)
        return "the reserve holds other victims than the page table names";
    if (audit.dirty_frames != pager->dirty_frames) return "the dirty counts are wrong";
    if (audit.live_footprint != (pager->store ? store_live(pager->store) : 0))
        return "the store has other live records than the page table names";
    if (policy->capacity + pager->reserve != frames_limit(pool))
        return "the pool is of the wrong size";
    if (frames_extent(pool) == frames_limit(pool) &&
        in_use + frames_unused(pool) != frames_limit(pool))
        return "frames have leaked";
    /* While the pool shrinks the policy may be over, but never by more than there are frames. */
    if (policy->used > (pager->options.frames ? policy->capacity : frames_extent(pool)))
        return "the policy is over its capacity";
    return pager->store ? store_check(pager->store) : NULL;
}
