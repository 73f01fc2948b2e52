/* What hashes, sets and sorted sets have in common: elements with distinct names. */
#pragma once

#include "core/types/collection/collection.h"

/* Whether there is an element of this name, which is then the current one. If there is none, the
 * cursor is where it would go in a tree that is ordered by hash, or at the end of a packed one. */
bool dictionary_find(struct collection *collection, struct slice name);

/* Adds an element, which has no namesake, to a hash or a set that is not packed. */
void dictionary_add_cell(struct collection *collection, const struct cell *cell);

/* For a hash or a set. False if there is no such element. */
bool dictionary_remove(struct collection *collection, struct slice name);

/* It is called with each element as the current one, and returns false to stop. */
typedef bool (*element_visitor)(void *context, struct collection *collection);

/* Visits about `count` elements from `cursor` on, or all of a packed collection, and returns the
 * next cursor. That is 0 at the start and at the end. The order is that of the names' hashes, so a
 * scan meets an element that is there throughout exactly once. */
uint64_t dictionary_scan(struct collection *collection, uint64_t cursor, uint64_t count,
                         element_visitor visit, void *context);

/* Visits `count` elements, which are all equally likely. If they are to be `distinct`, there must
 * be so many. */
void dictionary_pick(struct collection *collection, uint64_t count, bool distinct,
                     element_visitor visit, void *context);
