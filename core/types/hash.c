#include "core/types/hash.h"

static bool stays_packed(struct collection *hash, struct slice field, struct slice value,
                         bool is_new) {
    struct packing_limit limit = hash->work->options.packing->hash;
    return collection_count(hash) + is_new <= limit.entries &&
           max_u64(field.length, value.length) <= limit.bytes &&
           collection_has_room(hash, field, value, SIZE_MAX);
}

bool hash_set(struct collection *hash, struct slice field, struct slice value) {
    bool found = dictionary_find(hash, field);
    if (hash->packed && UNLIKELY(!stays_packed(hash, field, value, !found))) {
        collection_unpack(hash, dictionary_add_cell);
        found = dictionary_find(hash, field);
    }
    tree_put(hash->current, hash->packed ? 0 : collection_hash(hash, field), field, value, found);
    return !found;
}
