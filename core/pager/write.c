/* Writing and deleting keys. */
#include "core/pager/internal.h"

/* --- Writing ---------------------------------------------------------------------------------- */

void write_begin(struct pager *pager, const struct pager_key *key, struct object *object) {
    if (object->place) {
        store_forget(pager->store, key->database, key->fingerprint, object->place);
        residency_set_place(pager, object, 0);
    } else if (pager->store) {
        writeback_count(pager, object, false);
    }
    pager->tenants[object->database].bytes -= object_stored_size(object);
}

void write_end(struct pager *pager, struct entry *entry, struct object *object, int64_t expiry) {
    note_change(pager, entry);
    if (entry->expiry != expiry) page_table_set_expiry(pager->table, entry, expiry);
    pager->written_bytes += object_bytes(object);
    pager->tenants[object->database].bytes += object_stored_size(object);
    if (!pager->store) return;
    writeback_count(pager, object, true);
    if (pager->options.store.always) writeback_write(pager, object);
}

static inline enum pager_status overwrite(struct pager *pager, struct pager_key *key,
                                          struct entry *entry, struct slice value, int64_t expiry,
                                          uint32_t spare_frames) {
    struct object *object = entry_object(pager, entry);
    if (UNLIKELY(!residency_reference(pager, key, object))) return PAGER_NO_MEMORY;
    uint32_t frames =
        (uint32_t)object_frames_for(pager->pool, key->name.length, value.length) + spare_frames;
    bool resized = frames != object->node.size;
    if (resized) {
        enum pager_status status = residency_prepare_resize(pager, object, frames);
        if (status != PAGER_OK) return status;
        entry = key_entry(pager, key);
    }
    write_begin(pager, key, object);
    if (resized) {
        object = residency_resize(pager, object, frames);
        entry_point(entry, true, object_id(pager->pool, object));
    }
    object_fill(pager->pool, object, key->name, value);
    write_end(pager, entry, object, expiry);
    return PAGER_OK;
}

static struct entry *insert_entry(struct pager *pager, struct pager_key *key) {
    key->entry = page_table_insert(pager->table, key->database, key->fingerprint);
    key->version = page_table_version(pager->table);
    return key->entry;
}

/* For a key that is absent or paged out. */
static enum pager_status create(struct pager *pager, struct pager_key *key, struct slice value,
                                int64_t expiry) {
    struct object *object;
    enum pager_status status = residency_create(pager, key, value, &object);
    if (status != PAGER_OK) return status;
    key->referenced = true;

    struct entry *entry = key_entry(pager, key);
    if (!entry) {
        entry = insert_entry(pager, key);
    } else if (!entry_vacant(entry)) {
        pager->tenants[key->database].bytes -= entry_size(pager, entry);
        store_forget(pager->store, key->database, key->fingerprint, entry->where);
    }
    if (!entry) {
        residency_free(pager, object);
        return PAGER_NO_MEMORY;
    }
    entry_point(entry, true, object_id(pager->pool, object));
    write_end(pager, entry, object, expiry);
    if (page_table_memory(pager->table) > pager->budgeted_table_bytes) (void)budget_fit(pager);
    return PAGER_OK;
}

enum pager_status write_put(struct pager *pager, struct pager_key *key, struct slice value,
                            int64_t expiry, uint32_t spare_frames) {
    struct entry *entry = live_entry(pager, key, true);
    uint64_t previous_size = entry && !entry_vacant(entry) ? entry_size(pager, entry) : 0;
    enum pager_status status = entry && entry->present
                                   ? overwrite(pager, key, entry, value, expiry, spare_frames)
                                   : create(pager, key, value, expiry);
    if (status != PAGER_OK) return status;
    entry = key_entry(pager, key); /* a growing page table may have evicted it already */
    estimates_note(pager, key, entry ? entry_object(pager, entry) : NULL, USE_WRITE, value.length,
                   previous_size);
    return PAGER_OK;
}

enum pager_status pager_set(struct pager *pager, struct pager_key *key, struct slice value,
                            int64_t expiry) {
    enum pager_status status = limits_check(pager, key, value.length);
    return status == PAGER_OK ? write_put(pager, key, value, expiry, 0) : status;
}

static bool reserve_in_policy(struct pager *pager, unsigned database, size_t count) {
    policy_expect(pager->policy, database);
    return policy_reserve(pager->policy, count);
}

bool write_reserve(struct pager *pager, struct pager_key *keys, size_t count) {
    for (size_t i = 0; i < count; i++) {
        bool same_database = i > 0 && keys[i].database == keys[i - 1].database;
        if ((same_database || reserve_in_policy(pager, keys[i].database, count)) &&
            (live_entry(pager, &keys[i], true) || insert_entry(pager, &keys[i])))
            continue;
        write_unreserve(pager, keys, i);
        return false;
    }
    return true;
}

