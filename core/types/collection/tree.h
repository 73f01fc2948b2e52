/* The B+tree that all collections share, with one cursor.
 *
 * Inner nodes count the elements below each child, so an element can be found by its rank as
 * quickly as by its name. Nodes are linked only downwards, by page number, and the root keeps its
 * page. A packed collection is a tree of one leaf that is never split. node.h has the format.
 *
 * After a failure of the workspace, the cursor may be nowhere. It then shows empty elements, and
 * changes do nothing. */
#pragma once

#include "core/types/collection/node.h"
#include "core/types/collection/workspace.h"

enum { MOST_TREE_LEVELS = 32 };

/* Only `count` is for the caller to read. */
struct tree {
    uint64_t count;
    struct collection *owner;
    enum tree_order order;
    uint32_t root;

    const char *leaf;              /* that the cursor is in, or NULL */
    unsigned depth;                /* the leaf's place in `path` */
    bool backwards;                /* the last step was */
    uint64_t steps, leaves_passed; /* since the last seek */
    struct scratch node_space, name_space, value_space;
    struct tree *scout; /* a second cursor, for searches that have to look ahead */
    struct path_step {
        uint32_t page, index;
        const char *in_frames; /* the node, unless it is scattered or on the disk; for deferred.h */
    } path[MOST_TREE_LEVELS];
};

void tree_init(struct tree *tree, struct collection *owner, enum tree_order order, uint32_t root,
               uint64_t count);

/* --- Moving the cursor ------------------------------------------------------------------------ */

struct search {
    double key;
    struct slice name;
    bool ignores_key, ignores_name;
    bool after; /* elements that are equal to it come before it */
};

/* Goes to where such an element would be inserted, and returns whether one is there already. Unless
 * `rank` is NULL, it gets the number of elements before that place. */
bool tree_seek(struct tree *tree, const struct search *search, uint64_t *rank);

/* The same by looking at every name, for a packed collection. If none is equal it goes to the end.
 */
bool tree_seek_packed(struct tree *tree, struct slice name, uint64_t *rank);

/* Goes to an element, or with the count as `rank` to the end. False unless it is at an element. */
bool tree_seek_rank(struct tree *tree, uint64_t rank);

/* After a seek that found no equal: goes on to the next element. False if there is none. */
bool tree_settle(struct tree *tree);

/* From one element to its neighbour. False if there is none. */
bool tree_step(struct tree *tree, bool backwards);

/* --- The element at the cursor ----------------------------------------------------------------
 * A name or a value is valid until the tree is used for anything but the functions of this group.
 */

static inline struct cell tree_cell(const struct tree *tree) {
    if (UNLIKELY(!tree->leaf)) return (struct cell){.name.data = "", .value.data = ""};
    return node_cell(tree->leaf, tree->order, tree->path[tree->depth].index);
}

/* The name or the value, as `part` says, of a cell that has it in overflow pages. */
struct slice tree_read_long(struct tree *tree, const struct cell *cell, enum cell_flag part);

static inline struct slice tree_name(struct tree *tree) {
    struct cell cell = tree_cell(tree);
    return UNLIKELY(cell.flags & CELL_LONG_NAME) ? tree_read_long(tree, &cell, CELL_LONG_NAME)
                                                 : cell.name;
}

static inline struct slice tree_value(struct tree *tree) {
    struct cell cell = tree_cell(tree);
    return UNLIKELY(cell.flags & CELL_LONG_VALUE) ? tree_read_long(tree, &cell, CELL_LONG_VALUE)
                                                  : cell.value;
}

/* These read no more than they have to. */
bool tree_name_is(struct tree *tree, struct slice name);
size_t tree_value_length(const struct tree *tree);

/* --- Changing ---------------------------------------------------------------------------------
 * These leave the cursor nowhere. The new element must belong at the cursor, and its bytes must not
 * be this tree's. */

/* Inserts an element before the cursor, or `replaces` the one there. */
void tree_put(struct tree *tree, double key, struct slice name, struct slice value, bool replaces);

void tree_remove(struct tree *tree);
void tree_remove_range(struct tree *tree, uint64_t first, uint64_t count);

/* The order of names: by their bytes, and a prefix first. */
static inline int compare_names(struct slice a, struct slice b) {
    int order = memcmp(a.data, b.data, min_u64(a.length, b.length));
    return order ? order : (a.length > b.length) - (a.length < b.length);
}
