#include "core/pager/index.h"

#include "core/pager/removal.h"
#include "core/pager/values.h"
#include "core/pager/victims.h"

static struct entry *entry_for(const struct pager *pager, const struct record *record) {
    return page_table_find(pager->table, record->database, record->fingerprint);
}

static void prefetch_keys(void *context, const struct record *records, size_t count) {
    struct pager_key keys[INDEX_BATCH];
    for (size_t i = 0; i < count; i++) {
        keys[i].fingerprint = records[i].fingerprint;
        keys[i].database = records[i].database;
    }
    pager_prefetch(context, keys, count);
}

static store_place locate(void *context, const struct record *record) {
    const struct entry *entry = entry_for(context, record);
    return entry ? entry_place(context, entry) : 0;
}

static bool restore(void *context, const struct record *record, store_place place) {
    struct pager *pager = context;
    struct entry *entry = entry_for(pager, record);
    uint64_t replaced = entry ? entry_size(pager, entry) : 0;
    if (!entry) entry = page_table_insert(pager->table, record->database, record->fingerprint);
    if (!entry) return false;
    if (entry->form == FORM_ROOT) (void)removal_detach_value(pager, entry);
    entry->form = FORM_WHOLE;
    if (record->form == FORM_ROOT && !values_restore(pager, record)) return false;
    if (record->database == PAGE_DATABASE)
        pager->values.next_id = max_u64(pager->values.next_id,
                                        page_name_of(&pager->secret, record->fingerprint).id + 1);
    entry->form = record->form & 3U;
    entry->type = record->type & 7U;
    entry_set_where(entry, false, place);
    count_stored_bytes(pager, record->database, entry_size(pager, entry) - replaced);
    page_table_set_expiry(pager->table, entry, record->expiry);
    return true;
}

static void moved(void *context, const struct record *record, store_place place) {
    struct entry *entry = entry_for(context, record);
    if (entry->present)
        victims_set_place(context, entry_object(context, entry), place);
    else
        entry_set_where(entry, false, place);
}

/* A key that is still in frames survives, to be written again. */
static void lose_record(struct pager *pager, struct entry *entry, enum store_loss why) {
    struct object *object = entry_object(pager, entry);
    if (!object) {
        removal_drop_entry(pager, entry, why == STORE_EVICTED ? CHANGE_EVICTED : CHANGE_LOST);
        return;
    }
    victims_set_place(pager, object, 0);
    count_dirty(pager, object, true);
}

static void lost(void *context, const struct record *record, enum store_loss why) {
    lose_record(context, entry_for(context, record), why);
}

struct sifting {
    struct pager *pager;
    store_visitor keep;
    void *context;
    enum store_loss why;
};

static bool sift_entry(void *context, struct entry *entry) {
    const struct sifting *self = context;
    const struct page_table *table = self->pager->table;
    struct record key = {.database = (uint8_t)page_table_database(table, entry),
                         .fingerprint = page_table_fingerprint(table, entry)};
    store_place place = entry_place(self->pager, entry);
    if (place && !self->keep(self->context, &key, place))
        lose_record(self->pager, entry, self->why);
    return true;
}

static void sift(void *context, store_visitor keep, void *keep_context, enum store_loss why) {
    struct sifting sifting = {context, keep, keep_context, why};
    struct table_cursor cursor = {0};
    while (page_table_sweep(sifting.pager->table, &cursor, SWEEP_ALL, sift_entry, &sifting) !=
           SWEEP_WRAPPED)
        continue;
}

/* The pool is not there yet, so the table may have all of the memory. */
static bool crowded(void *context) {
    const struct pager *pager = context;
    return page_table_memory(pager->table) + values_memory(pager) > pager->options.max_memory;
}

static int64_t expiry(void *context, const struct record *record) {
    return entry_expiry(context, entry_for(context, record));
}

static void restore_expiry(void *context, const struct record *record, int64_t expiry) {
    struct pager *pager = context;
    page_table_set_expiry(pager->table, entry_for(pager, record), expiry);
}

struct store_index index_for_store(struct pager *pager) {
    return (struct store_index){pager, prefetch_keys, locate,  restore, moved,
                                lost,  sift,          crowded, expiry,  restore_expiry};
}
