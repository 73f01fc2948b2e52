/* Looking entries up. */
#include "core/table/expiries.h"

uint64_t page_table_version(const struct page_table *table) {
    return table->version;
}

static inline size_t lowest_slot(uint32_t mask) {
    return (unsigned)__builtin_ctz(mask);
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
            struct entry *entry = &group.entries[lowest_slot(mask)];
            if (entry_is_for(entry, fingerprint)) return entry;
        }
        if (!(group.tags[GROUP_SLOTS] & overflow_bit(fingerprint.high))) break;
    } while ((index = group_after(part, index)) != home);
    return NULL;
}

static inline const struct table_page *page_of_group(struct table_group group, uint32_t index) {
    return (const void *)(group.tags - index % PAGE_GROUPS * (GROUP_SLOTS + (size_t)1) -
                          offsetof(struct table_page, tags));
}

void probe_start(struct probe *probe, const struct page_table *table, unsigned database,
                 struct fingerprint fingerprint) {
    probe->part = part_for(table, database, fingerprint.high);
    if (UNLIKELY(!probe->part)) return;
    probe->index = home_group(probe->part, fingerprint.high);
    probe->group = group_at(table, probe->part, probe->index);
    prefetch(probe->group.tags);
    /* The page's header says where its expiries are. */
    if (probe->part->had_expiry) prefetch(page_of_group(probe->group, probe->index));
}

static inline void prefetch_slot(const struct probe *probe, const struct page_table *table,
                                 struct table_group group, uint32_t index, size_t slot) {
    const char *entry = (const char *)&group.entries[slot];
    prefetch(entry);
    prefetch(entry + sizeof(struct entry) - 1);
    if (!probe->part->had_expiry) return;
    const struct table_page *page = page_of_group(group, index);
    if (page->expiring)
        prefetch(
            low_expiries_of(table, page)->slots[(size_t)index % PAGE_GROUPS * GROUP_SLOTS + slot]);
}

/* A key that is absent may be about to take the first free slot. */
static inline void prefetch_vacancy(const struct probe *probe, const struct page_table *table) {
    struct table_group group = probe->group;
    uint32_t mask, index = probe->index;
    while (!(mask = group_match(group, 0))) {
        if ((index = group_after(probe->part, index)) == probe->index) return;
        group = group_at(table, probe->part, index);
    }
    prefetch_slot(probe, table, group, index, lowest_slot(mask));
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
    probe->likely = &group.entries[lowest_slot(mask)];
    prefetch_slot(probe, table, group, index, lowest_slot(mask));
    prefetch(&group.entries[floor_log2(mask)]);
}

struct entry *probe_finish(const struct probe *probe, const struct page_table *table,
                           unsigned database, struct fingerprint fingerprint) {
    if (!probe->likely || LIKELY(entry_is_for(probe->likely, fingerprint))) return probe->likely;
    return page_table_find(table, database, fingerprint);
}
