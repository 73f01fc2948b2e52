#include "bench/sim/stored_keys.h"

enum { REMOVALS_BETWEEN_SWEEPS = 1024 };

struct stored_record {
    uint64_t key, footprint;
    uint32_t older, newer; /* `newer` also links the free ids */
};

static struct stored_record *record_at(const struct stored_keys *stored, uint32_t id) {
    return (struct stored_record *)(void *)stored->records.base + id;
}

/* The table takes a key's tag from the low part, so that must not repeat bits of the high one. */
static struct fingerprint fingerprint_for(uint64_t key) {
    return (struct fingerprint){key, (uint16_t)XXH3_64bits(&key, sizeof key)};
}

static struct entry *entry_of(const struct stored_keys *stored, uint64_t key) {
    return page_table_find(stored->table, 0, fingerprint_for(key));
}

bool stored_keys_open(struct stored_keys *stored) {
    *stored = (struct stored_keys){page_table_create(), .id_count = 1};
    return stored->table && region_resize(&stored->records, sizeof(struct stored_record));
}

void stored_keys_close(struct stored_keys *stored) {
    page_table_destroy(stored->table);
    region_free(&stored->records);
}

bool stored_keys_has(const struct stored_keys *stored, uint64_t key) {
    return entry_of(stored, key) != NULL;
}

/* --- The ring --------------------------------------------------------------------------------- */

static void unlink_record(struct stored_keys *stored, uint32_t id) {
    const struct stored_record *record = record_at(stored, id);
    record_at(stored, record->older)->newer = record->newer;
    record_at(stored, record->newer)->older = record->older;
}

static void make_newest(struct stored_keys *stored, uint32_t id) {
    struct stored_record *record = record_at(stored, id), *ends = record_at(stored, 0);
    unlink_record(stored, id);
    record->older = ends->older;
    record->newer = 0;
    record_at(stored, ends->older)->newer = id;
    ends->older = id;
}

/* 0 when out of memory. */
static uint32_t take_id(struct stored_keys *stored) {
    uint32_t id = stored->first_free;
    if (id) {
        stored->first_free = record_at(stored, id)->newer;
        return id;
    }
    size_t bytes = ((size_t)stored->id_count + 1) * sizeof(struct stored_record);
    if (stored->id_count == UINT32_MAX || !region_resize(&stored->records, bytes)) return 0;
    return stored->id_count++;
}

uint64_t stored_keys_rotate(struct stored_keys *stored) {
    uint32_t id = record_at(stored, 0)->newer;
    make_newest(stored, id);
    return record_at(stored, id)->key;
}

/* --- Changing --------------------------------------------------------------------------------- */

bool stored_keys_put(struct stored_keys *stored, uint64_t key, uint64_t footprint, bool written) {
    struct entry *entry = entry_of(stored, key);
    uint32_t id = entry ? (uint32_t)entry->where : take_id(stored);
    if (!id) return false;
    struct stored_record *record = record_at(stored, id);
    if (!entry) *record = (struct stored_record){key, .older = id, .newer = id};
    if (!entry || written) make_newest(stored, id);
    stored->footprint += footprint - record->footprint;
    record->footprint = footprint;
    if (!entry) entry = page_table_insert(stored->table, 0, fingerprint_for(key));
    if (entry) entry->where = id;
    return entry != NULL;
}

static bool pass_over(void *context, struct entry *entry) {
    (void)context;
    (void)entry;
    return true;
}

void stored_keys_remove(struct stored_keys *stored, uint64_t key) {
    struct entry *entry = entry_of(stored, key);
    if (!entry) return;
    uint32_t id = (uint32_t)entry->where;
    page_table_remove(stored->table, entry);
    unlink_record(stored, id);
    stored->footprint -= record_at(stored, id)->footprint;
    record_at(stored, id)->newer = stored->first_free;
    stored->first_free = id;
    /* As in the server, it is the sweep for expired keys that shrinks a sparse table. */
    if (++stored->removals % REMOVALS_BETWEEN_SWEEPS == 0)
        (void)page_table_sweep(stored->table, &stored->sweep, 0, pass_over, NULL);
}
