/* Changing keys. Each change that is made here is reported to change_note(), either directly or,
 * for a removal, by the pager. */
#include "core/keyspace/change.h"

/* The entry of a key that is about to change, or NULL. If it has expired, it is removed first. */
static inline const struct entry *entry_to_change(struct keyspace *keyspace,
                                                  struct pager_key *key) {
    const struct entry *entry = pager_find(keyspace->pager, key);
    if (LIKELY(!entry || !is_expired(keyspace, entry))) return entry;
    pager_remove(keyspace->pager, key, CHANGE_EXPIRED);
    return NULL;
}

static inline struct prior_key prior_of(const struct keyspace *keyspace,
                                        const struct entry *entry) {
    return (struct prior_key){entry != NULL, entry ? pager_size(keyspace->pager, entry) : 0};
}

static inline struct change change_of(enum change_reason reason, struct pager_key *key,
                                      enum value_type type, struct prior_key prior) {
    return (struct change){.reason = reason,
                           .database = key->database,
                           .identity = identity_of(key),
                           .old_size = prior.size,
                           .key = key,
                           .type = type,
                           .is_new = !prior.existed};
}

static inline enum pager_status note_write(struct keyspace *keyspace, struct pager_key *key,
                                           enum value_type type, size_t value_length,
                                           size_t written, struct prior_key prior) {
    struct change change = change_of(CHANGE_WRITTEN, key, type, prior);
    change.value_length = value_length;
    change.written = written;
    change_note(keyspace, &change);
    return PAGER_OK;
}

FLATTEN enum pager_status keyspace_set_as(struct keyspace *keyspace, struct pager_key *key,
                                          enum value_type type, struct slice value,
                                          int64_t expiry) {
    struct prior_key prior = prior_of(keyspace, entry_to_change(keyspace, key));
    if (UNLIKELY(!pager_write(keyspace->pager, key, type, value, expiry))) return PAGER_NO_MEMORY;
    return note_write(keyspace, key, type, value.length, value.length, prior);
}

enum pager_status keyspace_patch(struct keyspace *keyspace, struct pager_key *key,
                                 const struct pager_value *old, size_t offset, struct slice bytes) {
    static const struct pager_value empty = {.data = ""};
    if (!old) {
        pager_remove(keyspace->pager, key, CHANGE_EXPIRED); /* it may have an entry still */
        old = &empty;
    }
    struct prior_key prior = prior_of(keyspace, pager_find(keyspace->pager, key));
    if (!pager_patch(keyspace->pager, key, old, offset, bytes)) return PAGER_NO_MEMORY;
    return note_write(keyspace, key, TYPE_STRING, max_u64(old->length, offset + bytes.length),
                      bytes.length, prior);
}

bool keyspace_begin_edit(struct keyspace *keyspace, struct pager_key *key,
                         struct paged_value *value, int64_t expiry) {
    keyspace->before_edit = prior_of(keyspace, entry_to_change(keyspace, key));
    return pager_begin_edit(keyspace->pager, key, value, expiry);
}

void keyspace_end_edit(struct keyspace *keyspace, struct pager_key *key, struct paged_value *value,
                       size_t written) {
    uint64_t bytes = value->bytes; /* ending the edit may evict the value */
    enum value_type type = value->type;
    pager_end_edit(keyspace->pager, key, value);
    (void)note_write(keyspace, key, type, bytes, written, keyspace->before_edit);
}

void keyspace_note_edit_in_place(struct keyspace *keyspace, struct pager_key *key,
                                 const struct paged_value *value, size_t written) {
    (void)note_write(keyspace, key, value->type, value->bytes, written,
                     (struct prior_key){true, key->name.length + value->bytes});
}

enum pager_status keyspace_set_expiry(struct keyspace *keyspace, struct pager_key *key,
                                      int64_t expiry) {
    const struct entry *entry = entry_to_change(keyspace, key);
    if (!entry) return PAGER_ABSENT;
    struct change change =
        change_of(CHANGE_EXPIRY_SET, key, entry->type, prior_of(keyspace, entry));
    if (expiry_of(keyspace, entry) != expiry && !pager_write_expiry(keyspace->pager, key, expiry))
        return PAGER_ABSENT;
    change.value_length = change.old_size - key->name.length;
    change.written = sizeof expiry;
    change.expiry = expiry;
    change_note(keyspace, &change);
    return PAGER_OK;
}

void keyspace_touch(struct keyspace *keyspace, struct pager_key *key) {
    const struct entry *entry = pager_find(keyspace->pager, key);
    if (!entry || is_expired(keyspace, entry)) return;
    struct change change = change_of(CHANGE_TOUCHED, key, entry->type, prior_of(keyspace, entry));
    change_note(keyspace, &change);
}

bool keyspace_delete(struct keyspace *keyspace, struct pager_key *key) {
    bool exists = entry_to_change(keyspace, key) != NULL;
    if (exists) pager_remove(keyspace->pager, key, CHANGE_DELETED);
    /* Even if this cache has evicted the key, the larger ones that are estimated still have it. */
    estimator_forget(pager_estimator(keyspace->pager), identity_of(key));
    return exists;
}

void keyspace_evict(struct keyspace *keyspace, struct pager_key *key) {
    pager_remove(keyspace->pager, key, CHANGE_EVICTED);
}

void keyspace_flush_all(struct keyspace *keyspace) {
    pager_flush_all(keyspace->pager);
    change_note(keyspace, &(struct change){.reason = CHANGE_FLUSHED, .database = ALL_DATABASES});
}

void keyspace_flush(struct keyspace *keyspace, unsigned database) {
    const struct page_table *table = pager_table(keyspace->pager);
    if (page_table_totals(table, database)->keys == pager_key_count(keyspace->pager)) {
        keyspace_flush_all(keyspace); /* which frees everything at once */
        return;
    }
    pager_flush(keyspace->pager, database);
    change_note(keyspace, &(struct change){.reason = CHANGE_FLUSHED, .database = database});
}

void keyspace_finish(struct keyspace *keyspace) {
    pager_end_reservation(keyspace->pager);
    pager_release_reads(keyspace->pager);
}
