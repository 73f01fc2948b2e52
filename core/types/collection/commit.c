/* Storing the collections that a command has changed: first all are planned, then all are written.
 */
#include "core/types/collection/deferred.h"
#include "core/types/collection/folded.h"
#include "core/types/collection/pages.h"

static bool is_to_be_stored(const struct collection *collection) {
    return collection->key && collection->changed;
}

/* --- As one object ---------------------------------------------------------------------------- */

/* NULL data if it is too large for that, or on failure. */
static struct slice fold(const struct collection *collection) {
    size_t size = FOLDED_HEADER_BYTES;
    for (const struct staged_page *page = collection->staged.first; page; page = page->next)
        size += page->bytes ? FOLDED_PAGE_OVERHEAD + staged_page_length(page) : 0;
    char *object =
        size <= collection->page_bytes ? workspace_allocate(collection->work, size) : NULL;
    if (!object) return (struct slice){0};
    char *to =
        folded_put_header(object, (struct folded_header){collection->page_bytes,
                                                         (uint32_t)collection_count(collection)});
    for (const struct staged_page *page = collection->staged.first; page; page = page->next)
        if (page->bytes)
            to = folded_put_page(to, (struct folded_page){page->number,
                                                          page->is_node,
                                                          {page->bytes, staged_page_length(page)}});
    return (struct slice){object, size};
}

static inline struct slice as_one_object(const struct collection *collection) {
    if (collection->value || !collection_count(collection)) return (struct slice){0};
    if (!collection->packed) return fold(collection);
    const char *leaf = collection->staged.first->bytes;
    return (struct slice){leaf, node_size(leaf)};
}

/* --- As pages --------------------------------------------------------------------------------- */

static inline void pad_nodes(const struct collection *collection) {
    for (struct staged_page *page = collection->staged.first; page; page = page->next) {
        size_t size = staged_page_length(page);
        bool pads = page->bytes && page->is_node;
        page->length = (uint32_t)(pads ? pages_padded_length(collection, !node_level(page->bytes),
                                                             size, page->stored_length)
                                       : size);
        if (page->length > size) memset(page->bytes + size, 0, page->length - size);
    }
}

/* Pages that grow come last, so that a change which frees room never needs any. */
static inline void put_growing_pages_last(struct staged_pages *staged) {
    struct staged_page *growing = NULL, **link = &staged->first;
    for (struct staged_page *page; (page = *link);) {
        if (page->length <= page->stored_length) {
            link = &page->next;
            continue;
        }
        *link = page->next;
        page->next = growing;
        growing = page;
    }
    *link = growing;
}

static inline void plan_pages(struct collection *collection) {
    struct keyspace *keyspace = collection->work->options.keyspace;
    struct pager *pager = collection->work->pager;
    pad_nodes(collection);
    put_growing_pages_last(&collection->staged);
    if (collection->value)
        keyspace_plan_edit(keyspace, collection->key, 0);
    else
        keyspace_plan_value(keyspace, collection->key, 0, collection->page_bytes, NULL,
                            PLAN_SURELY);
    struct claim *claim = pager_claim(pager, collection->key);
    for (const struct staged_page *page = collection->staged.first; page; page = page->next)
        pager_plan_put_page(pager, claim, page->number, page->length);
}

static inline enum pager_status write_pages(struct collection *collection) {
    struct keyspace *keyspace = collection->work->options.keyspace;
    struct pager *pager = collection->work->pager;
    struct paged_value *value = collection->value;
    if (!value)
        value = collection->value = pager_create_value(pager, collection->key->database,
                                                       collection->type, collection->page_bytes);
    if (!value || !keyspace_begin_edit(keyspace, collection->key, value, collection->expiry))
        return PAGER_NO_MEMORY;
    for (const struct staged_page *page = collection->staged.first; page; page = page->next)
        pager_put_page(pager, value, page->number, (struct slice){page->bytes, page->length});
    value->length = collection_count(collection);
    keyspace_end_edit(keyspace, collection->key, value, collection->written);
    return PAGER_OK;
}

