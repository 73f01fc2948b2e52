/* Visiting the page table's entries, a part or a span at a time. */
#include "core/table/expiries.h"
#include "core/table/rebuild.h"

struct sweep {
    const struct page_table *table;
    int64_t now, earliest;
    table_visitor visit;
    void *context;
};

static inline bool sweep_entry(void *context, struct table_page *page, size_t slot) {
    struct sweep *sweep = context;
    struct entry *entry = &page->entries[slot];
    if (sweep->now == SWEEP_ALL) return sweep->visit(sweep->context, entry);
    if (!entry->has_expiry) return true;
    int64_t expiry = expiries_get(sweep->table, page, slot);
    if (expiry < sweep->now) return sweep->visit(sweep->context, entry);
    if (expiry < sweep->earliest) sweep->earliest = expiry;
    return true;
}

enum sweep_result page_table_sweep(struct page_table *table, struct table_cursor *cursor,
                                   int64_t now, table_visitor visit, void *context) {
    struct table_part *part = part_for(table, cursor->database, cursor->fingerprint);
    if (part) {
        if (now == SWEEP_ALL || part->earliest < now) {
            struct sweep sweep = {table, now, INT64_MAX, visit, context};
            if (!each_entry(table, part, sweep_entry, &sweep)) return SWEEP_PAUSED;
            if (now != SWEEP_ALL) part->earliest = sweep.earliest;
        }
        uint64_t last = cursor->fingerprint | UINT64_MAX >> part->depth;
        rebuild_smaller(table, cursor->database, last);
        cursor->fingerprint = last + 1;
        if (cursor->fingerprint) return SWEEP_ADVANCED;
    }
    *cursor = (struct table_cursor){.database = (cursor->database + 1) % TABLE_DATABASES};
    return cursor->database ? SWEEP_ADVANCED : SWEEP_WRAPPED;
}

/* --- Spans ------------------------------------------------------------------------------------ */

uint64_t page_table_span(const struct page_table *table, unsigned database, uint64_t first,
                         size_t count) {
    const struct table_part *part = part_for(table, database, first);
    if (!part || !table->databases[database].totals.keys) return UINT64_MAX;
    uint64_t width = UINT64_MAX >> part->depth, rest = (first | width) - first;
    return first + (count >= part->count ? rest : min_u64(rest, width / part->count * count));
}

void page_table_visit_span(const struct page_table *table, unsigned database, uint64_t first,
                           uint64_t last, table_visitor visit, void *context) {
    const struct table_part *part = part_for(table, database, first);
    if (!part || !part->count) return;
    /* Groups are in the order of fingerprints, but an entry may have overflowed into later ones. */
    uint32_t index = home_group(part, first), homes = home_group(part, last) - index + 1;
    for (uint32_t seen = 1; seen <= part->page_count * PAGE_GROUPS; seen++) {
        struct table_group group = group_at(table, part, index);
        for (unsigned slot = 0; slot < GROUP_SLOTS; slot++) {
            struct entry *entry = &group.entries[slot];
            if (group.tags[slot] && entry->fingerprint >= first && entry->fingerprint <= last &&
                !visit(context, entry))
                return;
        }
        if (seen >= homes && !group.tags[GROUP_SLOTS]) return;
        index = group_after(part, index);
    }
}
