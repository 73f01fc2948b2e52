/* Sorted sets. Their order is by score, and then by member. One that is not packed has a second
 * tree, which gives a member's score. */
#pragma once

#include "core/types/dictionary.h"

/* These return false if there is no such member. The first also works on a set. */
bool sorted_set_score(struct collection *set, struct slice member, double *score);
bool sorted_set_rank(struct collection *set, struct slice member, uint64_t *rank);
bool sorted_set_remove(struct collection *set, struct slice member);

enum add_option {
    ADD_ONLY_NEW = 1 << 0,
    ADD_ONLY_EXISTING = 1 << 1,
    ADD_ONLY_GREATER = 1 << 2, /* these two let new members in */
    ADD_ONLY_LESS = 1 << 3,
    ADD_INCREMENT = 1 << 4,
    ADD_NAN_IS_ZERO = 1 << 5, /* for the sum of opposite infinities */
};

enum add_result { ADDED, UPDATED, UNCHANGED, RULED_OUT, NOT_A_NUMBER };

/* With ADD_INCREMENT, `score` is replaced by the sum. */
enum add_result sorted_set_add(struct collection *set, struct slice member, double *score,
                               unsigned options);

void sorted_set_remove_range(struct collection *set, uint64_t first, uint64_t count);

/* The number of members that are below a score or a name, or with `or_equal` not above it. The
 * second is meant for a set whose scores are all the same. */
uint64_t sorted_set_count_below_score(struct collection *set, double score, bool or_equal);
uint64_t sorted_set_count_below_name(struct collection *set, struct slice name, bool or_equal);
