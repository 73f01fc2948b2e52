/* Changing a tree.
 *
 * A node that outgrows its size is split. One that falls below a quarter of it is merged with a
 * neighbour if the two fit in three quarters, and an empty one is removed. Cells are never shifted
 * between neighbours, so a removal never needs more room. */
#include "core/types/collection/deferred.h"
#include "core/types/collection/overflow.h"
#include "core/types/collection/pages.h"

/* Shares of a node's size. */
enum { CELL_SHARE = 4, SEPARATOR_SHARE = 8 };

/* The nodes on the cursor's path, once they are being edited. The leaf is at `tree->depth`. */
struct edit {
    struct tree *tree;
    size_t node_bytes;
    char *nodes[MOST_TREE_LEVELS];
};

/* Gets the path's nodes ready, with room for `more` bytes in the leaf, and counts `added` elements,
 * which may be a negated number. False on failure. */
static NOINLINE bool begin_edit(struct edit *edit, struct tree *tree, size_t more, uint64_t added) {
    edit->tree = tree;
    edit->node_bytes = collection_node_bytes(tree->owner);
    tree->leaf = NULL;
    deferred_stage(tree->owner);
    uint32_t page = tree->path[tree->depth].page;
    /* Removing a range of a sorted set takes a few members from each leaf of its tree by hash. */
    char *leaf = tree->order == BY_HASH && (int64_t)added < 0
                     ? pages_shrink_node(tree->owner, page)
                     : pages_edit_node(tree->owner, page, more);
    if (UNLIKELY(!leaf)) return false;
    edit->nodes[tree->depth] = leaf;
    if (!added && node_size(leaf) + more <= edit->node_bytes) return true;
    for (unsigned depth = 0; depth < tree->depth; depth++) {
        const struct path_step *step = &tree->path[depth];
        char *node = edit->nodes[depth] = pages_edit_node(tree->owner, step->page, 0);
        if (UNLIKELY(!node)) return false;
        node_count_in_child(node, step->index, (uint32_t)added);
    }
    tree->count += added;
    return true;
}

static void put_child(const struct tree *tree, char *node, unsigned index, bool replaces,
                      struct cell separator, struct child child) {
    separator.value = (struct slice){(const char *)&child, sizeof child};
    node_put(node, tree->order, index, replaces, &separator);
}

static inline void free_overflow(struct tree *tree, const char *leaf, unsigned index) {
    struct cell cell = node_cell(leaf, tree->order, index);
    if (UNLIKELY(cell.flags & CELL_LONG_NAME)) overflow_free(tree->owner, overflow_of(cell.name));
    if (UNLIKELY(cell.flags & CELL_LONG_VALUE)) overflow_free(tree->owner, overflow_of(cell.value));
}

/* --- Splitting -------------------------------------------------------------------------------- */

/* Moves the root's cells to a new node below it. False on failure. */
static bool add_level(struct edit *edit) {
    struct tree *tree = edit->tree;
    if (tree->depth + 1 == MOST_TREE_LEVELS) workspace_fail(tree->owner->work, PAGER_TOO_LARGE);
    uint32_t page;
    char *root = edit->nodes[0], *node = pages_add_node(tree->owner, node_level(root), &page);
    if (!node) return false;
    node_append(node, root, 0);
    node_init(root, node_level(node) + 1);
    put_child(tree, root, 0, false, (struct cell){0}, (struct child){page, (uint32_t)tree->count});
    for (unsigned depth = ++tree->depth; depth; depth--) {
        tree->path[depth] = tree->path[depth - 1];
        edit->nodes[depth] = edit->nodes[depth - 1];
    }
    tree->path[0].index = 0;
    tree->path[1].page = page;
    edit->nodes[1] = node;
    return true;
}

enum edge { INSIDE, AT_START, AT_END };

/* Whether the element that has just been put is the tree's first or last. */
static enum edge edge_of_path(const struct edit *edit) {
    bool first = true, last = true;
    for (unsigned depth = 0; depth <= edit->tree->depth; depth++) {
        first &= edit->tree->path[depth].index == 0;
        last &= edit->tree->path[depth].index == node_count(edit->nodes[depth]) - 1;
    }
    return first ? AT_START : last ? AT_END : INSIDE;
}

/* The cells that stay. A tree that grows at one end, as a list does, leaves full nodes behind. */
static unsigned split_point(const struct edit *edit, const char *node, enum edge edge) {
    unsigned count = node_count(node), middle = 1;
    size_t bytes = node_offset(node, count), excess = node_size(node) - edit->node_bytes;
    if (edge == AT_START && node_offset(node, 1) + CELL_END_BYTES >= excess) return 1;
    if (edge == AT_END && bytes - node_offset(node, count - 1) + CELL_END_BYTES >= excess)
        return count - 1;
    while (middle < count - 1 && node_offset(node, middle) < bytes / 2) middle++;
    return middle;
}

