#include "core/pager/removal.h"

#include "core/pager/victims.h"

void removal_free_object(struct pager *pager, struct object *object) {
    if (object_is(object, OBJECT_VICTIM))
        victims_remove(pager, object);
    else
        policy_remove(pager->policy, object_id(pager->pool, object));
    pager->usage[object->database].frames -= object->node.size;
    frames_free(pager->pool, object_allocation(pager->pool, object));
}

void removal_page_out(struct pager *pager, struct entry *entry, struct object *object) {
    entry_point(entry, false, object->place);
    removal_free_object(pager, object);
}

/* --- Keys ------------------------------------------------------------------------------------- */

static void remove_entry(struct pager *pager, struct entry *entry, uint64_t size,
                         enum change_reason reason) {
    unsigned database = page_table_database(pager->table, entry);
    struct change change = {.reason = reason,
                            .database = database,
                            .identity = entry_identity(pager, entry),
                            .old_size = size};
    count_stored_bytes(pager, database, -size);
    page_table_remove(pager->table, entry);
    pager->owner.removed(pager->owner.context, &change);
}

void removal_drop_entry(struct pager *pager, struct entry *entry, enum change_reason reason) {
    remove_entry(pager, entry, entry_size(pager, entry), reason);
}

void pager_remove_entry(struct pager *pager, struct entry *entry, enum change_reason reason) {
    struct object *object = entry_object(pager, entry);
    store_place place = entry_place(pager, entry);
    uint64_t size = entry_stored_size(pager, entry);
    if (place)
        store_forget(pager->store, page_table_database(pager->table, entry),
                     page_table_fingerprint(pager->table, entry), place);
    if (object && object_dirty(pager, object)) count_dirty(pager, object, false);
    if (object) removal_free_object(pager, object);
    remove_entry(pager, entry, size, reason);
}

/* Under always, the room in the log that an open reservation has is for its own changes. */
bool pager_may_remove(struct pager *pager, const struct entry *entry) {
    if (!entry_place(pager, entry)) return true;
    return !(pager->plan.open && logs_every_write(&pager->options.store)) &&
           store_room_to_forget(pager->store) == STORE_ROOM;
}

void removal_evict(struct pager *pager, struct entry *entry) {
    if (entry->present && object_is(entry_object(pager, entry), OBJECT_FOLLOWED))
        estimator_note_victim(pager->estimator, entry_identity(pager, entry));
    pager_remove_entry(pager, entry, entry_expired(pager, entry) ? CHANGE_EXPIRED : CHANGE_EVICTED);
}

/* --- Flushed databases ------------------------------------------------------------------------ */

void removal_free_orphan(struct pager *pager, struct object *object) {
    if (object_dirty(pager, object)) count_dirty(pager, object, false);
    removal_free_object(pager, object);
}

/* The entry's object may have been freed already, and its frames given to another. */
static bool free_object_of_detached(void *context, struct entry *entry) {
    struct pager *pager = context;
    if (!entry->present || !frames_starts_allocation(pager->pool, (uint32_t)entry->where))
        return true;
    struct object *object = entry_object(pager, entry);
    if (!object_entry(pager, object)) removal_free_orphan(pager, object);
    return true;
}

bool removal_free_flushed(struct pager *pager) {
    if (LIKELY(!page_table_has_detached(pager->table))) return false;
    page_table_release_detached(pager->table, free_object_of_detached, pager);
    return true;
}