/* --- Either ----------------------------------------------------------------------------------- */

static inline void plan(struct collection *collection) {
    struct keyspace *keyspace = collection->work->options.keyspace;
    collection->new_object = as_one_object(collection);
    if (collection->new_object.data)
        keyspace_plan_set(keyspace, collection->key, collection->new_object.length, PLAN_SURELY);
    else if (collection_count(collection))
        plan_pages(collection);
    else
        keyspace_plan_delete(keyspace, collection->key, PLAN_SURELY);
}

static inline enum pager_status store(struct collection *collection) {
    struct keyspace *keyspace = collection->work->options.keyspace;
    if (collection->new_object.data)
        return keyspace_set_as(keyspace, collection->key, collection->type, collection->new_object,
                               collection->expiry);
    if (collection_count(collection)) return write_pages(collection);
    (void)keyspace_delete(keyspace, collection->key);
    return PAGER_OK;
}

static inline void count_uses(const struct workspace *work) {
    for (struct collection *each = work->first; each; each = each->next) collection_count_use(each);
}

/* Storing one collection may evict another, whose value must last until its own turn. A key whose
 * write fails after another's has been made is evicted, so that the command is not seen half done.
 */
static enum pager_status store_all(struct workspace *work) {
    enum pager_status status = PAGER_OK;
    bool stored_any = false;
    for (struct collection *each = work->first; each; each = each->next)
        if (is_to_be_stored(each) && each->value) pager_hold_value(work->pager, each->value);
    for (struct collection *each = work->first; each; each = each->next) {
        if (!is_to_be_stored(each)) continue;
        if (status == PAGER_OK) status = store(each);
        if (UNLIKELY(status != PAGER_OK && stored_any)) {
            keyspace_evict(work->options.keyspace, each->key);
            status = PAGER_OK;
        }
        stored_any = status == PAGER_OK;
        if (each->value) pager_release_value(work->pager, each->value);
    }
    return status;
}

static NOINLINE enum pager_status commit_staged(struct workspace *work) {
    struct keyspace *keyspace = work->options.keyspace;
    for (struct collection *each = work->first; each; each = each->next) deferred_stage(each);
    if (UNLIKELY(workspace_failed(work))) return work->status;
    keyspace_plan_begin(keyspace, SIZE_MAX);
    for (struct collection *each = work->first; each; each = each->next)
        if (is_to_be_stored(each)) plan(each);
    if (!workspace_failed(work)) work->status = keyspace_reserve(keyspace, work->options.waiter);
    if (UNLIKELY(workspace_failed(work))) return work->status;
    count_uses(work);
    return store_all(work);
}

/* Counting a use may write other objects, so here it comes after the changes. */
static inline void commit_in_place(struct workspace *work) {
    for (struct collection *each = work->first; each; each = each->next) {
        if (!is_to_be_stored(each)) continue;
        deferred_make_in_place(each);
        each->value->length = collection_count(each);
        pager_note_edit_in_place(work->pager, each->key, each->value);
    }
    count_uses(work);
    for (struct collection *each = work->first; each; each = each->next)
        if (is_to_be_stored(each))
            keyspace_note_edit_in_place(work->options.keyspace, each->key, each->value,
                                        each->written);
}

enum pager_status workspace_commit(struct workspace *work, bool *wrote) {
    bool in_place = true;
    *wrote = false;
    if (UNLIKELY(workspace_failed(work))) return work->status;
    for (struct collection *each = work->first; each; each = each->next) {
        *wrote |= is_to_be_stored(each);
        in_place = in_place && (!is_to_be_stored(each) || deferred_fit_in_place(each));
    }
    if (!in_place) return commit_staged(work);
    commit_in_place(work);
    return PAGER_OK;
}
