#include "core/pager/removal.h"

#include "core/pager/departures.h"
#include "core/pager/values.h"
#include "core/pager/victims.h"

void removal_free_object(struct pager *pager, struct object *object) {
    if (!object_outside_policy(pager, object)) {
        if (object_is(object, OBJECT_VICTIM))
            victims_remove(pager, object);
        else
            policy_remove(pager->policy, object_id(pager->pool, object));
        count_in_policy(pager, object, false);
    }
    frames_free(pager->pool, object_allocation(pager->pool, object));
}

void removal_discard_object(struct pager *pager, struct object *object) {
    if (object_dirty(pager, object)) count_dirty(pager, object, false);
    removal_free_object(pager, object);
}

void removal_page_out(struct pager *pager, struct entry *entry, struct object *object) {
    entry_set_where(entry, false, object->place);
    removal_free_object(pager, object);
}

/* --- Keys ------------------------------------------------------------------------------------- */

/* `value` is NULL if it does not count its pages yet. */
static void remove_page_entry(struct pager *pager, struct entry *entry, uint64_t size,
                              struct paged_value *value) {
    if (value) values_count_pages(pager, value, UINT32_MAX, -size);
    count_stored_bytes(pager, PAGE_DATABASE, -size);
    page_table_remove(pager->table, entry);
}

static NOINLINE void lose_page(struct pager *pager, struct entry *entry, uint64_t size,
                               enum change_reason reason) {
    struct paged_value *value = pager->values.recovered ? values_of_entry(pager, entry) : NULL;
    remove_page_entry(pager, entry, size, value);
    if (value) values_lose(pager, value, reason);
}

NOINLINE uint64_t removal_detach_value(struct pager *pager, const struct entry *root) {
    struct paged_value *value = values_of_entry(pager, root);
    uint64_t bytes = value->bytes;
    values_take_key(pager, value);
    /* A later root may have the same id, and its pages must be counted for that one. */
    if (!pager->values.recovered) values_free(pager, value);
    return bytes;
}

static void remove_entry(struct pager *pager, struct entry *entry, struct pager_key *key,
                         uint64_t size, enum change_reason reason) {
    if (UNLIKELY(entry->form == FORM_PAGE)) {
        lose_page(pager, entry, size, reason);
        return;
    }
    unsigned database = page_table_database(pager->table, entry);
    struct change change = {.reason = reason,
                            .database = database,
                            .identity = entry_identity(pager, entry),
                            .old_size = size,
                            .key = key,
                            .type = entry->type};
    if (UNLIKELY(entry->form == FORM_ROOT))
        change.old_size += removal_detach_value(pager, entry) - ROOT_BYTES;
    count_stored_bytes(pager, database, -size);
    page_table_remove(pager->table, entry);
    pager->owner.removed(pager->owner.context, &change);
}

void removal_drop_entry(struct pager *pager, struct entry *entry, enum change_reason reason) {
    if (departures_wanted(pager, reason)) departures_note(pager, entry, NULL, reason);
    remove_entry(pager, entry, NULL, entry_size(pager, entry), reason);
}

void pager_remove_named(struct pager *pager, struct entry *entry, struct pager_key *key,
                        enum change_reason reason) {
    if (UNLIKELY(departures_wanted(pager, reason))) departures_note(pager, entry, key, reason);
    struct object *object = entry_object(pager, entry);
    store_place place = entry_place(pager, entry);
    uint64_t size = entry_stored_size(pager, entry);
    if (place)
        store_forget(pager->store, page_table_database(pager->table, entry),
                     page_table_fingerprint(pager->table, entry), place);
    if (object) removal_discard_object(pager, object);
    remove_entry(pager, entry, key, size, reason);
}

void pager_remove_entry(struct pager *pager, struct entry *entry, enum change_reason reason) {
    pager_remove_named(pager, entry, NULL, reason);
}

/* The store has been told of its record. */
static void remove_page(struct pager *pager, struct entry *entry, struct paged_value *value) {
    uint64_t size = entry_stored_size(pager, entry);
    if (entry->present) removal_discard_object(pager, entry_object(pager, entry));
    remove_page_entry(pager, entry, size, value);
}

void removal_abandon_page(struct pager *pager, struct entry *entry, struct paged_value *value) {
    store_place place = entry_place(pager, entry);
    if (place) store_abandon(pager->store, PAGE_DATABASE, place);
    remove_page(pager, entry, value);
}

void removal_delete_page(struct pager *pager, struct entry *entry, struct paged_value *value) {
    store_place place = entry_place(pager, entry);
    if (place)
        store_forget(pager->store, PAGE_DATABASE, page_table_fingerprint(pager->table, entry),
                     place);
    remove_page(pager, entry, value);
}

/* Where every write is logged, the room in the log that an open reservation has is for its own
 * changes. */
bool pager_may_remove(struct pager *pager, const struct entry *entry) {
    if (!entry_place(pager, entry)) return true;
    if (!entry->present && departures_backed_up(pager)) return false;
    return !writes_are_deferred(pager) && store_room_to_forget(pager->store) == STORE_ROOM;
}

void removal_evict(struct pager *pager, struct entry *entry) {
    if (entry->present && object_is(entry_object(pager, entry), OBJECT_FOLLOWED))
        estimator_note_victim(pager->estimator, entry_identity(pager, entry));
    pager_remove_entry(pager, entry, entry_expired(pager, entry) ? CHANGE_EXPIRED : CHANGE_EVICTED);
}

/* --- Flushed databases ------------------------------------------------------------------------ */

/* The entry's object may have been freed already, and its frames given to another. */
static bool free_object_of_detached(void *context, struct entry *entry) {
    struct pager *pager = context;
    if (!entry->present || !frames_starts_allocation(pager->pool, (uint32_t)entry_where(entry)))
        return true;
    struct object *object = entry_object(pager, entry);
    if (!object_entry(pager, object)) removal_discard_object(pager, object);
    return true;
}

bool removal_free_flushed(struct pager *pager) {
    if (LIKELY(!page_table_has_detached(pager->table))) return false;
    page_table_release_detached(pager->table, free_object_of_detached, pager);
    return true;
}
