#include "core/types/collection/pages.h"

#include "base/scramble.h"
#include "core/types/collection/folded.h"
#include "core/types/collection/reads.h"

enum {
    UNINDEXED_PAGES = 12,
    NODE_CAPACITY = MOST_COLLECTION_PAGE / 8 * 3 / 2,
    PADDING_SHARE = 8, /* of a node */
    MOST_PADDING = MOST_COLLECTION_PAGE / 8 / PADDING_SHARE,
    NUMBER_TRIES = 32,
    SPARE_NUMBERS_SHARE = 4, /* numbers are reused once this share of them is free */
};

/* --- Finding staged pages --------------------------------------------------------------------- */

static inline struct staged_page *find(const struct staged_pages *staged, uint32_t number) {
    if (UNLIKELY(staged->count > UNINDEXED_PAGES)) {
        struct hash_link *link = hash_index_find(&staged->index, number);
        return link ? CONTAINER_OF(link, struct staged_page, link) : NULL;
    }
    struct staged_page *page = staged->first;
    while (page && page->number != number) page = page->next;
    return page;
}

static NOINLINE bool index_new_pages(struct staged_pages *staged) {
    for (struct staged_page *page = staged->first; staged->index.count < staged->count;
         page = page->next)
        if (!hash_index_add(&staged->index, &page->link, page->number)) return false;
    return true;
}

/* A staged page without bytes. NULL on failure. */
static inline struct staged_page *add(struct collection *collection, uint32_t number) {
    struct staged_pages *staged = &collection->staged;
    struct staged_page *page = workspace_allocate(collection->work, sizeof *page);
    if (UNLIKELY(!page)) return NULL;
    *page = (struct staged_page){.next = staged->first, .number = number};
    staged->first = page;
    collection->changed = true;
    if (LIKELY(++staged->count <= UNINDEXED_PAGES) || index_new_pages(staged)) return page;
    workspace_fail(collection->work, PAGER_NO_MEMORY);
    return NULL;
}

/* --- Their bytes ------------------------------------------------------------------------------ */

/* Gives a page a buffer of at least `capacity`, which starts with `bytes`. */
static inline char *fill(struct workspace *work, struct staged_page *page, struct slice bytes,
                         size_t capacity) {
    char *buffer = work->spare_nodes;
    if (capacity == NODE_CAPACITY && buffer)
        memcpy(&work->spare_nodes, buffer, sizeof work->spare_nodes);
    else
        buffer = workspace_allocate(work, capacity);
    if (UNLIKELY(!buffer)) return NULL;
    memcpy(buffer, bytes.data, bytes.length);
    page->length = (uint32_t)bytes.length;
    page->capacity = (uint32_t)capacity;
    return page->bytes = buffer;
}

static void empty(struct workspace *work, struct staged_page *page) {
    if (page->bytes && page->capacity == NODE_CAPACITY) {
        memcpy(page->bytes, &work->spare_nodes, sizeof work->spare_nodes);
        work->spare_nodes = page->bytes;
    }
    page->bytes = NULL;
}

static NOINLINE void unfold(struct collection *collection) {
    struct folded_page stored;
    for (size_t offset = FOLDED_HEADER_BYTES; folded_next(collection->object, &offset, &stored);) {
        struct staged_page *page = add(collection, stored.number);
        size_t capacity = max_u64(stored.bytes.length, stored.is_node ? NODE_CAPACITY : 0);
        if (!page || !fill(collection->work, page, stored.bytes, capacity)) return;
        page->is_node = stored.is_node;
        collection->page_end = (uint32_t)max_u64(collection->page_end, (uint64_t)stored.number + 1);
        collection->staged.added++;
    }
    collection->object = (struct slice){0};
}

/* Call before any change. False on failure. */
static inline bool prepare(struct collection *collection) {
    if (UNLIKELY(!collection->packed && collection->object.data && !collection->work->halted))
        unfold(collection);
    return !collection->work->halted;
}

/* The staged page of this number, without bytes. NULL on failure. */
static struct staged_page *clear_page(struct collection *collection, uint32_t number) {
    if (!prepare(collection)) return NULL;
    struct staged_page *page = find(&collection->staged, number);
    if (page) empty(collection->work, page);
    return page ? page : add(collection, number);
}

/* --- Reading ---------------------------------------------------------------------------------- */

static NOINLINE struct slice view_folded(struct collection *collection, uint32_t number) {
    struct folded_page page;
    for (size_t offset = FOLDED_HEADER_BYTES; folded_next(collection->object, &offset, &page);)
        if (page.number == number) return page.bytes;
    reads_report_damage(collection);
    return (struct slice){0};
}

static inline struct slice view_stored(struct collection *collection, uint32_t number,
                                       struct scratch *space, bool again) {
    if (collection->value) return reads_view_page(collection, number, space, again);
    return collection->packed ? collection->object : view_folded(collection, number);
}

struct slice pages_view(struct collection *collection, uint32_t number, struct scratch *space) {
    if (UNLIKELY(collection->work->halted)) return (struct slice){0};
    const struct staged_page *page = find(&collection->staged, number);
    if (!page) return view_stored(collection, number, space, false);
    if (UNLIKELY(!page->bytes)) reads_report_damage(collection);
    return (struct slice){page->bytes, staged_page_length(page)};
}

