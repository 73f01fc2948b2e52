/* Finding and reading objects. */
#include <stdlib.h>

#include "core/pager/estimates.h"
#include "core/pager/fault.h"
#include "core/pager/residency.h"
#include "core/pager/values.h"

enum { CACHE_LINE = 64, PREFETCH_LINES = 3, PREFETCH_BATCH = 64 };

void pager_key_init(const struct pager *pager, struct pager_key *key, unsigned database,
                    struct slice name) {
    *key = (struct pager_key){.name = name,
                              .fingerprint = fingerprint_of(&pager->secret, name),
                              .database = (uint8_t)database};
}

struct entry *pager_find(const struct pager *pager, struct pager_key *key) {
    return key_entry(pager, key);
}

const struct secret *pager_secret(const struct pager *pager) {
    return &pager->secret;
}

static FLATTEN void prefetch_batch(struct pager *pager, struct pager_key *keys, size_t count) {
    const struct page_table *table = pager->table;
    struct probe probes[PREFETCH_BATCH];
    for (size_t i = 0; i < count; i++)
        probe_start(&probes[i], table, keys[i].database, keys[i].fingerprint);
    for (size_t i = 0; i < count; i++) probe_narrow(&probes[i], table, keys[i].fingerprint);
    for (size_t i = 0; i < count; i++) {
        const struct entry *entry = keys[i].entry =
            probe_finish(&probes[i], table, keys[i].database, keys[i].fingerprint);
        keys[i].version = page_table_version(table);
        if (!entry || !entry->present) {
            estimator_prefetch(pager->estimator, identity_of(&keys[i]));
            continue;
        }
        const char *object = frame_at(pager->pool, (uint32_t)entry_where(entry));
        for (size_t line = 0; line < PREFETCH_LINES; line++) prefetch(object + line * CACHE_LINE);
    }
    /* A processor drops prefetches when it has too many. Loads it must keep, and these overlap. */
    for (size_t i = 0; i < count; i++) {
        const struct entry *entry = keys[i].entry;
        if (!entry) continue;
        volatile int64_t expiry = page_table_expiry(table, entry); /* so that the load is kept */
        (void)expiry;
        if (entry->present) (void)*(volatile const char *)entry_object(pager, entry);
    }
}

void pager_prefetch(struct pager *pager, struct pager_key *keys, size_t count) {
    for (size_t done = 0; done < count; done += PREFETCH_BATCH)
        prefetch_batch(pager, keys + done, min_u64(count - done, PREFETCH_BATCH));
}

static inline void read_object(struct pager *pager, struct pager_key *key, struct object *object,
                               struct pager_value *value) {
    struct pager_references *references = &pager->usage[key->database].references;
    if (UNLIKELY(object_is(object, OBJECT_VICTIM))) {
        references->faults++;
        pager->soft_faults++;
    } else {
        references->hits++;
    }
    if (LIKELY(!key->passing)) (void)residency_reference(pager, key, object);
    view_object(pager, object, value);
}

static NOINLINE enum pager_status read_root(struct pager *pager, struct pager_key *key,
                                            const struct entry *root, struct pager_value *value) {
    struct paged_value *paged = values_of_entry(pager, root);
    *value = (struct pager_value){.length = paged->length, .paged = paged};
    return paged->lost ? pager_read_pages(pager, key, paged, 0, 0, false) : PAGER_OK;
}

