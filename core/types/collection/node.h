/* A node of a tree, as it is stored:
 *
 *   | level 1 | flags 1 | count 2 | where each cell ends, 2 each | cell | cell | ... | padding |
 *
 * A leaf has level 0, and a cell for each element. An inner node has one for each child.
 *
 *   | sort key 0, 4 or 8 | tag 1 or 2 | name | value |
 *
 * The tag is a varint: the name's length times four, plus the cell's flags. An inner cell's key and
 * name are a separator, which is above all elements of the earlier children and not above any of
 * its own. That of the first cell is ignored. Its value is the child's page and count of elements.
 */
#pragma once

#include "base/bytes.h"

/* How a tree's elements are ordered. The numbers are the sizes of their sort keys. Elements with
 * equal keys are in the order of their names. */
enum tree_order { BY_POSITION = 0, BY_HASH = 4, BY_SCORE = 8 };

enum {
    NODE_HEADER_BYTES = 4,
    CELL_END_BYTES = 2,
    CHILD_BYTES = 8,
    MOST_CELL_OVERHEAD = CELL_END_BYTES + BY_SCORE + 2,
    LONGEST_CELL_NAME = (1 << 13) - 1,
};

enum node_flag { NODE_NOT_INTEGERS = 1 }; /* only in a packed set */

enum cell_flag {
    /* In a leaf, the part is in overflow pages, and the cell says where. In an inner node, the
     * first flag means that the separator's name has been cut short. */
    CELL_LONG_NAME = 1,
    CELL_LONG_VALUE = 2,
};

struct cell {
    double key;
    struct slice name, value;
    unsigned flags;
};

static inline unsigned node_level(const char *node) {
    return (unsigned char)node[0];
}

static inline unsigned node_flags(const char *node) {
    return (unsigned char)node[1];
}

static inline unsigned node_count(const char *node) {
    return (unsigned)load_le(node + 2, 2);
}

static inline const char *node_cells(const char *node) {
    return node + NODE_HEADER_BYTES + CELL_END_BYTES * (size_t)node_count(node);
}

/* From the start of the cells. `index` may be the count. */
static inline size_t node_offset(const char *node, unsigned index) {
    return index ? load_le(node + NODE_HEADER_BYTES + CELL_END_BYTES * (size_t)(index - 1), 2) : 0;
}

/* Without the padding. */
static inline size_t node_size(const char *node) {
    return (size_t)(node_cells(node) - node) + node_offset(node, node_count(node));
}

static inline void node_prefetch(const char *node) {
    enum { CACHE_LINE = 64 };
    for (size_t at = CACHE_LINE, size = node_size(node); at < size + CACHE_LINE; at += CACHE_LINE)
        prefetch(node + at);
}

static inline uint32_t node_hash(const char *node, unsigned index) {
    return (uint32_t)load_le(node_cells(node) + node_offset(node, index), BY_HASH);
}

static inline double node_key(const char *node, enum tree_order order, unsigned index) {
    double key = 0;
    if (order == BY_SCORE) memcpy(&key, node_cells(node) + node_offset(node, index), sizeof key);
    return order == BY_HASH ? node_hash(node, index) : key;
}

/* What the cell takes in the node. */
static inline size_t node_cell_size(const char *node, unsigned index) {
    return CELL_END_BYTES + node_offset(node, index + 1) - node_offset(node, index);
}

static inline struct cell node_cell(const char *node, enum tree_order order, unsigned index) {
    const char *at = node_cells(node) + node_offset(node, index) + order;
    const char *end = node_cells(node) + node_offset(node, index + 1);
    unsigned tag = (unsigned char)*at++;
    if (UNLIKELY(tag >= 0x80)) tag = (tag & 0x7F) | (unsigned)(unsigned char)*at++ << 7;
    size_t length = tag >> 2;
    return (struct cell){node_key(node, order, index),
                         {at, length},
                         {at + length, (size_t)(end - at) - length},
                         tag & 3};
}

/* What the cell adds to a node. */
static inline size_t cell_size(const struct cell *cell, enum tree_order order) {
    return CELL_END_BYTES + order + 1U + (cell->name.length >= 32) + cell->name.length +
           cell->value.length;
}

/* --- Inner nodes ------------------------------------------------------------------------------ */

struct child {
    uint32_t page, count;
};

_Static_assert(sizeof(struct child) == CHILD_BYTES, "it is stored as it is");

static inline size_t node_child_offset(const char *node, unsigned index) {
    return (size_t)(node_cells(node) - node) + node_offset(node, index + 1) - CHILD_BYTES;
}

static inline struct child node_child(const char *node, unsigned index) {
    struct child child;
    memcpy(&child, node + node_child_offset(node, index), sizeof child);
    return child;
}

static inline void node_set_child(char *node, unsigned index, struct child child) {
    memcpy(node + node_child_offset(node, index), &child, sizeof child);
}

/* `added` may have been negated. */
static inline void node_count_in_child(char *node, unsigned index, uint32_t added) {
    struct child child = node_child(node, index);
    node_set_child(node, index, (struct child){child.page, child.count + added});
}

/* The elements in or below the cells from `first` to before `end`. */
uint64_t node_elements(const char *node, unsigned first, unsigned end);

/* --- Editing ----------------------------------------------------------------------------------
 * The node must be aligned, and have room for the result. Nothing else may point into it. */

static inline void node_init(char *node, unsigned level) {
    store_le(node, level, NODE_HEADER_BYTES);
}

static inline void node_set_flags(char *node, unsigned flags) {
    node[1] = (char)flags;
}

/* Puts a cell before the one at `index`, or in its place. */
void node_put(char *node, enum tree_order order, unsigned index, bool replaces,
              const struct cell *cell);

void node_remove(char *node, unsigned index, unsigned count);

/* Copies the cells of `from` that start at `first` to the end of `to`. */
void node_append(char *to, const char *from, unsigned first);