bool pages_available(struct collection *collection, uint32_t number) {
    return !collection->value || find(&collection->staged, number) ||
           pager_page_available(collection->work->pager, collection->value, number);
}

bool pages_would_block(struct collection *collection, uint32_t number) {
    return reads_would_block(collection->work) && !pages_available(collection, number);
}

void pages_request(struct collection *collection, uint32_t number) {
    if (collection->value && !find(&collection->staged, number))
        reads_request_page(collection, number);
}

/* --- Nodes ------------------------------------------------------------------------------------ */

/* `least` is a capacity that it must have. */
static inline char *edit_node(struct collection *collection, uint32_t number, size_t more,
                              size_t least) {
    if (UNLIKELY(!prepare(collection))) return NULL;
    struct staged_page *page = find(&collection->staged, number);
    struct slice old = page ? (struct slice){page->bytes, 0}
                            : view_stored(collection, number, &collection->page_space, true);
    if (UNLIKELY(!old.data)) return NULL;
    size_t size = node_size(old.data);
    if (page && max_u64(size + more, least) <= page->capacity) return page->bytes;
    if (!page) {
        if (UNLIKELY(!(page = add(collection, number)))) return NULL;
        page->is_node = true;
        page->stored_length = collection->value ? (uint32_t)min_u64(old.length, NODE_CAPACITY) : 0;
    }
    size_t capacity = size + more > NODE_CAPACITY ? (size + more) * 3 / 2
                      : least                     ? least
                                                  : round_up(old.length, MOST_PADDING);
    return fill(collection->work, page, (struct slice){old.data, size}, capacity);
}

char *pages_edit_node(struct collection *collection, uint32_t number, size_t more) {
    return edit_node(collection, number, more, NODE_CAPACITY);
}

char *pages_shrink_node(struct collection *collection, uint32_t number) {
    return edit_node(collection, number, 0, 0);
}

char *pages_put_node(struct collection *collection, uint32_t number, unsigned level) {
    struct staged_page *page = clear_page(collection, number);
    if (!page || !fill(collection->work, page, slice_of(""), NODE_CAPACITY)) return NULL;
    page->is_node = true;
    node_init(page->bytes, level);
    collection->staged.added++;
    return page->bytes;
}

char *pages_add_node(struct collection *collection, unsigned level, uint32_t *number) {
    *number = pages_choose_numbers(collection, 1);
    return pages_put_node(collection, *number, level);
}

size_t pages_padded_length(const struct collection *collection, bool is_leaf, size_t size,
                           size_t stored_length) {
    size_t full = collection_node_bytes(collection),
           unit = (size_t)1 << floor_log2(full / PADDING_SHARE);
    /* A list's leaves fill up, and empty, from end to end. */
    bool is_queue = is_leaf && collection->type == TYPE_LIST;
    if (size > stored_length) return round_up(is_queue ? max_u64(size, full) : size, unit);
    bool keeps_length =
        stored_length - size < 2 * unit || (is_queue && size >= full / SPARSE_SHARE);
    return keeps_length ? stored_length : round_up(size, unit);
}

/* --- Adding and freeing ----------------------------------------------------------------------- */

static bool are_free(const struct collection *collection, uint64_t first, uint32_t count) {
    if (first < FIRST_FREE_PAGE || first + count > UINT32_MAX) return false;
    for (uint32_t number = (uint32_t)first; number < min_u64(first + count, collection->page_end);
         number++) {
        const struct staged_page *page = find(&collection->staged, number);
        if (page ? page->bytes != NULL
                 : collection->value &&
                       pager_has_page(collection->work->pager, collection->value, number))
            return false;
    }
    return true;
}

/* The page table knows which numbers are in use, so there is no list of free ones to store. Random
 * tries find one when many are free, and that keeps the highest number near the count of pages. */
static uint64_t find_free_numbers(const struct collection *collection, uint32_t count) {
    const struct paged_value *value = collection->value;
    if (are_free(collection, collection->staged.last_freed, count))
        return collection->staged.last_freed;
    uint64_t used = (uint64_t)collection->staged.added + (value ? value->page_count : 0);
    uint64_t end = collection->page_end;
    uint64_t state =
        scramble((value ? (uint64_t)value->edits << 32 : 0) + collection->staged.count);
    bool many_free = used + count <= end - end / SPARE_NUMBERS_SHARE;
    for (unsigned tries = 0; many_free && tries < NUMBER_TRIES; tries++) {
        uint64_t first = scramble_next(&state) % end;
        if (are_free(collection, first, count)) return first;
    }
    return end;
}

uint32_t pages_choose_numbers(struct collection *collection, uint32_t count) {
    if (!prepare(collection)) return 0;
    uint64_t first = find_free_numbers(collection, count);
    if (first + count > UINT32_MAX) workspace_fail(collection->work, PAGER_TOO_LARGE);
    collection->page_end = (uint32_t)max_u64(collection->page_end, first + count);
    return (uint32_t)first;
}

void pages_add_bytes(struct collection *collection, uint32_t number, struct slice bytes) {
    struct staged_page *page = clear_page(collection, number);
    if (!page || !fill(collection->work, page, bytes, bytes.length)) return;
    page->is_node = false;
    collection->staged.added++;
}

void pages_free(struct collection *collection, uint32_t number) {
    if (!clear_page(collection, number)) return;
    collection->staged.added--;
    collection->staged.last_freed = number;
}