/* The shortest separator between a leaf and the next. It points into the tree's memory. */
static struct cell separator_between(const struct edit *edit, const char *left, const char *right) {
    struct tree *tree = edit->tree;
    struct cell low = node_cell(left, tree->order, node_count(left) - 1);
    struct cell high = node_cell(right, tree->order, 0), separator = {.key = high.key};
    /* With scores the name is always kept, for searches that ignore the key. */
    if (tree->order == BY_POSITION || (tree->order == BY_HASH && low.key != high.key))
        return separator;
    if (low.flags & CELL_LONG_NAME)
        low.name = overflow_read(tree->owner, overflow_of(low.name), &tree->value_space);
    if (high.flags & CELL_LONG_NAME) high.name = tree_read_long(tree, &high, CELL_LONG_NAME);
    if (compare_names(low.name, high.name) >= 0) return separator;

    size_t same = 0, longest = edit->node_bytes / SEPARATOR_SHARE;
    while (same < min_u64(low.name.length, longest) && low.name.data[same] == high.name.data[same])
        same++;
    separator.name = (struct slice){high.name.data, min_u64(same + 1, longest)};
    separator.flags = same == longest ? CELL_LONG_NAME : 0;
    return separator;
}

/* For a node below the root. False on failure. */
static bool split(struct edit *edit, unsigned depth, enum edge edge) {
    struct tree *tree = edit->tree;
    uint32_t page;
    char *left = edit->nodes[depth], *parent = edit->nodes[depth - 1];
    char *right = pages_add_node(tree->owner, node_level(left), &page);
    if (!right) return false;
    unsigned kept = split_point(edit, left, edge), index = tree->path[depth - 1].index;
    node_append(right, left, kept);
    node_remove(left, kept, node_count(right));

    uint32_t moved = (uint32_t)node_elements(right, 0, node_count(right));
    node_count_in_child(parent, index, -moved);
    struct cell separator =
        node_level(left) ? node_cell(right, tree->order, 0) : separator_between(edit, left, right);
    put_child(tree, parent, index + 1, false, separator, (struct child){page, moved});
    return true;
}

static NOINLINE void split_path(struct edit *edit) {
    enum edge edge = edge_of_path(edit);
    for (unsigned depth = edit->tree->depth; node_size(edit->nodes[depth]) > edit->node_bytes;
         depth--) {
        if (!depth && add_level(edit)) depth++;
        if (!depth || !split(edit, depth, edge)) return;
    }
}

/* --- Putting ---------------------------------------------------------------------------------- */

/* Moves the value, the name or both to overflow pages, as `places` then say. */
static NOINLINE void shorten(struct tree *tree, struct cell *cell, struct overflow places[2]) {
    size_t most = collection_node_bytes(tree->owner) / CELL_SHARE - MOST_CELL_OVERHEAD;
    if (cell->name.length + min_u64(cell->value.length, sizeof *places) > most) {
        places[0] = overflow_write(tree->owner, cell->name);
        cell->name = (struct slice){(const char *)&places[0], sizeof *places};
        cell->flags |= CELL_LONG_NAME;
    }
    if (cell->name.length + cell->value.length > most) {
        places[1] = overflow_write(tree->owner, cell->value);
        cell->value = (struct slice){(const char *)&places[1], sizeof *places};
        cell->flags |= CELL_LONG_VALUE;
    }
}

FLATTEN void tree_put(struct tree *tree, double key, struct slice name, struct slice value,
                      bool replaces) {
    struct collection *owner = tree->owner;
    if (UNLIKELY(tree->count == MOST_ELEMENTS && !replaces))
        workspace_fail(owner->work, PAGER_TOO_LARGE);
    if (UNLIKELY(!tree->leaf)) return;
    unsigned index = tree->path[tree->depth].index;
    if (replaces) free_overflow(tree, tree->leaf, index);
    struct cell cell = {key, name, value, 0};
    struct overflow places[2];
    size_t size = cell_size(&cell, tree->order);
    if (!owner->packed && UNLIKELY(size > collection_node_bytes(owner) / CELL_SHARE)) {
        shorten(tree, &cell, places);
        size = cell_size(&cell, tree->order);
    }
    if (tree->root == ELEMENTS_ROOT) owner->written += name.length + value.length;
    size_t old_size = node_size(tree->leaf);
    size_t new_size = old_size + size - (replaces ? node_cell_size(tree->leaf, index) : 0);
    bool splits = !owner->packed && new_size > collection_node_bytes(owner);
    if (!splits && deferred_note(tree, replaces, &cell, new_size)) return;

    struct edit edit;
    if (UNLIKELY(!begin_edit(&edit, tree, excess_u64(new_size, old_size), !replaces))) return;
    node_put(edit.nodes[tree->depth], tree->order, index, replaces, &cell);
    if (UNLIKELY(splits)) split_path(&edit);
}

