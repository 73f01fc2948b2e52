#include "core/types/string/snapshot.h"

#include <stdlib.h>

struct saved_page {
    struct hash_link link;
    size_t length;
    char bytes[];
};

static struct saved_page *find_saved(const struct string_snapshot *snapshot, uint32_t number) {
    struct hash_link *link = hash_index_find(&snapshot->saved, number);
    return link ? CONTAINER_OF(link, struct saved_page, link) : NULL;
}

static void free_saved(struct string_snapshot *snapshot, struct saved_page *page) {
    snapshot->owner->saved_bytes -= sizeof *page + page->length;
    hash_index_remove(&snapshot->saved, &page->link);
    free(page);
}

static void free_all_saved(struct string_snapshot *snapshot) {
    struct page_range pages = pages_of(snapshot->value, snapshot->rest);
    for (uint32_t number = pages.first; number < pages.end && snapshot->saved.count; number++) {
        struct saved_page *page = find_saved(snapshot, number);
        if (page) free_saved(snapshot, page);
    }
    hash_index_release(&snapshot->saved);
}

void snapshot_open(struct string_snapshot *snapshot, struct pager *pager, struct paged_value *value,
                   struct byte_range range, struct snapshot_owner *owner, bool passing) {
    bool floods = pager_would_flood(pager, min_u64(range.length, value->bytes));
    *snapshot = (struct string_snapshot){.rest = range,
                                         .pager = pager,
                                         .value = value,
                                         .owner = owner,
                                         .passing = passing || floods};
    list_append(&value->snapshots, &snapshot->link);
    pager_hold_value(pager, value);
}

void snapshot_close(struct string_snapshot *snapshot) {
    free_all_saved(snapshot);
    list_remove(&snapshot->link);
    pager_release_value(snapshot->pager, snapshot->value);
}

/* --- Reading ---------------------------------------------------------------------------------- */

static struct byte_range next_range(const struct string_snapshot *snapshot, uint64_t length) {
    return (struct byte_range){snapshot->rest.offset, min_u64(length, snapshot->rest.length)};
}

enum pager_status snapshot_request(struct string_snapshot *snapshot, uint64_t length) {
    struct pager_waiter *waiter = snapshot->owner->waiter;
    struct page_range pages = pages_of(snapshot->value, next_range(snapshot, length));
    bool requested = true;
    pager_begin_requests(waiter);
    for (uint32_t number = pages.first; number < pages.end && requested; number++)
        requested = find_saved(snapshot, number) ||
                    pager_request_page(snapshot->pager, waiter, snapshot->value, number);
    if (snapshot->passing)
        pager_end_name_requests(waiter); /* as for names, no frames are needed */
    else
        pager_end_requests(snapshot->pager, waiter);
    return !requested ? PAGER_NO_MEMORY : pager_waiting(waiter) ? PAGER_WAIT : PAGER_OK;
}

enum pager_status snapshot_read(struct string_snapshot *snapshot, uint64_t length,
                                byte_visitor visit, void *context) {
    struct paged_value *value = snapshot->value;
    struct byte_range range = next_range(snapshot, length);
    struct page_range pages = pages_of(value, range);
    enum pager_status status = snapshot->failure;
    for (uint32_t number = pages.first; number < pages.end && status == PAGER_OK; number++) {
        struct saved_page *saved = find_saved(snapshot, number);
        struct pager_value page;
        if (saved)
            page = (struct pager_value){.length = saved->length, .data = saved->bytes};
        else
            status = pager_read_page(snapshot->pager, value, number, snapshot->passing, &page);
        if (status != PAGER_OK) break;
        struct byte_range part = range_in_page(value->page_bytes, number, range);
        bytes_visit(page, part, visit, context);
        snapshot->rest.offset += part.length;
        snapshot->rest.length -= part.length;
        if (saved && (!snapshot->rest.length || part.offset + part.length == value->page_bytes))
            free_saved(snapshot, saved);
    }
    pager_release_reads(snapshot->pager);
    return status;
}

/* --- Preserving ------------------------------------------------------------------------------- */

static enum pager_status save_page(struct string_snapshot *snapshot, uint32_t number) {
    struct snapshot_owner *owner = snapshot->owner;
    struct pager_value page;
    enum pager_status status =
        pager_read_page(snapshot->pager, snapshot->value, number, true, &page);
    if (status != PAGER_OK) return status;
    size_t bytes = sizeof(struct saved_page) + page.length;
    struct saved_page *saved =
        owner->saved_bytes + bytes <= owner->most_bytes ? malloc(bytes) : NULL;
    if (!saved || !hash_index_add(&snapshot->saved, &saved->link, number)) {
        free(saved);
        return PAGER_NO_MEMORY;
    }
    saved->length = page.length;
    pager_value_copy(&page, saved->bytes);
    owner->saved_bytes += bytes;
    return PAGER_OK;
}

static void preserve(struct string_snapshot *snapshot, struct byte_range changed) {
    uint64_t start = max_u64(changed.offset, snapshot->rest.offset);
    uint64_t end =
        min_u64(changed.offset + changed.length, snapshot->rest.offset + snapshot->rest.length);
    struct page_range pages =
        pages_of(snapshot->value, (struct byte_range){start, excess_u64(end, start)});
    bool news = false;
    for (uint32_t number = pages.first; number < pages.end && snapshot->failure == PAGER_OK;
         number++) {
        if (find_saved(snapshot, number)) continue;
        snapshot->failure = save_page(snapshot, number);
        news = true;
    }
    if (snapshot->failure != PAGER_OK) free_all_saved(snapshot);
    if (news) snapshot->owner->waiter->wake(snapshot->owner->waiter);
}

void snapshots_preserve(struct paged_value *value, struct byte_range range) {
    for (struct link *link = value->snapshots.next; link != &value->snapshots; link = link->next)
        preserve(CONTAINER_OF(link, struct string_snapshot, link), range);
}
