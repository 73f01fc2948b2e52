#include "core/types/string/paged_string.h"

#include "core/types/string/snapshot.h"

uint32_t paged_string_page_bytes(const struct pager *pager, uint64_t length) {
    const struct page_sizes *sizes = pager_page_sizes(pager);
    return length <= sizes->at_once ? sizes->large : sizes->small;
}

/* --- Reading ---------------------------------------------------------------------------------- */

enum pager_status paged_string_visit(struct pager *pager, struct paged_value *value,
                                     struct byte_range range, bool passing, byte_visitor visit,
                                     void *context) {
    struct page_range pages = pages_of(value, range);
    for (uint32_t number = pages.first; number < pages.end; number++) {
        struct pager_value page;
        enum pager_status status = pager_read_page(pager, value, number, passing, &page);
        if (status != PAGER_OK) return status;
        bytes_visit(page, range_in_page(value->page_bytes, number, range), visit, context);
    }
    return PAGER_OK;
}

enum pager_status paged_string_load_ends(struct pager *pager, struct pager_key *key,
                                         struct paged_value *value, struct byte_range range) {
    struct page_range pages = pages_of(value, range);
    if (pages.end > pages.first + 1) {
        struct pager_value last;
        enum pager_status status = pager_read_page(pager, value, pages.end - 1, false, &last);
        if (status != PAGER_OK && status != PAGER_ABSENT) return status;
        pages.end = pages.first + 1;
    }
    return pager_read_pages(pager, key, value, pages.first, pages.end, true);
}

/* --- Writing ---------------------------------------------------------------------------------- */

static void write_page(struct pager *pager, struct paged_value *value, uint32_t number,
                       uint64_t offset, struct slice bytes) {
    struct byte_range part =
        range_in_page(value->page_bytes, number, (struct byte_range){offset, bytes.length});
    uint64_t skipped = (uint64_t)number * value->page_bytes + part.offset - offset;
    pager_patch_page(pager, value, number, part.offset,
                     (struct slice){bytes.data + skipped, part.length});
}

void paged_string_write(struct pager *pager, struct paged_value *value, uint64_t offset,
                        struct slice bytes) {
    struct page_range pages = pages_of(value, (struct byte_range){offset, bytes.length});
    for (uint32_t number = pages.first; number < pages.end; number++)
        write_page(pager, value, number, offset, bytes);
    value->length = max_u64(value->length, offset + bytes.length);
}

void paged_string_plan_patch(struct keyspace *keyspace, struct pager_key *key,
                             struct planned_value old, struct byte_range range) {
    struct pager *pager = keyspace_pager(keyspace);
    if (!old.surely_paged) {
        keyspace_plan_value(keyspace, key, old.whole_length, pager_page_sizes(pager)->small, NULL,
                            old.page_bytes ? PLAN_PERHAPS : PLAN_SURELY);
        pager_plan_buffer(pager, old.whole_length);
    }
    uint64_t end = range.offset + range.length;
    keyspace_plan_edit(keyspace, key, end);
    uint32_t page_bytes =
        old.surely_paged ? old.page_bytes : keyspace_planned_value(keyspace, key).page_bytes;
    if (!page_bytes) return; /* the plan has been refused already */
    for (uint64_t number = range.offset / page_bytes; number * page_bytes < end; number++)
        pager_plan_page(pager, key, (uint32_t)number,
                        (uint32_t)min_u64(end - number * page_bytes, page_bytes));
}

enum pager_status paged_string_patch(struct keyspace *keyspace, struct pager_key *key,
                                     struct paged_value *value, uint64_t offset,
                                     struct slice bytes) {
    struct pager *pager = keyspace_pager(keyspace);
    struct byte_range range = {offset, bytes.length};
    struct page_range pages = pages_of(value, range);
    uint32_t last = (uint32_t)excess_u64(pages.end, 1);
    snapshots_preserve(value, range);
    /* The pages at the ends keep some of their bytes, so they must stay until they are patched. */
    bool pinned =
        !bytes.length || (pager_pin_page(pager, value, pages.first, true) &&
                          (last == pages.first || pager_pin_page(pager, value, last, true)));
    bool begun =
        pinned && keyspace_begin_edit(keyspace, key, value, keyspace_expiry(keyspace, key));
    if (begun) paged_string_write(pager, value, offset, bytes);
    if (!begun || value->lost) {
        (void)pager_pin_page(pager, value, pages.first, false);
        (void)pager_pin_page(pager, value, last, false);
    }
    if (!begun) return PAGER_NO_MEMORY;
    keyspace_end_edit(keyspace, key, value, bytes.length);
    return PAGER_OK;
}

/* Gives the key a new value that has `start`, and `bytes` at `offset`. */
static enum pager_status replace(struct keyspace *keyspace, struct pager_key *key,
                                 uint32_t page_bytes, struct slice start, uint64_t offset,
                                 struct slice bytes, int64_t expiry) {
    struct pager *pager = keyspace_pager(keyspace);
    struct paged_value *value = pager_create_value(pager, key->database, TYPE_STRING, page_bytes);
    if (!value) return PAGER_NO_MEMORY;
    bool begun = keyspace_begin_edit(keyspace, key, value, expiry);
    pager_release_value(pager, value);
    if (!begun) return PAGER_NO_MEMORY;
    paged_string_write(pager, value, 0, start);
    paged_string_write(pager, value, offset, bytes);
    keyspace_end_edit(keyspace, key, value, bytes.length);
    return PAGER_OK;
}

enum pager_status paged_string_convert(struct keyspace *keyspace, struct pager_key *key,
                                       const struct pager_value *old, uint64_t offset,
                                       struct slice bytes) {
    struct pager *pager = keyspace_pager(keyspace);
    char *copy = pager_reserved_buffer(pager, old->length);
    if (!copy) return PAGER_NO_MEMORY;
    pager_value_copy(old, copy);
    /* Patching the copy first means that no page has to be read back, but for the last. */
    size_t within = min_u64(bytes.length, excess_u64(old->length, offset));
    if (within) memcpy(copy + offset, bytes.data, within);
    return replace(keyspace, key, pager_page_sizes(pager)->small, (struct slice){copy, old->length},
                   offset + within, (struct slice){bytes.data + within, bytes.length - within},
                   keyspace_expiry(keyspace, key));
}

/* The key's value, if new bytes of this length can simply be copied over it. */
static struct paged_value *value_to_overwrite(struct pager *pager, struct pager_key *key,
                                              uint64_t length) {
    struct paged_value *old = pager_paged_value(pager, key);
    bool fits = old && old->type == TYPE_STRING && old->length <= length &&
                old->page_bytes == paged_string_page_bytes(pager, length) &&
                length <= pager_page_sizes(pager)->at_once;
    return fits && pager_is_only_in_frames(pager, old) ? old : NULL;
}

enum pager_status paged_string_set(struct keyspace *keyspace, struct pager_key *key,
                                   struct slice bytes, struct paged_value *built, int64_t expiry) {
    struct pager *pager = keyspace_pager(keyspace);
    struct paged_value *value = built ? built : value_to_overwrite(pager, key, bytes.length);
    if (!value)
        return replace(keyspace, key, paged_string_page_bytes(pager, bytes.length), slice_of(""), 0,
                       bytes, expiry);
    if (!keyspace_begin_edit(keyspace, key, value, expiry)) return PAGER_NO_MEMORY;
    if (!built) paged_string_write(pager, value, 0, bytes);
    keyspace_end_edit(keyspace, key, value, value->length);
    return PAGER_OK;
}
