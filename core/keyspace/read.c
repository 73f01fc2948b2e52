/* Reading keys. */
#include "core/keyspace/expiry.h"

FLATTEN enum pager_status keyspace_get_as(struct keyspace *keyspace, struct pager_key *key,
                                          unsigned types, struct pager_value *value) {
    const struct entry *entry = live_entry(keyspace, key);
    if (UNLIKELY(entry && !(types >> entry->type & 1))) return PAGER_WRONG_TYPE;
    return pager_read(keyspace->pager, key, entry, value);
}

enum pager_status keyspace_length(struct keyspace *keyspace, struct pager_key *key,
                                  size_t *length) {
    const struct entry *entry = live_entry(keyspace, key);
    *length = 0;
    if (!entry) return PAGER_ABSENT;
    return entry->type == TYPE_STRING ? pager_read_length(keyspace->pager, key, length)
                                      : PAGER_WRONG_TYPE;
}

bool keyspace_peek(struct keyspace *keyspace, struct pager_key *key, struct pager_key_info *info) {
    const struct entry *entry = live_entry(keyspace, key);
    if (entry) *info = pager_describe(keyspace->pager, entry);
    return entry != NULL;
}

const struct entry *keyspace_find(struct keyspace *keyspace, struct pager_key *key) {
    return live_entry(keyspace, key);
}
