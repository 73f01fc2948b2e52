#include "core/types/sort.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>

#include "core/types/hash.h"

/* --- Patterns --------------------------------------------------------------------------------- */

/* Takes `->field` off the part of a pattern that follows its star. NULL data if it has none. */
static struct slice take_field(struct slice *rest) {
    const char *arrow = memmem(rest->data, rest->length, "->", 2), *end = rest->data + rest->length;
    if (!arrow || arrow + 2 == end) return (struct slice){0};
    rest->length = (size_t)(arrow - rest->data);
    return (struct slice){arrow + 2, (size_t)(end - arrow - 2)};
}

static struct slice read_key(struct sorting *sorting, struct slice name, struct slice field) {
    struct collection *reader = sorting->reader;
    struct workspace *work = reader->work;
    enum value_type type = field.data ? TYPE_HASH : TYPE_STRING;
    pager_key_init(work->pager, &sorting->key, sorting->database, name);
    sorting->key.passing = sorting->passing;
    const struct entry *entry = keyspace_find(work->options.keyspace, &sorting->key);
    if (entry && entry->type != type) return (struct slice){0};

    struct slice value = {0};
    collection_reopen(reader, &sorting->key, 1U << type);
    if (reader->exists && !field.data) value = reader->object;
    if (reader->exists && field.data) (void)hash_get(reader, field, &value);
    if (!workspace_failed(work)) collection_count_use(reader);
    reader->key = NULL;
    reader->was_read = false;
    return value;
}

struct slice sort_look_up(struct sorting *sorting, struct slice pattern, struct slice element) {
    if (slices_equal(pattern, slice_of("#"))) return element;
    const char *star = memchr(pattern.data, '*', pattern.length);
    if (!star) return (struct slice){0};
    size_t before = (size_t)(star - pattern.data);
    struct slice after = {star + 1, pattern.length - before - 1}, field = take_field(&after);
    size_t length = before + element.length + after.length;
    char *name = scratch_take(&sorting->name_space, sorting->reader->work, length);
    if (!name) return (struct slice){0};
    memcpy(name, pattern.data, before);
    memcpy(name + before, element.data, element.length);
    memcpy(name + before + element.length, after.data, after.length);
    return read_key(sorting, (struct slice){name, length}, field);
}

/* --- Ordering --------------------------------------------------------------------------------- */

static double number_of(struct sorting *sorting, struct slice text) {
    char *copy = scratch_take(&sorting->number_space, sorting->reader->work, text.length + 1), *end;
    if (!copy) return 0;
    memcpy(copy, text.data, text.length);
    copy[text.length] = '\0';
    errno = 0;
    double number = strtod(copy, &end);
    sorting->not_numbers |= *end || errno == ERANGE || isnan(number);
    return isnan(number) ? 0 : number;
}

static void find_sort_key(struct sorting *sorting, const struct sort_order *order,
                          struct sorted_element *item) {
    struct slice text =
        order->by.data ? sort_look_up(sorting, order->by, item->element) : item->element;
    if (!text.data) return;
    if (!order->as_text)
        item->number = number_of(sorting, text);
    else
        item->text = order->by.data ? workspace_copy(sorting->reader->work, text) : text;
}

/* Elements that compare as equal stay in the collection's order, whichever way they are sorted. */
static int compare(const void *left, const void *right, void *context) {
    const struct sorted_element *a = left, *b = right;
    const struct sort_order *order = context;
    int result = (a->number > b->number) - (a->number < b->number);
    if (!order->as_text && !result) result = compare_names(a->element, b->element);
    if (order->as_text)
        result = a->text.data && b->text.data ? compare_names(a->text, b->text)
                                              : (a->text.data != NULL) - (b->text.data != NULL);
    if (!result) return a->place < b->place ? -1 : 1;
    return order->descending == (result < 0) ? 1 : -1;
}

/* Copies so many elements from `rank` on. */
static void gather(struct sorting *sorting, struct collection *collection, uint64_t rank,
                   uint64_t count, bool backwards) {
    struct workspace *work = collection->work;
    sorting->elements = workspace_allocate(work, count * sizeof *sorting->elements);
    for (bool more = sorting->elements && count && collection_seek(collection, rank); more;
         more = ++sorting->count < count && collection_step(collection, backwards))
        sorting->elements[sorting->count] = (struct sorted_element){
            .element = workspace_copy(work, collection_name(collection)), .place = sorting->count};
}

void sort_collection(struct sorting *sorting, struct collection *collection,
                     const struct sort_order *order) {
    struct workspace *work = collection->work;
    *sorting = (struct sorting){.reader = collection_create(work, NULL, TYPE_HASH),
                                .database = collection->key->database,
                                .passing = collection->key->passing};
    uint64_t total = collection_count(collection), offset = min_u64(order->offset, total);
    uint64_t count = min_u64(order->count, total - offset);
    bool backwards = order->descending && collection->type != TYPE_SET;
    if (order->unsorted) {
        gather(sorting, collection, backwards ? total - 1 - offset : offset, count, backwards);
        return;
    }
    gather(sorting, collection, 0, total, false);
    for (size_t i = 0; i < sorting->count && !work->halted; i++)
        find_sort_key(sorting, order, &sorting->elements[i]);
    sorting->count = 0;
    if (workspace_failed(work)) return;
    qsort_r(sorting->elements, total, sizeof *sorting->elements, compare, (void *)order);
    sorting->elements += offset;
    sorting->count = count;
}
