/* Listing keys, in the order of their fingerprints.
 *
 * That order does not depend on the page table's size or on where a key lives, so a scan meets
 * every key that exists throughout it exactly once. The names of paged-out keys are read from the
 * disk, and nothing is given frames. */
#include <stdlib.h>

#include "core/pager/internal.h"

enum { MOST_KEYS = 256, CURSOR_SHIFT = 64 - PAGER_CURSOR_BITS };

struct scan {
    struct pager *pager;
    struct pager_waiter *waiter;
    void (*visit)(void *context, struct slice name);
    void *context;
    enum pager_status status;
};

static bool request_name(void *context, struct entry *entry) {
    struct scan *scan = context;
    if (entry->present || entry_expired(scan->pager, entry)) return true;
    if (!fault_request_name(scan->pager, scan->waiter, entry)) scan->status = PAGER_NO_MEMORY;
    return scan->status == PAGER_OK;
}

static void visit_object(struct scan *scan, const struct object *object) {
    struct frame_cursor cursor = object_cursor(scan->pager->pool, object);
    if (cursor.left >= object->key_length) {
        scan->visit(scan->context, (struct slice){cursor.at, object->key_length});
        return;
    }
    char *name = malloc(object->key_length);
    if (!name) {
        scan->status = PAGER_NO_MEMORY;
        return;
    }
    frame_cursor_read(&cursor, name, object->key_length);
    scan->visit(scan->context, (struct slice){name, object->key_length});
    free(name);
}

static bool visit_name(void *context, struct entry *entry) {
    struct scan *scan = context;
    struct slice name;
    if (entry_expired(scan->pager, entry)) return true;
    if (entry->present) {
        visit_object(scan, entry_object(scan->pager, entry));
    } else {
        enum pager_status status = fault_name(scan->pager, entry, &name);
        if (status == PAGER_OK) scan->visit(scan->context, name);
        if (status != PAGER_ABSENT) scan->status = status;
    }
    return scan->status == PAGER_OK;
}

enum pager_status pager_scan(struct pager *pager, struct pager_waiter *waiter, unsigned database,
                             uint64_t *cursor, size_t count,
                             void (*visit)(void *context, struct slice name), void *context) {
    struct scan scan = {pager, waiter, visit, context, PAGER_OK};
    uint64_t first = *cursor << CURSOR_SHIFT;
    uint64_t last = page_table_span(pager->table, database, first, min_u64(count, MOST_KEYS)) |
                    (((uint64_t)1 << CURSOR_SHIFT) - 1);
    pager_begin_requests(waiter);
    page_table_visit_span(pager->table, database, first, last, request_name, &scan);
    fault_release_old_holds(waiter);
    if (scan.status != PAGER_OK) return scan.status;
    if (pager_waiting(waiter)) return PAGER_WAIT;

    page_table_visit_span(pager->table, database, first, last, visit_name, &scan);
    *cursor = (last + 1) >> CURSOR_SHIFT;
    return scan.status;
}
