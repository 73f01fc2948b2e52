/* Verifies the invariants in pager.h by recounting everything from the page table. */
#include "core/pager/reclaim.h"
#include "core/pager/removal.h"
#include "core/pager/values.h"

struct audit {
    struct pager *pager;
    const char *broken;
    uint64_t keys, held_frames, held, live_footprint, dirty_frames;
    uint64_t victim_frames[2]; /* dirty, clean */
    uint64_t frames, pages_in_policy;
    struct database_usage usage[TABLE_DATABASES];
};

static const char *audit_object(struct audit *audit, const struct entry *entry,
                                const struct object *object) {
    const struct pager *pager = audit->pager;
    uint32_t id = (uint32_t)entry_where(entry), frames = object->node.size;
    bool dirty = object_dirty(pager, object);
    if (object_entry(pager, object) != entry) return "an object's key is not its entry's";
    if (frames <
        object_frames_for(pager->pool, object_key_length(object), object_value_length(object)))
        return "an object has too few frames";
    if (object->form != entry->form || object->type != entry->type)
        return "an object is of another kind than its entry says";
    if (object->node.pinned) return "an object is pinned between calls";
    if (!object_is(object, OBJECT_FOLLOWED) &&
        estimator_follows(pager->estimator, entry_identity(pager, entry)))
        return "an object hides that the forecast follows it";
    if (dirty && !frames_is_marked(pager->pool, id))
        return "a dirty object is hidden from write-back";
    if (object->place && store_footprint(store_place_size(object->place)) !=
                             store_footprint(object_record_size(object)))
        return "a clean object's record is of another size";

    audit->frames += object_frames(pager->pool, object);
    if (object_is(object, OBJECT_VICTIM)) {
        audit->victim_frames[!dirty] += frames;
    } else if (!object_outside_policy(pager, object)) {
        audit->pages_in_policy += object->form == FORM_PAGE;
        audit->held_frames += frames;
        audit->held++;
        audit->usage[object->database].frames += frames;
    }
    audit->dirty_frames += dirty ? frames : 0;
    return NULL;
}

static const char *audit_root(struct audit *audit, const struct entry *root) {
    const struct pager *pager = audit->pager;
    const struct paged_value *value = values_of_entry(pager, root);
    uint64_t entries = 0, bytes = 0, frames = 0;
    for (uint32_t number = 0; number < value->page_end; number++) {
        const struct entry *page = values_page(pager, value, number);
        entries += page != NULL;
        bytes += page ? entry_stored_size(pager, page) : 0;
        frames += page && page->present ? entry_object(pager, page)->node.size : 0;
    }
    if (entries != value->entries || bytes != value->bytes) return "a value's pages are miscounted";
    if (entries != value->page_count && !value->lost)
        return "a value lacks a page, and is not lost";
    const struct object *object = entry_object(pager, root);
    if (!pager->store && object->node.size != object_frames(pager->pool, object) + frames)
        return "a root does not answer for the frames of its pages";
    audit->usage[value->database].pages += entries;
    audit->usage[value->database].page_bytes += bytes;
    return NULL;
}

static const char *audit_page(const struct pager *pager, const struct entry *page) {
    const struct paged_value *value = values_of_entry(pager, page);
    return value && (value->keyed || value->holders) ? NULL : "a page belongs to no value";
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
    if (!audit->broken && entry->form == FORM_ROOT) audit->broken = audit_root(audit, entry);
    if (!audit->broken && entry->form == FORM_PAGE) audit->broken = audit_page(audit->pager, entry);
    return !audit->broken;
}

const char *pager_check(struct pager *pager) {
    if (pager->plan.open) return "a reservation is open between commands";
    while (removal_free_flushed(pager) || reclaim_pages(pager, PAGER_MOST_EFFORT)) continue;
    struct audit audit = {.pager = pager};
    struct table_cursor cursor = {0};
    while (page_table_sweep(pager->table, &cursor, SWEEP_ALL, audit_entry, &audit) ==
           SWEEP_ADVANCED)
        continue;
    if (audit.broken) return audit.broken;

    const struct policy *policy = pager->policy;
    const struct frames *pool = pager->pool;
    if (audit.keys != page_table_keys(pager->table)) return "the key count is wrong";
    uint64_t bytes = 0;
    for (unsigned i = 0; i < TABLE_DATABASES; i++) bytes += audit.usage[i].bytes;
    if (bytes != pager->stored_bytes) return "the stored bytes are miscounted";
    for (unsigned i = 0; i < TABLE_DATABASES; i++)
        if (audit.usage[i].bytes != pager->usage[i].bytes ||
            audit.usage[i].frames != pager->usage[i].frames ||
            audit.usage[i].pages != pager->usage[i].pages ||
            audit.usage[i].page_bytes != pager->usage[i].page_bytes)
            return "a database's bytes, frames or pages are miscounted";
    if (audit.held != policy->count || audit.held_frames != policy->used ||
        audit.pages_in_policy != pager->values.pages_in_policy)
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
        audit.frames + frames_unused(pool) != frames_limit(pool))
        return "frames have leaked";
    /* While the pool shrinks the policy may be over, but never by more than there are frames. */
    if (policy->used > (pager->options.frames ? policy->capacity : frames_extent(pool)))
        return "the policy is over its capacity";
    return pager->store ? store_check(pager->store) : NULL;
}
