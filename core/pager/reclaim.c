#include "core/pager/reclaim.h"

#include "core/pager/removal.h"
#include "core/pager/values.h"

enum { PAGES_PER_EFFORT = 4 };

/* It goes down from the highest page, and returns the steps that are left. */
static unsigned free_pages_of(struct pager *pager, struct paged_value *value, unsigned steps) {
    if (value->id < pager->values.first_id_with_pages) value->entries = 0;
    for (; value->entries && value->page_end && steps; steps--) {
        struct entry *entry = values_page(pager, value, --value->page_end);
        if (entry) removal_abandon_page(pager, entry, value);
    }
    if (value->entries && value->page_end) return 0;
    if (value->holders)
        list_remove(&value->link); /* it comes back when its last holder lets go */
    else
        values_free(pager, value);
    return (unsigned)excess_u64(steps, 1);
}

bool reclaim_pages(struct pager *pager, unsigned steps) {
    struct values *values = &pager->values;
    if (!has_dead_values(pager)) return false;
    while (steps && has_dead_values(pager)) {
        if (!list_empty(&values->dead)) {
            steps = free_pages_of(pager, value_at(values->dead.next), steps);
        } else {
            values_take_key(pager, value_at(values->flushed.next));
            steps--;
        }
    }
    return true;
}

/* False if it has to wait for the disk. */
static bool remove_lost(struct pager *pager, struct paged_value *value) {
    struct entry *root = values_root(pager, value);
    if (!root)
        values_take_key(pager, value); /* its database has been flushed since */
    else if (pager_may_remove(pager, root))
        pager_remove_entry(pager, root, value->loss);
    else
        return false;
    return true;
}

bool reclaim_work(struct pager *pager, unsigned effort) {
    struct link *lost = &pager->values.lost;
    unsigned removed = 0;
    while (removed < effort && !list_empty(lost) && remove_lost(pager, value_at(lost->next)))
        removed++;
    return reclaim_pages(pager, PAGES_PER_EFFORT * effort) || removed;
}

bool reclaim_from_holders(struct pager *pager, const struct paged_value *spared) {
    struct link *keyless = &pager->values.keyless;
    for (struct link *link = keyless->next; link != keyless; link = link->next) {
        if (value_at(link) == spared) continue;
        values_lose(pager, value_at(link), CHANGE_EVICTED);
        return true;
    }
    return false;
}

/* --- Recovery --------------------------------------------------------------------------------- */

static bool count_page(void *context, struct entry *entry) {
    struct pager *pager = context;
    struct fingerprint page = page_table_fingerprint(pager->table, entry);
    struct paged_value *value = values_of_page(pager, page);
    if (value && page_name_of(&pager->secret, page).number < value->page_end)
        values_count_pages(pager, value, 1, entry_size(pager, entry));
    else
        removal_abandon_page(pager, entry, NULL);
    return true;
}

static bool is_whole(const struct paged_value *value) {
    if (value->entries != value->page_count) return false;
    if (value->type != TYPE_STRING)
        return value->length && value->length <= UINT32_MAX &&
               value->page_bytes >= LEAST_COLLECTION_PAGE &&
               value->page_bytes <= MOST_COLLECTION_PAGE;
    return value->page_bytes && value->page_bytes <= SHORT_LENGTH_MAX &&
           value->length <= MAX_VALUE_BYTES &&
           value->page_end <= value->length / value->page_bytes + 1;
}

static void drop_if_incomplete(struct pager *pager, struct link *list) {
    for (struct link *link = list->next, *next; link != list; link = next) {
        next = link->next;
        if (!is_whole(value_at(link)))
            pager_remove_entry(pager, values_root(pager, value_at(link)), CHANGE_LOST);
    }
}

void reclaim_incomplete(struct pager *pager) {
    struct table_cursor cursor = {.database = PAGE_DATABASE};
    while (page_table_sweep(pager->table, &cursor, SWEEP_ALL, count_page, pager) != SWEEP_WRAPPED)
        continue;
    pager->values.recovered = true;
    for (unsigned database = 0; database < DATABASE_COUNT; database++)
        drop_if_incomplete(pager, &pager->values.keyed[database]);
}
