#include "core/types/dictionary.h"

/* Picking more than this share of the elements goes through all of them. */
enum { SPARSE_PICK_SHARE = 8 };

/* The tree in which names are looked up, which becomes the current one. */
static inline struct tree *choose_tree(struct collection *collection) {
    bool has_index = collection->type == TYPE_SORTED_SET && !collection->packed;
    return collection->current = has_index ? &collection->members : &collection->elements;
}

bool dictionary_find(struct collection *collection, struct slice name) {
    struct tree *tree = choose_tree(collection);
    if (collection->packed) return tree_seek_packed(tree, name, NULL);
    return tree_seek(tree, &(struct search){collection_hash(collection, name), .name = name}, NULL);
}

void dictionary_add_cell(struct collection *collection, const struct cell *cell) {
    (void)dictionary_find(collection, cell->name);
    tree_put(collection->current, collection_hash(collection, cell->name), cell->name, cell->value,
             false);
}

bool dictionary_remove(struct collection *collection, struct slice name) {
    bool found = dictionary_find(collection, name);
    if (found) tree_remove(collection->current);
    return found;
}

/* --- Scanning --------------------------------------------------------------------------------- */

uint64_t dictionary_scan(struct collection *collection, uint64_t cursor, uint64_t count,
                         element_visitor visit, void *context) {
    struct tree *tree = choose_tree(collection);
    if (collection->packed)
        (void)tree_seek_rank(tree, 0);
    else
        (void)tree_seek(tree, &(struct search){(double)cursor, .ignores_name = true}, NULL);
    double last = -1;
    for (bool more = tree_settle(tree); more; more = tree_step(tree, false)) {
        /* A cursor cannot point between elements with the same hash. */
        double hash = tree_cell(tree).key;
        if (!collection->packed && !count && hash != last) return (uint64_t)hash;
        if (!visit(context, collection)) break;
        last = hash;
        count -= count > 0;
    }
    return 0;
}

/* --- Picking ---------------------------------------------------------------------------------- */

/* False to stop. An element that has yet to be read is passed over, so that the reads overlap. */
static bool visit_rank(struct collection *collection, uint64_t rank, element_visitor visit,
                       void *context) {
    return collection_seek(collection, rank) ? visit(context, collection)
                                             : !collection->work->halted;
}

/* Selection sampling (Knuth's Algorithm S). */
static void pick_in_order(struct collection *collection, uint64_t count, element_visitor visit,
                          void *context) {
    uint64_t left = collection_count(collection);
    for (bool more = collection_seek(collection, 0); more && count && left; left--) {
        if (workspace_random(collection->work, left) < count) {
            if (!visit(context, collection)) return;
            count--;
        }
        more = count && collection_step(collection, false);
    }
}

/* Floyd's algorithm, which needs one draw for each pick. */
static void pick_few(struct collection *collection, uint64_t count, element_visitor visit,
                     void *context) {
    struct collection *taken = collection_create(collection->work, NULL, TYPE_SET);
    collection_unpack(taken, dictionary_add_cell);
    uint64_t rank, total = collection_count(collection);
    const struct cell cell = {.name = {(const char *)&rank, sizeof rank}};
    for (uint64_t last = total - count; last < total; last++) {
        rank = workspace_random(collection->work, last + 1);
        if (dictionary_find(taken, cell.name)) rank = last;
        dictionary_add_cell(taken, &cell);
        if (!visit_rank(collection, rank, visit, context)) return;
    }
}

void dictionary_pick(struct collection *collection, uint64_t count, bool distinct,
                     element_visitor visit, void *context) {
    uint64_t total = collection_count(collection);
    if (!distinct || count == 1) {
        while (count-- && total &&
               visit_rank(collection, workspace_random(collection->work, total), visit, context))
            continue;
    } else if (count > total / SPARSE_PICK_SHARE) {
        pick_in_order(collection, count, visit, context);
    } else {
        pick_few(collection, count, visit, context);
    }
}
