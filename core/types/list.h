/* Lists. An element's index is its rank in collection.h, which has the ways to read them. */
#pragma once

#include "core/types/collection/collection.h"

/* Afterwards the element is at `index`, which for an insertion may be the length. */
void list_insert(struct collection *list, uint64_t index, struct slice element);
void list_replace(struct collection *list, uint64_t index, struct slice element);

void list_remove_range(struct collection *list, uint64_t first, uint64_t count);

/* Removes the current element. */
static inline void list_remove_current(struct collection *list) {
    tree_remove(&list->elements);
}

/* Finds the first equal among `most` elements from `*index` on, and sets `*index` to it. */
bool list_find(struct collection *list, struct slice element, uint64_t *index, uint64_t most,
               bool backwards);

/* Removes up to `most` equal elements, starting at one end, and returns how many. */
uint64_t list_remove_equal(struct collection *list, struct slice element, uint64_t most,
                           bool backwards);
