#include "core/types/collection/deferred.h"

#include "core/types/collection/pages.h"

enum { MOST_DEFERRED = 8 };

bool deferred_note(struct tree *tree, bool removes, const struct cell *cell, size_t leaf_size) {
    struct collection *owner = tree->owner;
    if (!owner->value || owner->staged.count || owner->deferred_count == MOST_DEFERRED)
        return false;
    struct cell added = cell ? *cell : (struct cell){.name.data = "", .value.data = ""};
    size_t path_bytes = (tree->depth + 1) * sizeof *tree->path;
    struct deferred_change *change = workspace_allocate(
        owner->work, sizeof *change + path_bytes + added.name.length + added.value.length);
    if (UNLIKELY(!change)) return false;
    char *bytes = (char *)change->path + path_bytes;
    added.name.data = memcpy(bytes, added.name.data, added.name.length);
    added.value.data = memcpy(bytes + added.name.length, added.value.data, added.value.length);
    *change = (struct deferred_change){owner->deferred, tree->order, removes,    cell != NULL,
                                       added,           leaf_size,   tree->depth};
    for (unsigned depth = 0; depth <= tree->depth; depth++) change->path[depth] = tree->path[depth];

    owner->deferred = change;
    owner->deferred_count++;
    owner->changed = true;
    tree->count += (uint64_t)change->adds - change->removes;
    tree->leaf = NULL;
    return true;
}

/* A replacement leaves the counts as they are, and changes only the leaf. */
static unsigned first_depth(const struct deferred_change *change) {
    return change->adds && change->removes ? change->depth : 0;
}

static inline void change_node(const struct deferred_change *change, unsigned depth, char *node) {
    unsigned index = change->path[depth].index;
    if (depth < change->depth)
        node_count_in_child(node, index, change->adds ? 1 : UINT32_MAX);
    else if (change->adds)
        node_put(node, change->order, index, change->removes, &change->cell);
    else
        node_remove(node, index, 1);
}

/* No two are in one leaf, so their order does not matter. */
NOINLINE void deferred_stage_all(struct collection *collection) {
    for (struct deferred_change *change; (change = collection->deferred);) {
        collection->deferred = change->next;
        for (unsigned depth = first_depth(change); depth <= change->depth; depth++) {
            char *node = pages_edit_node(collection, change->path[depth].page, 0);
            if (node) change_node(change, depth, node);
        }
    }
}

bool deferred_fit_in_place(const struct collection *collection) {
    struct pager *pager = collection->work->pager;
    if (!collection->deferred || collection->staged.count ||
        !pager_may_edit_in_place(pager, collection->key, collection->value))
        return false;
    for (const struct deferred_change *change = collection->deferred; change;
         change = change->next) {
        size_t length = 0;
        for (unsigned depth = first_depth(change); depth <= change->depth; depth++) {
            const char *node = change->path[depth].in_frames;
            if (!node || !pager_page_is_dirty(node, &length)) return false;
        }
        if (pages_padded_length(collection, true, change->leaf_size, length) != length)
            return false;
    }
    return true;
}

void deferred_make_in_place(const struct collection *collection) {
    for (const struct deferred_change *change = collection->deferred; change; change = change->next)
        for (unsigned depth = first_depth(change); depth <= change->depth; depth++)
            change_node(change, depth, (char *)change->path[depth].in_frames);
}
