/* Finding and reading a tree's elements. */
#include "core/types/collection/deferred.h"
#include "core/types/collection/hash_search.h"
#include "core/types/collection/overflow.h"
#include "core/types/collection/pages.h"
#include "core/types/collection/reads.h"

enum {
    MOST_READ_AHEAD = 256, /* pages */
    SHORT_SCAN = 16,       /* leaves; a longer one may be kept out of the frames */
};

void tree_init(struct tree *tree, struct collection *owner, enum tree_order order, uint32_t root,
               uint64_t count) {
    tree->count = count;
    tree->owner = owner;
    tree->order = order;
    tree->root = root;
    tree->leaf = NULL;
}

/* --- Going down ------------------------------------------------------------------------------- */

/* Enters a node at this depth. NULL on failure. */
static inline const char *enter(struct tree *tree, unsigned depth, uint32_t page) {
    if (UNLIKELY(depth == MOST_TREE_LEVELS)) {
        reads_report_damage(tree->owner);
        return NULL;
    }
    deferred_stage_if_in(tree->owner, page);
    const char *node = pages_view(tree->owner, page, &tree->node_space).data;
    tree->depth = depth;
    tree->path[depth].page = page;
    tree->path[depth].in_frames = node == tree->node_space.data ? NULL : node;
    return node;
}

static inline const char *enter_root(struct tree *tree) {
    tree->leaf = NULL;
    tree->steps = tree->leaves_passed = 0;
    return enter(tree, 0, tree->root);
}

static inline const char *enter_child(struct tree *tree, const char *node, unsigned index) {
    tree->path[tree->depth].index = index;
    return enter(tree, tree->depth + 1, node_child(node, index).page);
}

/* True if there is an element at `index`. */
static inline bool stop_at(struct tree *tree, const char *leaf, unsigned index) {
    tree->leaf = leaf;
    tree->path[tree->depth].index = index;
    return index < node_count(leaf);
}

/* Goes to the first or the last element under a node, which may be NULL. */
static bool descend_to_edge(struct tree *tree, const char *node, bool last) {
    while (node && node_level(node))
        node = enter_child(tree, node, last ? node_count(node) - 1 : 0);
    return node && node_count(node) && stop_at(tree, node, last ? node_count(node) - 1 : 0);
}

/* --- Seeking by name -------------------------------------------------------------------------- */

/* A cursor at the first element under a page. NULL on failure. */
static NOINLINE struct tree *first_under(struct tree *tree, uint32_t page) {
    if (!tree->scout && (tree->scout = workspace_allocate(tree->owner->work, sizeof *tree)))
        *tree->scout = (struct tree){0};
    if (!tree->scout) return NULL;
    tree_init(tree->scout, tree->owner, tree->order, page, 0);
    return descend_to_edge(tree->scout, enter_root(tree->scout), false) ? tree->scout : NULL;
}

/* For a cell whose key does not decide: negative if it comes before what is searched for, and 0 if
 * it is that. */
static int compare_name(struct tree *tree, const char *node, unsigned index,
                        const struct search *search) {
    if (search->ignores_name) return search->after ? -1 : 1;
    struct cell cell = node_cell(node, tree->order, index);
    if (UNLIKELY(cell.flags & CELL_LONG_NAME)) {
        if (!node_level(node)) {
            cell.name = tree_read_long(tree, &cell, CELL_LONG_NAME);
        } else if (slice_starts_with(search->name, cell.name)) {
            /* The child's first element stands in for a separator that was cut short. Removals may
             * have left one there with a higher key, which comes after whatever its name is. */
            struct tree *first = first_under(tree, node_child(node, index).page);
            if (!first || (!search->ignores_key && tree_cell(first).key != search->key)) return 1;
            cell.name = tree_name(first);
        }
    }
    int order = compare_names(cell.name, search->name);
    return !order && search->after ? -1 : order;
}

