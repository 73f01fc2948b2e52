#include "core/types/list.h"

static bool stays_packed(struct collection *list, struct slice element, bool is_new) {
    enum { LOWEST_SIZE = -5 };
    int64_t size = list->work->options.packing->list_size;
    if (size >= 0 && collection_count(list) + is_new > max_u64((uint64_t)size, 1)) return false;
    size_t most_bytes = size >= 0 || size < LOWEST_SIZE ? SIZE_MAX : 2 * KIB << -size;
    return collection_has_room(list, element, (struct slice){0}, most_bytes);
}

static void append_cell(struct collection *list, const struct cell *cell) {
    (void)tree_seek_rank(&list->elements, collection_count(list));
    tree_put(&list->elements, 0, cell->name, cell->value, false);
}

static inline void put(struct collection *list, uint64_t index, struct slice element,
                       bool replaces) {
    if (list->packed && UNLIKELY(!stays_packed(list, element, !replaces)))
        collection_unpack(list, append_cell);
    if (tree_seek_rank(&list->elements, index) || !replaces)
        tree_put(&list->elements, 0, element, slice_of(""), replaces);
}

void list_insert(struct collection *list, uint64_t index, struct slice element) {
    put(list, index, element, false);
}

void list_replace(struct collection *list, uint64_t index, struct slice element) {
    put(list, index, element, true);
}

void list_remove_range(struct collection *list, uint64_t first, uint64_t count) {
    if (count == collection_count(list))
        collection_clear(list);
    else
        tree_remove_range(&list->elements, first, count);
}

bool list_find(struct collection *list, struct slice element, uint64_t *index, uint64_t most,
               bool backwards) {
    for (bool more = most && collection_seek(list, *index); more;
         more = --most && collection_step(list, backwards)) {
        if (tree_name_is(&list->elements, element)) return true;
        *index += backwards ? UINT64_MAX : 1;
    }
    return false;
}

uint64_t list_remove_equal(struct collection *list, struct slice element, uint64_t most,
                           bool backwards) {
    uint64_t removed = 0, index = backwards ? collection_count(list) - 1 : 0;
    for (; removed < most && list_find(list, element, &index, UINT64_MAX, backwards); removed++) {
        list_remove_current(list);
        index -= backwards;
        if (UNLIKELY(list->work->halted)) break;
    }
    return removed;
}