/* --- Merging ---------------------------------------------------------------------------------- */

/* Merges a parent's child at `index` with the next one, if they fit. */
static bool merge(const struct edit *edit, char *parent, unsigned index) {
    struct tree *tree = edit->tree;
    struct child low = node_child(parent, index), high = node_child(parent, index + 1);
    struct cell separator = node_cell(parent, tree->order, index + 1);
    const char *node = pages_view(tree->owner, low.page, &tree->node_space).data;
    size_t size = node ? node_size(node) : edit->node_bytes;
    node = pages_view(tree->owner, high.page, &tree->node_space).data;
    if (!node || size + node_size(node) > edit->node_bytes - edit->node_bytes / SPARSE_SHARE)
        return false;
    char *left = pages_edit_node(tree->owner, low.page, 0);
    if (!left) return false;
    unsigned joint = node_count(left);
    node_append(left, node, 0);
    /* The separator of a first cell may be out of date, as nothing has looked at it. */
    if (node_level(left)) put_child(tree, left, joint, true, separator, node_child(node, 0));
    node_count_in_child(parent, index, high.count);
    node_remove(parent, index + 1, 1);
    pages_free(tree->owner, high.page);
    return true;
}

/* Merging is tried only then, so that a queue does not read a neighbour for every pop. */
static bool becomes_sparse(const struct tree *tree, size_t old_size, size_t size) {
    size_t sparse = collection_node_bytes(tree->owner) / SPARSE_SHARE;
    return old_size >= sparse && size < sparse;
}

/* For a node that has shrunk from `old_size`. True if its parent has lost a cell for it. */
static bool tidy(const struct edit *edit, unsigned depth, size_t old_size) {
    struct tree *tree = edit->tree;
    char *node = edit->nodes[depth], *parent = edit->nodes[depth - 1];
    unsigned index = tree->path[depth - 1].index;
    if (!node_count(node)) {
        node_remove(parent, index, 1);
        pages_free(tree->owner, tree->path[depth].page);
        return true;
    }
    return becomes_sparse(tree, old_size, node_size(node)) &&
           ((index && merge(edit, parent, index - 1)) ||
            (index + 1 < node_count(parent) && merge(edit, parent, index)));
}

/* A root with one child takes that child's cells. */
static void remove_levels(struct tree *tree, char *root) {
    while (node_level(root) && node_count(root) == 1) {
        uint32_t page = node_child(root, 0).page;
        const char *child = pages_view(tree->owner, page, &tree->node_space).data;
        if (!child) return;
        memcpy(root, child, node_size(child));
        pages_free(tree->owner, page);
    }
    if (node_level(root) && !node_count(root)) node_init(root, 0);
}

/* --- Removing --------------------------------------------------------------------------------- */

/* The elements must all be in the cursor's leaf. False on failure. */
static bool remove_from_leaf(struct tree *tree, unsigned count) {
    unsigned depth = tree->depth, index = tree->path[depth].index;
    for (unsigned i = 0; i < count && !tree->owner->packed; i++)
        free_overflow(tree, tree->leaf, index + i);
    size_t old_size = node_size(tree->leaf), size = old_size - node_cell_size(tree->leaf, index);
    if (count == 1 && node_count(tree->leaf) > 1 && !becomes_sparse(tree, old_size, size) &&
        deferred_note(tree, true, NULL, size))
        return true;

    struct edit edit;
    if (UNLIKELY(!begin_edit(&edit, tree, 0, -(uint64_t)count))) return false;
    node_remove(edit.nodes[depth], index, count);
    for (; depth; depth--) {
        size_t parent_size = node_size(edit.nodes[depth - 1]);
        if (LIKELY(!tidy(&edit, depth, old_size))) return true;
        old_size = parent_size;
    }
    remove_levels(tree, edit.nodes[0]);
    return true;
}

void tree_remove(struct tree *tree) {
    if (tree->leaf) (void)remove_from_leaf(tree, 1);
}

void tree_remove_range(struct tree *tree, uint64_t first, uint64_t count) {
    while (count && tree_seek_rank(tree, first)) {
        unsigned in_leaf = node_count(tree->leaf) - tree->path[tree->depth].index;
        unsigned removed = (unsigned)min_u64(count, in_leaf);
        if (!remove_from_leaf(tree, removed)) return;
        count -= removed;
    }
}