enum pager_status pager_read(struct pager *pager, struct pager_key *key, const struct entry *entry,
                             struct pager_value *value) {
    enum pager_status status = PAGER_ABSENT;
    enum use_kind kind = USE_FAULT;
    if (UNLIKELY(key->passing)) pager->counters.sequential_reads++;
    if (UNLIKELY(entry && entry->form == FORM_ROOT)) return read_root(pager, key, entry, value);
    struct object *object = entry ? entry_object(pager, entry) : NULL;
    if (object) {
        if (LIKELY(object_has_key(pager->pool, object, key->name))) {
            if (LIKELY(!object_is(object, OBJECT_VICTIM))) kind = USE_HIT;
            read_object(pager, key, object, value);
            status = PAGER_OK;
        }
    } else if (entry) {
        struct slice stored = {0};
        status = fault_load(pager, key, !key->passing, &stored);
        pager->usage[key->database].references.faults += status == PAGER_OK;
        value->data = stored.data;
        value->length = stored.length;
    }
    if (status == PAGER_OK) estimates_note(pager, key, object, kind, value->length, 0);
    if (status == PAGER_ABSENT) {
        pager->usage[key->database].references.misses++;
        estimates_note(pager, key, NULL, USE_MISS, 0, 0);
    }
    return status;
}

enum pager_status pager_view(struct pager *pager, struct pager_key *key,
                             struct pager_value *value) {
    const struct object *object = entry_object(pager, key_entry(pager, key));
    if (object) {
        view_object(pager, object, value);
        return PAGER_OK;
    }
    struct slice stored = {"", 0};
    enum pager_status status = fault_load(pager, key, false, &stored);
    value->data = stored.data;
    value->length = stored.length;
    return status;
}

enum pager_status pager_read_length(struct pager *pager, struct pager_key *key, size_t *length) {
    const struct paged_value *paged = pager_paged_value(pager, key);
    if (paged) {
        *length = paged->lost ? 0 : paged->length;
        return paged->lost ? PAGER_ABSENT : PAGER_OK;
    }
    struct pager_value value;
    enum pager_status status = pager_view(pager, key, &value);
    *length = value.length;
    return status;
}

static NOINLINE uint64_t size_with_pages(const struct pager *pager, const struct entry *root) {
    return entry_size(pager, root) - ROOT_BYTES + values_of_entry(pager, root)->bytes;
}

uint64_t pager_size(const struct pager *pager, const struct entry *entry) {
    return UNLIKELY(entry->form == FORM_ROOT) ? size_with_pages(pager, entry)
                                              : entry_size(pager, entry);
}

static NOINLINE uint64_t memory_of_pages(const struct pager *pager, const struct entry *root) {
    const struct paged_value *value = values_of_entry(pager, root);
    uint64_t per_page = SHORT_HEADER_BYTES + pager->options.frame_size / 2 + TABLE_BYTES_PER_KEY;
    return VALUE_REGISTER_BYTES + value->bytes + value->entries * per_page;
}

struct pager_key_info pager_describe(const struct pager *pager, const struct entry *entry) {
    const struct object *object = entry_object(pager, entry);
    uint64_t frames = object ? object_frames(pager->pool, object)
                             : object_frames_for(pager->pool, 0, entry_size(pager, entry));
    uint64_t memory = (frames << frames_shift(pager->pool)) + TABLE_BYTES_PER_KEY;
    if (UNLIKELY(entry->form == FORM_ROOT)) memory += memory_of_pages(pager, entry);
    return (struct pager_key_info){.expiry = entry_expiry(pager, entry),
                                   .resident = object && !object_is(object, OBJECT_VICTIM),
                                   .size = pager_size(pager, entry),
                                   .memory = memory};
}

enum pager_status pager_visit_name(struct pager *pager, struct entry *entry, name_visitor visit,
                                   void *context) {
    const struct object *object = entry_object(pager, entry);
    if (!object) {
        struct slice name;
        enum pager_status status = fault_name(pager, entry, &name);
        if (status == PAGER_OK) visit(context, name);
        return status;
    }
    struct frame_cursor cursor = object_cursor(pager->pool, object);
    size_t length = object_key_length(object);
    if (cursor.left >= length) {
        visit(context, (struct slice){cursor.at, length});
        return PAGER_OK;
    }
    char *copy = malloc(length);
    if (!copy) return PAGER_NO_MEMORY;
    frame_cursor_read(&cursor, copy, length);
    visit(context, (struct slice){copy, length});
    free(copy);
    return PAGER_OK;
}
