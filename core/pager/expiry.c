/* Expiry in the background: a sweep of the page table, so it reaches paged-out keys without a read.
 * It goes round about once a second, skipping parts in which nothing is due. */
#include "core/pager/internal.h"

enum {
    TICKS_PER_ROUND = 10,
    /* Caps the cost of a huge table in which every part always has something due. */
    MOST_PARTS_PER_TICK = 128,
    WORTHWHILE_YIELD = 64,
};

bool expiry_remove(struct pager *pager, struct entry *entry, bool must) {
    if (!must && entry_place(pager, entry) && store_room_to_forget(pager->store) != STORE_ROOM)
        return false;
    residency_delete(pager, entry);
    pager->expired++;
    return true;
}

static bool remove_now(void *context, struct entry *entry) {
    return expiry_remove(context, entry, true);
}

void expiry_sweep_all(struct pager *pager) {
    struct table_cursor cursor = {0};
    while (page_table_sweep(pager->table, &cursor, pager->now.unix_ms, remove_now, pager) !=
           SWEEP_WRAPPED)
        continue;
}

struct slice_of_sweep {
    struct pager *pager;
    unsigned removed;
};

static bool remove_if_room(void *context, struct entry *entry) {
    struct slice_of_sweep *slice = context;
    if (slice->removed == slice->pager->effort || !expiry_remove(slice->pager, entry, false))
        return false;
    slice->removed++;
    return true;
}

void expiry_tick(struct pager *pager) {
    pager->expiry_credit =
        DATABASE_COUNT +
        min_u64(page_table_parts(pager->table) / TICKS_PER_ROUND, MOST_PARTS_PER_TICK);
}

bool expiry_work(struct pager *pager) {
    if (!pager->expiry_credit) return false;
    struct slice_of_sweep slice = {pager, 0};
    enum sweep_result result = page_table_sweep(pager->table, &pager->expiry_cursor,
                                                pager->now.unix_ms, remove_if_room, &slice);
    pager->expiry_yield += slice.removed;
    if (result == SWEEP_PAUSED) return slice.removed == pager->effort;
    /* A part that gave back a good deal was worth its cost. */
    if (pager->expiry_yield < WORTHWHILE_YIELD) pager->expiry_credit--;
    pager->expiry_yield = 0;
    return pager->expiry_credit > 0;
}