/* The first cell that does not come before what is searched for. */
static inline unsigned search_scores(struct tree *tree, const char *node,
                                     const struct search *search, bool *equal) {
    unsigned low = first_searched(node);
    /* It would otherwise miss the cache for each line in turn. */
    if (node_level(node) == 0) node_prefetch(node);
    *equal = false;
    for (unsigned high = node_count(node); low < high;) {
        unsigned middle = (low + high) / 2;
        double score = node_key(node, BY_SCORE, middle);
        bool before = score < search->key;
        if (UNLIKELY(score == search->key || search->ignores_key)) {
            int order = compare_name(tree, node, middle, search);
            if ((*equal = !order)) return middle;
            before = order < 0;
        }
        low = before ? middle + 1 : low;
        high = before ? high : middle;
    }
    return low;
}

/* The same for hashes. */
static inline unsigned search_hashes(struct tree *tree, const char *node,
                                     const struct search *search, bool *equal,
                                     struct hash_search *hashes) {
    const struct search_hint *hint =
        &tree->owner->work->hints.by_hash[(uint64_t)hashes->hash % SEARCH_HINTS];
    if (hint->hash == hashes->hash && tree->depth < HINTED_LEVELS)
        hashes->index =
            (unsigned)clamp_u64(hint->indexes[tree->depth], first_searched(node), node_count(node));
    else
        hash_search_guess(hashes, node);
    hash_search_settle(hashes, node);
    unsigned index = hashes->index;
    int order = 1;
    while (index < node_count(node) && node_hash(node, index) == hashes->hash &&
           (order = compare_name(tree, node, index, search)) < 0)
        index++;
    *equal = !order;
    return index;
}

FLATTEN bool tree_seek(struct tree *tree, const struct search *search, uint64_t *rank) {
    struct hash_search hashes =
        hash_search_begin(tree->order == BY_HASH ? (int64_t)search->key : 0);
    bool equal;
    if (rank) {
        deferred_stage(tree->owner);
        *rank = 0;
    }
    for (const char *node = enter_root(tree); node;) {
        bool inner = node_level(node);
        unsigned index = tree->order == BY_HASH ? search_hashes(tree, node, search, &equal, &hashes)
                                                : search_scores(tree, node, search, &equal);
        index -= inner && !equal;
        if (rank) *rank += node_elements(node, 0, index);
        if (!inner) return stop_at(tree, node, index) && equal;
        node = enter_child(tree, node, index);
    }
    return false;
}

bool tree_seek_packed(struct tree *tree, struct slice name, uint64_t *rank) {
    const char *leaf = enter_root(tree);
    unsigned index = 0, count = leaf ? node_count(leaf) : 0;
    while (index < count && !slices_equal(node_cell(leaf, tree->order, index).name, name)) index++;
    if (rank) *rank = index;
    return leaf && stop_at(tree, leaf, index);
}

/* --- Seeking by rank -------------------------------------------------------------------------- */

/* The child that has the element of this rank among the node's `count`, or else the last. Both
 * numbers are then made to count within that child. It starts from the nearer end. */
static unsigned child_with_rank(const char *node, uint64_t *rank, uint64_t *count) {
    unsigned last = node_count(node) - 1, index = *rank < *count / 2 ? 0 : last;
    if (index == last) {
        uint64_t start = excess_u64(*count, node_child(node, index).count);
        while (index && *rank < start) start = excess_u64(start, node_child(node, --index).count);
        *rank = excess_u64(*rank, start);
    } else {
        for (; index < last && *rank >= node_child(node, index).count; index++)
            *rank -= node_child(node, index).count;
    }
    *count = node_child(node, index).count;
    return index;
}

FLATTEN bool tree_seek_rank(struct tree *tree, uint64_t rank) {
    deferred_stage(tree->owner);
    uint64_t count = tree->count;
    const char *node = enter_root(tree);
    while (node && node_level(node))
        node = enter_child(tree, node, child_with_rank(node, &rank, &count));
    return node && stop_at(tree, node, (unsigned)min_u64(rank, node_count(node)));
}

