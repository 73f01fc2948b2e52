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

enum pager_status keyspace_scan(struct keyspace *keyspace, struct pager_waiter *waiter,
                                unsigned database, uint64_t *cursor, size_t count,
                                name_visitor visit, void *context) {
    struct scan scan = {keyspace, waiter, visit, context, PAGER_OK};
    const struct page_table *table = pager_table(keyspace->pager);
    uint64_t first = *cursor << CURSOR_SHIFT;
    uint64_t last = page_table_span(table, database, first, min_u64(count, MOST_KEYS)) |
                    (((uint64_t)1 << CURSOR_SHIFT) - 1);
    pager_begin_requests(waiter);
    page_table_visit_span(table, database, first, last, request_name, &scan);
    pager_end_name_requests(waiter);
    if (scan.status != PAGER_OK) return scan.status;
    if (pager_waiting(waiter)) return PAGER_WAIT;

    page_table_visit_span(table, database, first, last, visit_name, &scan);
    *cursor = (last + 1) >> CURSOR_SHIFT;
    return scan.status;
}