void write_unreserve(struct pager *pager, struct pager_key *keys, size_t count) {
    for (size_t i = 0; i < count; i++) {
        struct entry *entry = key_entry(pager, &keys[i]);
        if (entry && entry_vacant(entry)) page_table_remove(pager->table, entry);
    }
}

/* A reservation does not outlast the key's eviction by the writes before it, nor auto's switch of
 * policy. If memory runs out just then, the key is evicted rather than left with its old value. */
static enum pager_status evict_unwritten(struct pager *pager, struct pager_key *key) {
    write_unreserve(pager, key, 1);
    struct entry *entry = key_entry(pager, key);
    if (entry) residency_discard(pager, entry);
    return PAGER_OK;
}

enum pager_status pager_set_many(struct pager *pager, struct pager_key *keys, size_t count,
                                 const struct slice *values, size_t stride) {
    struct growth growth = {0};
    enum pager_status status = PAGER_OK;
    for (size_t i = 0; i < count && status == PAGER_OK; i++)
        status = limits_add(pager, &growth, &keys[i], values[i * stride].length);
    if (status == PAGER_OK) status = limits_allow(pager, &growth);
    if (status != PAGER_OK) return status;
    if (!write_reserve(pager, keys, count)) return PAGER_NO_MEMORY;
    for (size_t i = 0; i < count && status == PAGER_OK; i++) {
        status = write_put(pager, &keys[i], values[i * stride], 0, 0);
        if (status == PAGER_NO_MEMORY) status = evict_unwritten(pager, &keys[i]);
        pager->half_done = true;
    }
    pager->half_done = false;
    if (status != PAGER_OK) write_unreserve(pager, keys, count);
    return status;
}

enum pager_status pager_set_expiry(struct pager *pager, struct pager_key *key, int64_t expiry) {
    struct entry *entry = live_entry(pager, key, true);
    estimator_set_expiry(pager->estimator, identity_of(key), expiry);
    if (!entry) return PAGER_ABSENT;
    if (entry->expiry == expiry) {
        note_change(pager, entry);
        return PAGER_OK;
    }
    struct object *object = entry_object(pager, entry);
    if (object) {
        write_begin(pager, key, object);
        write_end(pager, entry, object, expiry);
        return PAGER_OK;
    }
    struct slice value;
    enum pager_status status = fault_load(pager, key, false, &value);
    if (status == PAGER_OK) status = limits_add(pager, &(struct growth){0}, key, value.length);
    return status == PAGER_OK ? create(pager, key, value, expiry) : status;
}

/* --- Removing --------------------------------------------------------------------------------- */

bool pager_delete(struct pager *pager, struct pager_key *key) {
    struct entry *entry = live_entry(pager, key, true);
    if (entry) residency_delete(pager, entry);
    estimator_forget(pager->estimator, identity_of(key));
    return entry != NULL;
}

static bool delete_entry(void *pager, struct entry *entry) {
    residency_delete(pager, entry);
    return true;
}

void pager_flush_all(struct pager *pager) {
    if (pager->store) store_flush_all(pager->store);
    watch_notify_flush(pager);
    page_table_clear(pager->table);
    policy_clear(pager->policy);
    frames_clear(pager->pool);
    residency_reset(pager);
    (void)budget_fit(pager);
    estimator_clear(pager->estimator);
}

void pager_flush(struct pager *pager, unsigned database) {
    if (page_table_totals(pager->table, database)->keys == page_table_keys(pager->table)) {
        pager_flush_all(pager);
        return;
    }
    if (pager->store) store_flush(pager->store, database);
    estimator_forget_database(pager->estimator, database);
    for (struct table_cursor cursor = {.database = database}; cursor.database == database;)
        (void)page_table_sweep(pager->table, &cursor, SWEEP_ALL, delete_entry, pager);
}

enum pager_status pager_page_out(struct pager *pager, struct pager_key *key) {
    struct entry *entry = live_entry(pager, key, false);
    struct object *object = entry ? entry_object(pager, entry) : NULL;
    if (!object || !pager->store) return PAGER_ABSENT;
    bool resident = !object_is(object, OBJECT_VICTIM);
    if (!object->place) {
        enum store_room room = store_wait_for_room(pager->store, object_record_size(object));
        if (room == STORE_FAILING) return PAGER_DISK_FAILED;
        if (room == STORE_FULL) return PAGER_FULL;
        writeback_write(pager, object);
    }
    residency_drop(pager, key_entry(pager, key), object);
    return resident ? PAGER_OK : PAGER_ABSENT;
}
