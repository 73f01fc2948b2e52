/* How the page table arranges its entries:
 *
 *   fingerprint -> directory -> part -> page -> group of 15 tags -> entry
 *
 * The fingerprint's top bits choose a part, as in extendible hashing, and the next bits a group in
 * it. A part is rebuilt on its own when it fills, a few pages larger, and splits at 32 pages. So no
 * insertion moves more than about 7,000 entries, and the load stays between 80% and 93%, which
 * keeps a key within 32 bytes at every size. */
#pragma once

#include "base/region.h"
#include "core/table/page_table.h"
#include "core/table/tag_match.h"

enum {
    GROUP_SLOTS = 15,
    ALL_SLOTS = (1 << GROUP_SLOTS) - 1,
    PAGE_GROUPS = 16,
    PAGE_SLOTS = GROUP_SLOTS * PAGE_GROUPS,
    PART_MAX_PAGES = 32,
};

struct table_page {
    /* A tag of 0 is a free slot. The sixteenth byte has a bit for each eighth of the fingerprints,
     * set if one of them has been pushed on to the next group. */
    uint8_t tags[PAGE_GROUPS][GROUP_SLOTS + 1];
    struct entry entries[PAGE_SLOTS];
    struct table_part *part;
    uint32_t index; /* in the part */
    char padding[52];
};

_Static_assert(sizeof(struct table_page) % 64 == 0, "layout");

struct table_part {
    uint8_t depth; /* its fingerprints share this many top bits */
    uint8_t database;
    uint32_t page_count;
    uint32_t pages[PART_MAX_PAGES];
    uint32_t count;
    uint32_t room;    /* insertions left before a rebuild */
    int64_t earliest; /* no entry expires sooner */
    struct table_part *next_detached;
};

struct table_database {
    struct table_part **directory; /* NULL while nothing has been inserted */
    unsigned depth;
    struct table_totals totals;
};

struct page_table {
    struct region pages; /* kept dense, so that it shrinks with the table */
    uint32_t page_count, part_count;
    size_t grow_fast_below; /* bytes */
    uint64_t keys, directory_slots;
    uint64_t version;
    struct table_part *detached;
    struct table_database databases[TABLE_DATABASES];
};

static inline uint8_t tag_of(struct fingerprint fingerprint) {
    return (uint8_t)fingerprint.low ? (uint8_t)fingerprint.low : 1;
}

static inline unsigned rest_of(struct fingerprint fingerprint) {
    return (unsigned)fingerprint.low >> 8 << 1 | !(uint8_t)fingerprint.low;
}

static inline uint8_t overflow_bit(uint64_t high) {
    return (uint8_t)(1U << (high & 7));
}

static inline size_t directory_slot(const struct table_database *database, uint64_t high) {
    return high >> 32 >> (32 - database->depth);
}

static inline struct table_part *part_for(const struct table_database *database, uint64_t high) {
    return database->directory ? database->directory[directory_slot(database, high)] : NULL;
}

static inline uint32_t home_group(const struct table_part *part, uint64_t high) {
    return (uint32_t)((high << part->depth >> 32) * part->page_count * PAGE_GROUPS >> 32);
}

static inline struct table_page *page_at(const struct page_table *table, uint32_t number) {
    return (struct table_page *)(void *)table->pages.base + number;
}

static inline struct table_group group_at(const struct page_table *table,
                                          const struct table_part *part, uint32_t index) {
    struct table_page *page = page_at(table, part->pages[index / PAGE_GROUPS]);
    size_t within = index % PAGE_GROUPS;
    return (struct table_group){page->tags[within], page->entries + within * GROUP_SLOTS};
}

static inline uint32_t group_match(struct table_group group, uint8_t tag) {
    return tag_match(group.tags, tag) & ALL_SLOTS;
}

static inline uint32_t group_after(const struct table_part *part, uint32_t index) {
    return index + 1 == part->page_count * PAGE_GROUPS ? 0 : index + 1;
}
