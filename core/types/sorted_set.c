#include "core/types/sorted_set.h"

#include <math.h>

bool sorted_set_score(struct collection *set, struct slice member, double *score) {
    bool found = dictionary_find(set, member);
    if (found) *score = collection_score(set);
    return found;
}

static inline bool seek_in_order(struct collection *set, struct slice member, double score,
                                 uint64_t *rank) {
    return tree_seek(&set->elements, &(struct search){score, .name = member}, rank);
}

bool sorted_set_rank(struct collection *set, struct slice member, uint64_t *rank) {
    double score;
    return sorted_set_score(set, member, &score) && seek_in_order(set, member, score, rank);
}

/* --- Adding ----------------------------------------------------------------------------------- */

/* The cursor of `members` must be at the member, or at its place. */
static void put(struct collection *set, struct slice member, double score, bool existed) {
    /* Redis stores -0 as 0 in a small sorted set. */
    if (score == 0 && set->packed && set->key) score = 0;
    if (!set->packed)
        tree_put(&set->members, collection_hash(set, member), member,
                 (struct slice){(const char *)&score, sizeof score}, existed);
    (void)seek_in_order(set, member, score, NULL);
    tree_put(&set->elements, score, member, slice_of(""), false);
}

static void add_cell(struct collection *set, const struct cell *cell) {
    (void)dictionary_find(set, cell->name);
    put(set, cell->name, cell->key, false);
}

static void add_new(struct collection *set, struct slice member, double score) {
    struct packing_limit limit = set->work->options.packing->sorted_set;
    if (set->packed &&
        UNLIKELY(collection_count(set) >= limit.entries || member.length > limit.bytes ||
                 !collection_has_room(set, member, (struct slice){0}, SIZE_MAX))) {
        collection_unpack(set, add_cell);
        (void)dictionary_find(set, member);
    }
    put(set, member, score, false);
}

enum add_result sorted_set_add(struct collection *set, struct slice member, double *score,
                               unsigned options) {
    double old;
    if (!sorted_set_score(set, member, &old)) {
        if (options & ADD_ONLY_EXISTING) return RULED_OUT;
        add_new(set, member, *score);
        return ADDED;
    }
    if (options & ADD_ONLY_NEW) return RULED_OUT;
    if (options & ADD_INCREMENT) *score += old;
    if (UNLIKELY(isnan(*score))) {
        if (!(options & ADD_NAN_IS_ZERO)) return NOT_A_NUMBER;
        *score = 0;
    }
    if ((options & ADD_ONLY_GREATER && *score <= old) || (options & ADD_ONLY_LESS && *score >= old))
        return RULED_OUT;
    if (*score == old) return UNCHANGED;
    if (seek_in_order(set, member, old, NULL)) tree_remove(&set->elements);
    put(set, member, *score, true);
    return UPDATED;
}

/* --- Removing --------------------------------------------------------------------------------- */

bool sorted_set_remove(struct collection *set, struct slice member) {
    double score;
    if (!sorted_set_score(set, member, &score)) return false;
    tree_remove(set->current);
    if (!set->packed && seek_in_order(set, member, score, NULL)) tree_remove(&set->elements);
    return true;
}

void sorted_set_remove_range(struct collection *set, uint64_t first, uint64_t count) {
    if (count == collection_count(set)) {
        collection_clear(set);
        return;
    }
    bool more = !set->packed && count && collection_seek(set, first);
    for (uint64_t left = count; more; more = --left && tree_step(&set->elements, false))
        if (dictionary_find(set, tree_name(&set->elements))) tree_remove(&set->members);
    tree_remove_range(&set->elements, first, count);
}

/* --- Ranges ----------------------------------------------------------------------------------- */

uint64_t sorted_set_count_below_score(struct collection *set, double score, bool or_equal) {
    uint64_t rank;
    (void)tree_seek(&set->elements,
                    &(struct search){score, .ignores_name = true, .after = or_equal}, &rank);
    return rank;
}

uint64_t sorted_set_count_below_name(struct collection *set, struct slice name, bool or_equal) {
    uint64_t rank;
    (void)tree_seek(&set->elements,
                    &(struct search){.name = name, .ignores_key = true, .after = or_equal}, &rank);
    return rank;
}
