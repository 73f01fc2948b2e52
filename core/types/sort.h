/* Sorting the elements of a list, a set or a sorted set, by themselves or by other keys.
 *
 * A *pattern* names a value for each element. Its first `*` is replaced by the element, which gives
 * the name of a string, or with `->field` at the end of a hash. `#` is the element itself. */
#pragma once

#include "core/types/collection/collection.h"

struct sort_order {
    struct slice by; /* a pattern, or NULL data to sort by the elements themselves */
    bool unsorted;   /* keep the collection's own order */
    bool as_text, descending;
    uint64_t offset, count; /* of the elements that are wanted */
};

struct sorted_element {
    struct slice element;
    struct slice text; /* that it is sorted by; NULL data if the pattern names nothing */
    double number;
    size_t place; /* in the collection */
};

struct sorting {
    struct sorted_element *elements; /* in the workspace */
    size_t count;
    bool not_numbers; /* something that had to be a number was not */

    /* For looking up patterns. */
    struct collection *reader;
    unsigned database;
    bool passing;
    struct pager_key key;
    struct scratch name_space, number_space;
};

/* The collection must have a key. */
void sort_collection(struct sorting *sorting, struct collection *collection,
                     const struct sort_order *order);

/* The value that a pattern names, which is valid until the next call; or NULL data. */
struct slice sort_look_up(struct sorting *sorting, struct slice pattern, struct slice element);
