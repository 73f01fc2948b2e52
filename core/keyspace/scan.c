/* Listing keys, in the order of their fingerprints.
 *
 * That order does not depend on the page table's size or on where a key lives, so a scan meets
 * every key that exists throughout it exactly once. The names of paged-out keys are read from the
 * disk, and nothing is given frames. */
#include "core/keyspace/state.h"

enum { MOST_KEYS = 256, CURSOR_SHIFT = 64 - KEYSPACE_CURSOR_BITS };

struct scan {
    struct keyspace *keyspace;
    struct pager_waiter *waiter;
    struct name_batch *batch;
    name_visitor visit;
    void *context;
    enum pager_status status;
};

static bool request_name(void *context, struct entry *entry) {
    struct scan *scan = context;
    if (!is_expired(scan->keyspace, entry) &&
        !pager_request_name(scan->keyspace->pager, scan->waiter, entry))
        scan->status = PAGER_NO_MEMORY;
    return scan->status == PAGER_OK;
}

static bool visit_name(void *context, struct entry *entry) {
    struct scan *scan = context;
    if (is_expired(scan->keyspace, entry)) return true;
    enum pager_status status =
        pager_visit_name(scan->keyspace->pager, entry, scan->visit, scan->context);
    if (status != PAGER_ABSENT) scan->status = status;
    return scan->status == PAGER_OK;
}

static bool visit_or_defer(void *context, struct entry *entry) {
    struct scan *scan = context;
    if (entry->present) return visit_name(scan, entry);
    if (!is_expired(scan->keyspace, entry) &&
        !name_batch_add(scan->batch, scan->keyspace->pager, entry))
        scan->status = PAGER_NO_MEMORY;
    return scan->status == PAGER_OK;
}

/* The last fingerprint of a step. The next one can be written as a cursor. */
static uint64_t step_end(const struct page_table *table, unsigned database, uint64_t first,
                         size_t count) {
    return page_table_span(table, database, first, min_u64(count, MOST_KEYS)) |
           (((uint64_t)1 << CURSOR_SHIFT) - 1);
}

enum pager_status keyspace_scan(struct keyspace *keyspace, struct pager_waiter *waiter,
                                unsigned database, uint64_t *cursor, size_t count,
                                name_visitor visit, void *context) {
    struct scan scan = {keyspace, waiter, NULL, visit, context, PAGER_OK};
    const struct page_table *table = pager_table(keyspace->pager);
    uint64_t first = *cursor << CURSOR_SHIFT, last = step_end(table, database, first, count);
    pager_begin_requests(waiter);
    page_table_visit_span(table, database, first, last, request_name, &scan);
    pager_end_name_requests(waiter);
    if (scan.status != PAGER_OK) return scan.status;
    if (pager_waiting(waiter)) return PAGER_WAIT;

    page_table_visit_span(table, database, first, last, visit_name, &scan);
    *cursor = (last + 1) >> CURSOR_SHIFT;
    return scan.status;
}

enum pager_status keyspace_scan_into(struct keyspace *keyspace, struct name_batch *batch,
                                     unsigned database, uint64_t *cursor, size_t count,
                                     name_visitor visit, void *context) {
    struct scan scan = {keyspace, NULL, batch, visit, context, PAGER_OK};
    const struct page_table *table = pager_table(keyspace->pager);
    uint64_t first = *cursor << CURSOR_SHIFT, last = step_end(table, database, first, count);
    page_table_visit_span(table, database, first, last, visit_or_defer, &scan);
    *cursor = (last + 1) >> CURSOR_SHIFT;
    return scan.status;
}
