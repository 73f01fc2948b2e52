/* How the page table arranges its entries:
 *
 *   fingerprint -> directory -> part -> page -> group of 15 tags -> entry
 *
 * The fingerprint's top bits choose a part, as in extendible hashing, and the next bits a group in
 * it. A part is rebuilt on its own when it fills, a few pages larger, and splits at 32 pages. So no
 * insertion moves more than about 7,000 entries, and the load stays between 83% and 93%.
 *
 * Expiries are kept apart from the entries, as expiries.h describes.
 *
 * Pages, parts and expiries are arrays in regions. Each is kept dense, by moving its last element
 * into any hole, so that it shrinks with the table. They therefore refer to each other by number.
 */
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

/* Entries for each page of PAGE_SLOTS. */
enum {
    LOAD_TARGET = 199,  /* 83%: what a rebuild aims at, and the least for TABLE_BYTES_PER_KEY */
    LOAD_HIGHEST = 215, /* 90%: the most that a rebuild leaves */
    LOAD_FULL = 223,    /* 93%: grow */
};

#define TABLE_NONE UINT32_MAX /* in place of the number of a part, or of an array of expiries */

/* An expiry is stored in two pieces, each in an array that a page may or may not have. */
enum expiry_piece { EXPIRY_LOW, EXPIRY_HIGH, EXPIRY_PIECES };

struct table_page {
    uint32_t part;
    uint32_t expiries[EXPIRY_PIECES];
    uint16_t expiry_base;
    uint8_t index;    /* in the part */
    uint8_t expiring; /* entries that have an expiry */
    /* A tag of 0 is a free slot. The sixteenth byte has a bit for each eighth of the fingerprints,
     * set if one of them has been pushed on to the next group. */
    uint8_t tags[PAGE_GROUPS][GROUP_SLOTS + 1];
    struct entry entries[PAGE_SLOTS];
};

_Static_assert(sizeof(struct table_page) % 64 == 0, "layout");

struct table_part {
    uint8_t depth; /* its fingerprints share this many top bits */
    uint8_t database;
    bool detached;
    bool had_expiry; /* if not, a look-up need prefetch none */
    uint32_t page_count;
    int64_t earliest; /* no entry expires sooner */
    uint32_t count;
    uint32_t room; /* insertions left before a rebuild */
    uint32_t pages[PART_MAX_PAGES];
    uint32_t older, newer; /* its neighbours in the list of detached parts */
    uint64_t first;        /* the lowest fingerprint that belongs in it */
};

struct table_database {
    struct region directory; /* a part's number for each value of the top `depth` bits */
    size_t slots;            /* in the directory; 0 while nothing has been inserted */
    unsigned depth;
    uint32_t deepest_parts; /* those that have only one slot */
    struct table_totals totals;
};

struct page_table {
    struct region pages, parts, expiries[EXPIRY_PIECES];
    uint32_t page_count, part_count, expiry_arrays[EXPIRY_PIECES];
    uint32_t detached;      /* the part that was detached last */
    size_t memory;          /* bytes in use in all the regions */
    size_t grow_fast_below; /* bytes */
    uint64_t keys;
    uint64_t promised; /* insertions that the regions have address space for */
    uint64_t version;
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

static inline uint32_t *directory_of(const struct table_database *database) {
    return (uint32_t *)(void *)database->directory.base;
}

static inline struct table_part *part_at(const struct page_table *table, uint32_t number) {
    return (struct table_part *)(void *)table->parts.base + number;
}

/* NULL if nothing has been inserted into the database. */
static inline struct table_part *part_for(const struct page_table *table, unsigned database,
                                          uint64_t high) {
    const struct table_database *owner = &table->databases[database];
    return owner->slots ? part_at(table, directory_of(owner)[directory_slot(owner, high)]) : NULL;
}

static inline uint32_t home_group(const struct table_part *part, uint64_t high) {
    return (uint32_t)((high << part->depth >> 32) * part->page_count * PAGE_GROUPS >> 32);
}

static inline struct table_page *page_at(const struct page_table *table, uint32_t number) {
    return (struct table_page *)(void *)table->pages.base + number;
}

/* The page that holds an entry or a tag. */
static inline struct table_page *page_of(const struct page_table *table, const void *address) {
    size_t offset = (size_t)((const char *)address - table->pages.base);
    return (struct table_page *)(void *)table->pages.base + offset / sizeof(struct table_page);
}

static inline size_t slot_of(const struct table_page *page, const struct entry *entry) {
    return (size_t)(entry - page->entries);
}

static inline uint8_t *tag_at(struct table_page *page, size_t slot) {
    return &page->tags[slot / GROUP_SLOTS][slot % GROUP_SLOTS];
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

/* Calls `visit` with each entry of a part until it returns false. `visit` may remove entries. */
static inline bool each_entry(const struct page_table *table, const struct table_part *part,
                              bool (*visit)(void *context, struct table_page *, size_t slot),
                              void *context) {
    for (uint32_t index = 0; index < part->page_count; index++) {
        struct table_page *page = page_at(table, part->pages[index]);
        for (size_t group = 0; group < PAGE_GROUPS; group++) {
            const uint8_t *tags = page->tags[group];
            for (uint32_t used = ~tag_match(tags, 0) & ALL_SLOTS; used; used &= used - 1) {
                size_t slot = (size_t)__builtin_ctz(used);
                if (tags[slot] && !visit(context, page, group * GROUP_SLOTS + slot)) return false;
            }
        }
    }
    return true;
}
