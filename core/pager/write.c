/* Making the changes that a reservation covers. */
#include "core/pager/write.h"

#include <assert.h>

#include "core/pager/budget.h"
#include "core/pager/estimates.h"
#include "core/pager/reclaim.h"
#include "core/pager/removal.h"
#include "core/pager/residency.h"
#include "core/pager/values.h"
#include "core/pager/victims.h"

/* A value that grows while it is shorter than this is moved, and so stays contiguous. A longer one
 * is extended where it is, with up to a quarter more frames than it needs, so that a long series of
 * appends leaves it in few runs. */
#define SMALL_VALUE KIB

/* Under writeback, a long series of tombstones pauses for compaction, or it could overrun maxdisk.
 * Compaction may move records and remove damaged keys, so this comes before the look-up. */
static NOINLINE void wait_for_compaction(struct pager *pager) {
    (void)store_wait_for_room(pager->store, 0);
}

static inline void wait_for_room_for_tombstone(struct pager *pager) {
    if (UNLIKELY(pager->plan.outlasts_slack)) wait_for_compaction(pager);
}

/* The plan may have counted on the room of values that it has replaced. One of their pages goes for
 * each write, so that new pages reuse their frames, and more go while a limit is exceeded. */
static NOINLINE void take_room_of_dead_values(struct pager *pager) {
    while (reclaim_pages(pager, 1) && pager->store &&
           (table_load(pager) > pager->max_keys ||
            stored_footprint(pager) > store_capacity(pager->store)))
        continue;
}

static inline void assert_reserved(const struct pager *pager, const struct pager_key *key) {
    (void)pager, (void)key; /* assertions may be compiled out */
    assert(pager->plan.open);
    /* Where every write is logged, a key without a claim would be acknowledged and never logged. */
    assert(!logs_every_write(&pager->options.store) || key->database == PAGE_DATABASE ||
           claims_find(&pager->plan.claims, key->database, key->fingerprint));
}

static inline struct entry *entry_to_write(struct pager *pager, struct pager_key *key) {
    assert_reserved(pager, key);
    if (UNLIKELY(has_dead_values(pager))) take_room_of_dead_values(pager);
    wait_for_room_for_tombstone(pager);
    return key_entry(pager, key);
}

/* --- Objects in frames ------------------------------------------------------------------------ */

/* `bytes` may have been negated. */
static inline void count_written_bytes(struct pager *pager, unsigned database, uint64_t bytes) {
    count_stored_bytes(pager, database, bytes);
    if (UNLIKELY(database == PAGE_DATABASE))
        values_count_pages(pager, pager->values.growing, 0, bytes);
}

static NOINLINE void forget_record(struct pager *pager, const struct pager_key *key,
                                   struct object *object) {
    store_forget(pager->store, key->database, key->fingerprint, object->place);
    victims_set_place(pager, object, 0);
}

/* These bracket any change to an object, between which it is neither clean nor counted as dirty. */
static inline void begin_change(struct pager *pager, const struct pager_key *key,
                                struct object *object) {
    if (object->place) {
        forget_record(pager, key, object);
    } else if (pager->store) {
        pager->dirty_frames -= object->node.size;
    }
    count_written_bytes(pager, key->database, -object_stored_size(object));
}

static inline void end_change(struct pager *pager, const struct pager_key *key, struct entry *entry,
                              struct object *object, int64_t expiry) {
    if (entry_expiry(pager, entry) != expiry) page_table_set_expiry(pager->table, entry, expiry);
    count_written_bytes(pager, key->database, object_stored_size(object));
    if (!pager->store) return;
    pager->dirty_frames += object->node.size;
    /* Where every write is logged, the end of the reservation finds it by its claim. */
    if (!logs_every_write(&pager->options.store)) mark_for_writeback(pager, object, true);
}

/* Begins a change that gives the object `frames` and discards its contents. NULL on failure. */
static inline struct object *begin_overwrite(struct pager *pager, struct pager_key *key,
                                             struct object *object, uint32_t frames) {
    if (UNLIKELY(!residency_reference(pager, key, object))) return NULL;
    bool resized = frames != object->node.size;
    if (resized && !residency_prepare_resize(pager, object, frames, false)) return NULL;
    begin_change(pager, key, object);
    if (!resized) return object;
    object = residency_replace(pager, object, frames);
    entry_set_where(key_entry(pager, key), true, object_id(pager->pool, object));
    return object;
}

/* Makes a paged-out key's entry name nothing, or gives an absent key such an entry. NULL when out
 * of memory. */
static struct entry *blank_entry(struct pager *pager, struct pager_key *key) {
    struct entry *entry = key_entry(pager, key);
    if (!entry) {
        key->entry = page_table_insert(pager->table, key->database, key->fingerprint);
        key->version = page_table_version(pager->table);
        if (UNLIKELY(key->database == PAGE_DATABASE) && key->entry)
            values_count_pages(pager, pager->values.growing, 1, 0);
        return key->entry;
    }
    count_written_bytes(pager, key->database, -entry_size(pager, entry));
    store_forget(pager->store, key->database, key->fingerprint, entry_where(entry));
    entry_set_where(entry, false, 0);
    return entry;
}

