/* Reading keys. */
#include "core/keyspace/expiry.h"

FLATTEN enum pager_status keyspace_get(struct keyspace *keyspace, struct pager_key *key,
                                       struct pager_value *value) {
    return pager_read(keyspace->pager, key, live_entry(keyspace, key), value);
}

enum pager_status keyspace_length(struct keyspace *keyspace, struct pager_key *key,
                                  size_t *length) {
    *length = 0;
    return live_entry(keyspace, key) ? pager_read_length(keyspace->pager, key, length)
                                     : PAGER_ABSENT;
}

bool keyspace_peek(struct keyspace *keyspace, struct pager_key *key, struct pager_key_info *info) {
    const struct entry *entry = live_entry(keyspace, key);
    if (entry) *info = pager_describe(keyspace->pager, entry);
    return entry != NULL;
}
