/* Hashes. A packed one keeps its fields in the order that they were added. dictionary.h has the
 * ways to find and remove them. */
#pragma once

#include "core/types/dictionary.h"

/* False if there is no such field. */
static inline bool hash_get(struct collection *hash, struct slice field, struct slice *value) {
    bool found = dictionary_find(hash, field);
    if (found) *value = collection_value(hash);
    return found;
}

/* Of the current field. It needs no read. */
static inline size_t hash_value_length(const struct collection *hash) {
    return tree_value_length(hash->current);
}

/* True if the field is new. */
bool hash_set(struct collection *hash, struct slice field, struct slice value);
