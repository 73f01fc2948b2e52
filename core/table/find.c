/* Looking entries up. */
#include "core/table/expiries.h"

uint64_t page_table_version(const struct page_table *table) {
    return table->version;
}

/* Its tag has matched. */
static inline bool entry_is_for(const struct entry *entry, struct fingerprint fingerprint) {
    return entry->fingerprint == fingerprint.high &&
           (entry->word & ENTRY_REST_MASK) == rest_of(fingerprint);
}

struct entry *page_table_find(const struct page_table *table, unsigned database,
                              struct fingerprint fingerprint) {
    const struct table_part *part = part_for(table, database, fingerprint.high);
    if (!part) return NULL;
    uint32_t home = home_group(part, fingerprint.high), index = home;
    do {
        struct table_group group = group_at(table, part, index);
        for (uint32_t mask = group_match(group, tag_of(fingerprint)); mask; mask &= mask - 1) {
            struct entry *entry = &group.entries[__builtin_ctz(mask)];
            if (entry_is_for(entry, fingerprint)) return entry;
        }
        if (!(group.tags[GROUP_SLOTS] & overflow_bit(fingerprint.high))) break;
    } while ((index = group_after(part, index)) != home);
    return NULL;
}

void probe_start(struct probe *probe, const struct page_table *table, unsigned database,
                 struct fingerprint fingerprint) {
    probe->part = part_for(table, database, fingerprint.high);
    if (UNLIKELY(!probe->part)) return;
    probe->index = home_group(probe->part, fingerprint.high);
    probe->group = group_at(table, probe->part, probe->index);
    prefetch(probe->group.tags);
    /* The page's header says where its expiries are. */
    probe->any_expiry = table->databases[database].totals.expiring != 0;
    if (probe->any_expiry) prefetch(page_at(table, probe->part->pages[probe->index / PAGE_GROUPS]));
}

static inline void prefetch_entry(const struct probe *probe, const struct page_table *table,
                                  const struct entry *entry) {
    prefetch(entry);
    prefetch((const char *)(entry + 1) - 1);
    if (!probe->any_expiry) return;
    const struct table_page *page = page_of(table, entry);
    if (page->expiring) expiries_prefetch(table, page, slot_of(page, entry));
}

/* A key that is absent may be about to take the first free slot. */
static inline void prefetch_vacancy(const struct probe *probe, const struct page_table *table) {
    struct table_group group = probe->group;
    uint32_t mask;
    for (uint32_t index = probe->index; !(mask = group_match(group, 0));) {
        if ((index = group_after(probe->part, index)) == probe->index) return;
        group = group_at(table, probe->part, index);
    }
    prefetch_entry(probe, table, &group.entries[__builtin_ctz(mask)]);
}

void probe_narrow(struct probe *probe, const struct page_table *table,
                  struct fingerprint fingerprint) {
    probe->likely = NULL;
    if (UNLIKELY(!probe->part)) return;
    struct table_group group = probe->group;
    uint32_t mask, index = probe->index;
    while (UNLIKELY(!(mask = group_match(group, tag_of(fingerprint))))) {
        if (!(group.tags[GROUP_SLOTS] & overflow_bit(fingerprint.high)) ||
            (index = group_after(probe->part, index)) == probe->index) {
            prefetch_vacancy(probe, table);
            return;
        }
        group = group_at(table, probe->part, index);
    }
    probe->likely = &group.entries[__builtin_ctz(mask)];
    prefetch_entry(probe, table, probe->likely);
    prefetch(&group.entries[floor_log2(mask)]);
}

struct entry *probe_finish(const struct probe *probe, const struct page_table *table,
                           unsigned database, struct fingerprint fingerprint) {
    if (!probe->likely || LIKELY(entry_is_for(probe->likely, fingerprint))) return probe->likely;
    return page_table_find(table, database, fingerprint);
}