/* The same as begin_overwrite(), for a key that is absent or paged out. */
static NOINLINE struct object *begin_creation(struct pager *pager, struct pager_key *key,
                                              uint32_t frames) {
    struct object *object = residency_create(pager, key, frames);
    if (!object) return NULL;
    key->referenced = true;
    struct entry *entry = blank_entry(pager, key);
    if (!entry) {
        removal_free_object(pager, object);
        return NULL;
    }
    entry_set_where(entry, true, object_id(pager->pool, object));
    entry->form = object->form;
    entry->type = object->type;
    return object;
}

struct object *write_object(struct pager *pager, struct pager_key *key, struct slice value,
                            int64_t expiry) {
    const struct entry *entry = entry_to_write(pager, key);
    uint32_t frames = (uint32_t)object_frames_for(pager->pool, key->name.length, value.length);
    struct object *object = entry && entry->present
                                ? begin_overwrite(pager, key, entry_object(pager, entry), frames)
                                : begin_creation(pager, key, frames);
    if (UNLIKELY(!object)) return NULL;
    object_fill(pager->pool, object, key->name, value);
    end_change(pager, key, key_entry(pager, key), object, expiry);
    return object;
}

bool write_make_dirty(struct pager *pager, struct pager_key *key, int64_t expiry) {
    struct entry *entry = key_entry(pager, key);
    struct object *object = entry_object(pager, entry);
    if (!residency_reference(pager, key, object)) return false;
    if (!object->place && entry_expiry(pager, entry) == expiry) return true;
    begin_change(pager, key, object);
    end_change(pager, key, entry, object, expiry);
    return true;
}

void write_demote_root(struct pager *pager, struct entry *root) {
    struct object *object = entry_object(pager, root);
    (void)removal_detach_value(pager, root);
    if (object && !pager->store) residency_weigh_root(pager, object, 0);
    if (object) object->form = FORM_WHOLE;
    root->form = FORM_WHOLE;
}

/* Whether the new value can simply be copied over the old: the usual case for a key that is in use.
 */
static inline bool fits_in_place(const struct pager *pager, const struct object *object,
                                 size_t key_length, size_t value_length) {
    return !(object->node.host_flags & (OBJECT_SCATTERED | OBJECT_VICTIM | OBJECT_LONG)) &&
           value_length <= SHORT_LENGTH_MAX && key_length == object->short_lengths.key &&
           object_frames_for(pager->pool, key_length, value_length) == object->node.size &&
           !pager->plan.outlasts_slack;
}

static NOINLINE FLATTEN bool write_elsewhere(struct pager *pager, struct pager_key *key,
                                             enum value_type type, struct slice value,
                                             int64_t expiry) {
    struct entry *entry = key_entry(pager, key);
    bool replaces_root = entry && entry->form == FORM_ROOT;
    if (replaces_root) write_demote_root(pager, entry);
    struct object *object = write_object(pager, key, value, expiry);
    if (object) key_entry(pager, key)->type = object->type = type & 7U;
    if (!object && replaces_root) pager_remove(pager, key, CHANGE_EVICTED);
    budget_follow_table(pager);
    return object != NULL;
}

bool pager_write(struct pager *pager, struct pager_key *key, enum value_type type,
                 struct slice value, int64_t expiry) {
    struct entry *entry = key_entry(pager, key);
    bool same_kind = entry && entry->form == FORM_WHOLE && entry->type == type;
    struct object *object = same_kind ? entry_object(pager, entry) : NULL;
    if (UNLIKELY(!object || !fits_in_place(pager, object, key->name.length, value.length)))
        return write_elsewhere(pager, key, type, value, expiry);
    assert_reserved(pager, key);
    (void)residency_reference(pager, key, object);
    begin_change(pager, key, object);
    object_fill(pager->pool, object, key->name, value);
    end_change(pager, key, entry, object, expiry);
    return true;
}

/* --- Patching --------------------------------------------------------------------------------- */

/* Spare frames never take room that the reservation's other writes may need. */
static uint32_t spare_frames(const struct pager *pager, uint32_t frames) {
    const struct plan *plan = &pager->plan;
    uint64_t taken = may_evict(pager) ? (uint64_t)plan->totals.before.frames : pager->policy->used;
    uint64_t left = excess_u64(pager->policy->capacity, taken + (uint64_t)plan->totals.peak.frames);
    return (uint32_t)min_u64(frames / 4, left / 2 / max_u64(plan->claims.count, 1));
}

