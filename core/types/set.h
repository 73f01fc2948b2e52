/* Sets. A packed one whose members are all integers keeps them in numerical order, and any other
 * in the order that they were added. dictionary.h has the ways to find and remove them. */
#pragma once

#include "core/types/dictionary.h"

/* True if the member is new. */
bool set_add(struct collection *set, struct slice member);

/* Whether it is packed, and has only ever had integers. */
bool set_is_of_integers(struct collection *set);

/* Removes the current member. */
static inline void set_remove_current(struct collection *set) {
    tree_remove(set->current);
}