/* --- Stepping --------------------------------------------------------------------------------- */

/* How many pages to read ahead after passing so many. */
static unsigned window_after(uint64_t passed) {
    return (unsigned)min_u64(4 * passed, MOST_READ_AHEAD);
}

/* The index of the next cell in the direction of the last step. It wraps past any count. */
static unsigned next_index(const struct tree *tree, unsigned index) {
    return tree->backwards ? index - 1 : index + 1;
}

static void read_children_ahead(struct tree *tree, const char *node, unsigned index) {
    if (pages_available(tree->owner, node_child(node, index).page)) return;
    for (unsigned left = window_after(tree->leaves_passed); left && index < node_count(node);
         left--, index = next_index(tree, index))
        pages_request(tree->owner, node_child(node, index).page);
}

static NOINLINE bool step_to_next_leaf(struct tree *tree) {
    struct collection *owner = tree->owner;
    tree->leaf = NULL;
    owner->work->leaves_scanned++;
    if (++tree->leaves_passed == SHORT_SCAN && owner->value)
        owner->passing |= pager_would_flood(owner->work->pager, owner->value->bytes);
    for (unsigned depth = tree->depth; depth--;) {
        const char *node = enter(tree, depth, tree->path[depth].page);
        if (!node) return false;
        unsigned index = next_index(tree, tree->path[depth].index);
        if (index >= node_count(node)) continue;
        if (node_level(node) == 1) read_children_ahead(tree, node, index);
        return descend_to_edge(tree, enter_child(tree, node, index), tree->backwards);
    }
    return false;
}

bool tree_step(struct tree *tree, bool backwards) {
    if (UNLIKELY(!tree->leaf)) return false;
    tree->backwards = backwards;
    tree->steps++;
    uint32_t *index = &tree->path[tree->depth].index;
    if (UNLIKELY(next_index(tree, *index) >= node_count(tree->leaf)))
        return step_to_next_leaf(tree);
    *index = next_index(tree, *index);
    return true;
}

bool tree_settle(struct tree *tree) {
    return tree->leaf &&
           (tree->path[tree->depth].index < node_count(tree->leaf) || tree_step(tree, false));
}

/* --- Elements --------------------------------------------------------------------------------- */

static struct slice part_of(const struct cell *cell, enum cell_flag part) {
    return part == CELL_LONG_NAME ? cell->name : cell->value;
}

/* A walk that needs the overflow pages of one element will need those of the next ones too. */
static void read_elements_ahead(struct tree *tree, enum cell_flag part) {
    unsigned index = tree->path[tree->depth].index;
    for (unsigned left = window_after(tree->steps); left && index < node_count(tree->leaf);
         left--, index = next_index(tree, index)) {
        struct cell cell = node_cell(tree->leaf, tree->order, index);
        if (cell.flags & part) pages_request(tree->owner, overflow_of(part_of(&cell, part)).first);
    }
}

NOINLINE struct slice tree_read_long(struct tree *tree, const struct cell *cell,
                                     enum cell_flag part) {
    struct overflow overflow = overflow_of(part_of(cell, part));
    if (tree->leaf && tree->steps && pages_would_block(tree->owner, overflow.first))
        read_elements_ahead(tree, part);
    return overflow_read(tree->owner, overflow,
                         part == CELL_LONG_NAME ? &tree->name_space : &tree->value_space);
}

bool tree_name_is(struct tree *tree, struct slice name) {
    struct cell cell = tree_cell(tree);
    if (UNLIKELY(cell.flags & CELL_LONG_NAME) && overflow_of(cell.name).length == name.length)
        return slices_equal(tree_name(tree), name);
    return !(cell.flags & CELL_LONG_NAME) && slices_equal(cell.name, name);
}

size_t tree_value_length(const struct tree *tree) {
    struct cell cell = tree_cell(tree);
    return cell.flags & CELL_LONG_VALUE ? overflow_of(cell.value).length : cell.value.length;
}
