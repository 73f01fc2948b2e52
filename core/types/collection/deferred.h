/* Small changes to a paged tree, which the commit can usually make in place.
 *
 * Most commands put or remove one element, in a leaf that stays about as long as it was. If its
 * page is dirty already, that needs no room and cannot fail, and staging copies would be most of
 * its cost. So such a change is only noted. It is staged after all if the command looks at its leaf
 * or at the tree's counts again, or stages anything else, or if its pages turn out not to be dirty.
 */
#pragma once

#include "core/types/collection/collection.h"

struct deferred_change {
    struct deferred_change *next;
    enum tree_order order;
    bool removes, adds; /* the cell at the end of the path, and `cell` there */
    struct cell cell;
    size_t leaf_size; /* afterwards */
    unsigned depth;
    struct path_step path[];
};

/* Notes a change at the cursor, which must need no split, merge or overflow page. `cell` is NULL if
 * nothing is added. False if it has to be staged. */
bool deferred_note(struct tree *tree, bool removes, const struct cell *cell, size_t leaf_size);

/* Stages all that have been noted. */
void deferred_stage_all(struct collection *collection);

static inline void deferred_stage(struct collection *collection) {
    if (UNLIKELY(collection->deferred)) deferred_stage_all(collection);
}

/* Call before viewing a node. */
static inline void deferred_stage_if_in(struct collection *collection, uint32_t page) {
    const struct deferred_change *change = collection->deferred;
    while (change && change->path[change->depth].page != page) change = change->next;
    if (change) deferred_stage_all(collection);
}

/* Whether they are all of the collection's changes, and can be made in place. The second function
 * then makes them, with no call in between that could write or page out anything. */
bool deferred_fit_in_place(const struct collection *collection);
void deferred_make_in_place(const struct collection *collection);
