#include "core/types/set.h"

#include "core/types/collection/pages.h"

/* Orders integers that have no leading zeros. */
static int compare_integers(struct slice a, struct slice b) {
    bool negative = a.data[0] == '-';
    if (negative != (b.data[0] == '-')) return negative ? -1 : 1;
    int order = a.length != b.length ? (a.length < b.length ? -1 : 1) : compare_names(a, b);
    return negative ? -order : order;
}

/* Whether it is the usual way to write a 64-bit integer. */
static bool is_integer(struct slice text) {
    size_t sign = text.length && text.data[0] == '-';
    if (text.length == sign || (text.data[sign] == '0' && text.length > 1)) return false;
    for (size_t i = sign; i < text.length; i++)
        if (text.data[i] < '0' || text.data[i] > '9') return false;
    return compare_integers(text, slice_of("-9223372036854775808")) >= 0 &&
           compare_integers(text, slice_of("9223372036854775807")) <= 0;
}

bool set_is_of_integers(struct collection *set) {
    return set->packed && !(node_flags(collection_packed_leaf(set)) & NODE_NOT_INTEGERS);
}

/* As dictionary_find(), but an integer that is absent leaves the cursor at its place in the order.
 */
static bool find_integer(struct collection *set, struct slice member) {
    const char *leaf = collection_packed_leaf(set);
    unsigned low = 0;
    for (unsigned high = node_count(leaf); low < high;) {
        unsigned middle = (low + high) / 2;
        if (compare_integers(node_cell(leaf, BY_POSITION, middle).name, member) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    set->current = &set->elements;
    return tree_seek_rank(set->current, low) && tree_name_is(set->current, member);
}

static bool stays_packed(struct collection *set, struct slice member, bool of_integers) {
    const struct packing *packing = set->work->options.packing;
    bool within = of_integers ? collection_count(set) < packing->integer_set_entries
                              : collection_count(set) < packing->set.entries &&
                                    member.length <= packing->set.bytes;
    return within && collection_has_room(set, member, (struct slice){0}, SIZE_MAX);
}

bool set_add(struct collection *set, struct slice member) {
    bool was_of_integers = set_is_of_integers(set),
         of_integers = was_of_integers && is_integer(member);
    if (of_integers ? find_integer(set, member) : dictionary_find(set, member)) return false;
    if (set->packed && UNLIKELY(!stays_packed(set, member, of_integers))) {
        collection_unpack(set, dictionary_add_cell);
        (void)dictionary_find(set, member);
    }
    tree_put(set->current, set->packed ? 0 : collection_hash(set, member), member, slice_of(""),
             false);
    if (set->packed && was_of_integers && !of_integers) {
        char *leaf = pages_edit_node(set, ELEMENTS_ROOT, 0);
        if (leaf) node_set_flags(leaf, NODE_NOT_INTEGERS);
    }
    return true;
}
