#include "core/types/collection/node.h"

uint64_t node_elements(const char *node, unsigned first, unsigned end) {
    if (!node_level(node)) return end - first;
    uint64_t count = 0;
    for (unsigned i = first; i < end; i++) count += node_child(node, i).count;
    return count;
}

static uint16_t *ends_of(char *node) {
    return (uint16_t *)(void *)(node + NODE_HEADER_BYTES);
}

static inline void add_to_ends(uint16_t *ends, size_t count, size_t amount) {
    typedef uint16_t block __attribute__((vector_size(16), aligned(2), may_alias));
    enum { IN_BLOCK = sizeof(block) / sizeof *ends };
    for (; count >= IN_BLOCK; count -= IN_BLOCK, ends += IN_BLOCK)
        *(block *)ends += (uint16_t)amount;
    for (size_t i = 0; i < count; i++) ends[i] = (uint16_t)(ends[i] + amount);
}

static void write_cell(char *to, enum tree_order order, const struct cell *cell) {
    if (order == BY_SCORE) memcpy(to, &cell->key, sizeof cell->key);
    if (order == BY_HASH) store_le(to, (uint32_t)cell->key, BY_HASH);
    to += order;
    size_t tag = cell->name.length << 2 | cell->flags;
    *to++ = (char)(tag < 0x80 ? tag : tag | 0x80);
    if (tag >= 0x80) *to++ = (char)(tag >> 7);
    if (cell->name.length) memcpy(to, cell->name.data, cell->name.length);
    if (cell->value.length) memcpy(to + cell->name.length, cell->value.data, cell->value.length);
}

void node_put(char *node, enum tree_order order, unsigned index, bool replaces,
              const struct cell *cell) {
    unsigned count = node_count(node), later = count - index - replaces;
    size_t start = node_offset(node, index), stop = node_offset(node, index + replaces);
    size_t bytes = cell_size(cell, order) - CELL_END_BYTES;
    uint16_t *ends = ends_of(node);
    char *old_cells = (char *)(ends + count), *cells = (char *)(ends + count + !replaces);
    if (cells + start + bytes != old_cells + stop)
        memmove(cells + start + bytes, old_cells + stop, node_offset(node, count) - stop);
    if (!replaces) {
        /* The later ends and the earlier cells are neighbours, and both make way for a new end. */
        memmove(ends + index + 1, ends + index, CELL_END_BYTES * (size_t)later + start);
        store_le(node + 2, count + 1, 2);
    }
    ends[index] = (uint16_t)(start + bytes);
    if (start + bytes != stop) add_to_ends(ends + index + 1, later, start + bytes - stop);
    write_cell(cells + start, order, cell);
}

void node_remove(char *node, unsigned index, unsigned count) {
    unsigned old_count = node_count(node), later = old_count - index - count;
    size_t start = node_offset(node, index), stop = node_offset(node, index + count);
    size_t later_bytes = node_offset(node, old_count) - stop;
    uint16_t *ends = ends_of(node);
    memmove(ends + index, ends + index + count, CELL_END_BYTES * (size_t)later + start);
    memmove((char *)(ends + old_count - count) + start, (char *)(ends + old_count) + stop,
            later_bytes);
    add_to_ends(ends + index, later, start - stop);
    store_le(node + 2, old_count - count, 2);
}

void node_append(char *to, const char *from, unsigned first) {
    unsigned count = node_count(to), added = node_count(from) - first;
    size_t bytes = node_offset(to, count), start = node_offset(from, first);
    uint16_t *ends = ends_of(to);
    char *cells = (char *)(ends + count + added);
    memmove(cells, ends + count, bytes);
    memcpy(cells + bytes, node_cells(from) + start, node_offset(from, first + added) - start);
    memcpy(ends + count, from + NODE_HEADER_BYTES + CELL_END_BYTES * (size_t)first,
           CELL_END_BYTES * (size_t)added);
    add_to_ends(ends + count, added, bytes - start);
    store_le(to + 2, count + added, 2);
}