/* Begins a change that keeps the value, and gives the object at least `frames`. NULL on failure. */
static struct object *begin_growth(struct pager *pager, struct pager_key *key,
                                   struct object *object, const struct pager_value *old,
                                   uint32_t frames, uint32_t most_frames) {
    if (frames <= object->node.size) {
        begin_change(pager, key, object);
        return object;
    }
    if (old->length < SMALL_VALUE) {
        char copy[SMALL_VALUE];
        pager_value_copy(old, copy);
        object = begin_overwrite(pager, key, object, frames);
        if (object) object_fill(pager->pool, object, key->name, (struct slice){copy, old->length});
        return object;
    }
    frames = (uint32_t)min_u64(frames + spare_frames(pager, frames), most_frames);
    if (!residency_reference(pager, key, object) ||
        !residency_prepare_resize(pager, object, frames, true))
        return NULL;
    begin_change(pager, key, object);
    residency_extend(pager, object, frames);
    return object;
}

struct object *write_patch(struct pager *pager, struct pager_key *key,
                           const struct pager_value *old, size_t offset, struct slice bytes,
                           size_t longest) {
    const struct entry *entry = entry_to_write(pager, key);
    int64_t expiry = entry ? entry_expiry(pager, entry) : 0;
    size_t length = max_u64(old->length, offset + bytes.length);
    assert(length <= longest && longest <= SHORT_LENGTH_MAX); /* so its header keeps its size */
    uint32_t frames = (uint32_t)object_frames_for(pager->pool, key->name.length, length);
    uint32_t most_frames = (uint32_t)object_frames_for(pager->pool, key->name.length, longest);
    bool resident = entry && entry->present;
    struct object *object =
        resident ? begin_growth(pager, key, entry_object(pager, entry), old, frames, most_frames)
                 : begin_creation(pager, key, frames);
    if (!object) return NULL;
    if (!resident)
        object_fill(pager->pool, object, key->name, (struct slice){old->data, old->length});

    struct frame_cursor cursor = object_cursor(pager->pool, object);
    frame_cursor_skip(&cursor, key->name.length + min_u64(offset, old->length));
    frame_cursor_zero(&cursor, excess_u64(offset, old->length));
    frame_cursor_write(&cursor, bytes);
    object_set_lengths(object, key->name.length, length);
    end_change(pager, key, key_entry(pager, key), object, expiry);
    return object;
}

bool pager_patch(struct pager *pager, struct pager_key *key, const struct pager_value *old,
                 size_t offset, struct slice bytes) {
    if (!write_patch(pager, key, old, offset, bytes, pager->page_sizes.edited_whole)) return false;
    budget_follow_table(pager);
    return true;
}

/* --- Expiries --------------------------------------------------------------------------------- */

bool pager_write_expiry(struct pager *pager, struct pager_key *key, int64_t expiry) {
    struct entry *entry = entry_to_write(pager, key);
    if (!entry) return false;
    store_place place = entry_place(pager, entry);
    if (place) store_set_expiry(pager->store, key->database, key->fingerprint, place, expiry);
    page_table_set_expiry(pager->table, entry, expiry);
    return true;
}

void pager_count_write(struct pager *pager, struct pager_key *key, size_t value_length,
                       uint64_t old_size) {
    const struct entry *entry = key_entry(pager, key); /* a growing table may have evicted it */
    /* The estimators learn nothing from an edit of a paged value that the command has read already,
     * if its size stays the same. */
    if (UNLIKELY(key->estimated) && key->name.length + value_length == old_size && entry &&
        entry->form == FORM_ROOT)
        return;
    estimates_note(pager, key, entry ? entry_object(pager, entry) : NULL, USE_WRITE, value_length,
                   old_size);
}

/* --- Removing --------------------------------------------------------------------------------- */

NOINLINE void pager_remove(struct pager *pager, struct pager_key *key, enum change_reason reason) {
    assert(pager->plan.open);
    wait_for_room_for_tombstone(pager);
    struct entry *entry = key_entry(pager, key);
    if (entry) pager_remove_named(pager, entry, key, reason);
}

void write_remove_page(struct pager *pager, struct pager_key *key, struct paged_value *value) {
    wait_for_room_for_tombstone(pager);
    struct entry *entry = key_entry(pager, key);
    if (!entry) return;
    value->frames -= entry->present ? entry_object(pager, entry)->node.size : 0;
    value->page_count--;
    removal_delete_page(pager, entry, value);
}

void pager_flush(struct pager *pager, unsigned database) {
    wait_for_room_for_tombstone(pager);
    if (pager->store) store_flush(pager->store, database);
    page_table_detach(pager->table, database);
    values_flush(pager, database);
    count_stored_bytes(pager, database, -pager->usage[database].bytes);
    (void)removal_free_flushed(pager); /* which is all that a small database needs */
}

void pager_flush_all(struct pager *pager) {
    if (pager->values.holds) { /* their pages have to stay */
        for (unsigned database = 0; database < DATABASE_COUNT; database++)
            pager_flush(pager, database);
        return;
    }
    values_clear(pager);
    if (pager->store) store_flush_all(pager->store);
    page_table_clear(pager->table);
    policy_clear(pager->policy);
    frames_clear(pager->pool);
    victims_reset(pager);
    for (unsigned i = 0; i < TABLE_DATABASES; i++)
        pager->usage[i].frames = pager->usage[i].bytes = 0;
    pager->dirty_frames = pager->stored_bytes = 0;
    pager->shares.members = 0;
    (void)budget_fit(pager);
}
