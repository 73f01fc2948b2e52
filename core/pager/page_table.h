/* The page table: one 24-byte entry for each key, resident or not. It never sees a key, only its
 * 80-bit fingerprint.
 *
 *   fingerprint -> directory -> part -> page -> group of 15 tags -> entry
 *
 * The fingerprint's top bits choose a part, as in extendible hashing, and the next bits a group in
 * it. A part is rebuilt on its own when it fills, a few pages larger, and splits at 32 pages. So no
 * insertion moves more than about 7,000 entries, and the load stays between 80% and 93%, which
 * keeps a key within 32 bytes at every size. */
#pragma once

#include "base/region.h"
#include "core/fingerprint.h"
#include "core/pager/tag_match.h"

enum {
    TABLE_BYTES_PER_KEY = 32,
    GROUP_SLOTS = 15,
    ALL_SLOTS = (1 << GROUP_SLOTS) - 1,
    PAGE_GROUPS = 16,
    PAGE_SLOTS = GROUP_SLOTS * PAGE_GROUPS,
    PART_MAX_PAGES = 32,
};

struct entry {
    uint64_t fingerprint; /* its high part */
    int64_t expiry;       /* Unix milliseconds, or 0; set with page_table_set_expiry() */
    uint64_t rest : 9;    /* what the tag does not say of the low part */
    uint64_t present : 1;
    uint64_t where : 54; /* the object's first frame if present, else its place in the store */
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

_Static_assert(sizeof(struct entry) == 24 && sizeof(struct table_page) % 64 == 0, "layout");

struct table_part {
    uint8_t depth; /* its fingerprints share this many top bits */
    uint8_t database;
    uint32_t page_count;
    uint32_t pages[PART_MAX_PAGES];
    uint32_t count;
    uint32_t room;    /* insertions left before a rebuild */
    int64_t earliest; /* no entry expires sooner */
};

struct table_database {
    struct table_part **directory; /* NULL while nothing has been inserted */
    unsigned depth;
    uint64_t keys, expiring;
    double expiry_sum;
};

struct page_table {
    struct region pages; /* kept dense, so that it shrinks with the table */
    uint32_t page_count, part_count;
    size_t loose_bytes; /* below this it grows in long strides, which a sweep then undoes */
    uint64_t keys, directory_slots;
    uint64_t version; /* changes whenever an entry comes, goes or moves */
    struct table_database databases[DATABASE_COUNT];
};

void page_table_init(struct page_table *table);

/* Removes everything and frees all memory. The table stays usable. */
void page_table_clear(struct page_table *table);

size_t page_table_memory(const struct page_table *table);

/* The fingerprint must not be in the table. Other entries may move. NULL when out of memory. */
struct entry *page_table_insert(struct page_table *table, unsigned database,
                                struct fingerprint fingerprint);

/* No other entry moves. */
void page_table_remove(struct page_table *table, struct entry *entry);

void page_table_set_expiry(struct page_table *table, struct entry *entry, int64_t expiry);

struct fingerprint page_table_fingerprint(const struct page_table *table,
                                          const struct entry *entry);
unsigned page_table_database(const struct page_table *table, const struct entry *entry);

/* Zeroed, it is at the start. It stays valid whatever happens to the table. */
struct table_cursor {
    unsigned database;
    uint64_t fingerprint;
};

#define SWEEP_ALL INT64_MIN

enum sweep_result { SWEEP_PAUSED, SWEEP_ADVANCED, SWEEP_WRAPPED };

/* Visits the entries of one part that expire before `now`, or with SWEEP_ALL all of them, and then
 * shrinks the part if it has become sparse. `visit` may remove entries but not insert any. If it
 * returns false the sweep pauses, and the next begins that part again. */
enum sweep_result page_table_sweep(struct page_table *table, struct table_cursor *cursor,
                                   int64_t now, bool (*visit)(void *context, struct entry *),
                                   void *context);

/* The last fingerprint of a span that starts at `first`, lies in one part and should hold about
 * `count` entries. */
uint64_t page_table_span(const struct page_table *table, unsigned database, uint64_t first,
                         size_t count);

/* Visits the entries of a span until `visit` returns false. It may remove entries. */
void page_table_visit_span(const struct page_table *table, unsigned database, uint64_t first,
                           uint64_t last, bool (*visit)(void *context, struct entry *),
                           void *context);

/* --- Look-up, inline because it is on every request's path ------------------------------------ */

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

struct group {
    uint8_t *tags;
    struct entry *entries;
};

static inline struct group group_at(const struct page_table *table, const struct table_part *part,
                                    uint32_t index) {
    struct table_page *page = page_at(table, part->pages[index / PAGE_GROUPS]);
    size_t within = index % PAGE_GROUPS;
    return (struct group){page->tags[within], page->entries + within * GROUP_SLOTS};
}

static inline uint32_t group_match(struct group group, uint8_t tag) {
    return tag_match(group.tags, tag) & ALL_SLOTS;
}

static inline uint32_t group_after(const struct table_part *part, uint32_t index) {
    return index + 1 == part->page_count * PAGE_GROUPS ? 0 : index + 1;
}

/* Its tag has matched. */
static inline bool entry_is_for(const struct entry *entry, struct fingerprint fingerprint) {
    return entry->fingerprint == fingerprint.high && entry->rest == rest_of(fingerprint);
}

static inline struct entry *page_table_find(const struct page_table *table, unsigned database,
                                            struct fingerprint fingerprint) {
    const struct table_part *part = part_for(&table->databases[database], fingerprint.high);
    if (!part) return NULL;
    uint32_t home = home_group(part, fingerprint.high), index = home;
    do {
        struct group group = group_at(table, part, index);
        for (uint32_t mask = group_match(group, tag_of(fingerprint)); mask; mask &= mask - 1) {
            struct entry *entry = &group.entries[__builtin_ctz(mask)];
            if (entry_is_for(entry, fingerprint)) return entry;
        }
        if (!(group.tags[GROUP_SLOTS] & overflow_bit(fingerprint.high))) break;
    } while ((index = group_after(part, index)) != home);
    return NULL;
}

/* A look-up misses the cache twice, so a batch of them takes each of these three steps together.
 * The table must not change in between. */
struct probe {
    const struct table_part *part; /* NULL if the database is empty */
    uint32_t index;
    struct group group;
    struct entry *likely; /* or NULL */
};

static inline void probe_start(struct probe *probe, const struct page_table *table,
                               unsigned database, struct fingerprint fingerprint) {
    probe->part = part_for(&table->databases[database], fingerprint.high);
    if (UNLIKELY(!probe->part)) return;
    probe->index = home_group(probe->part, fingerprint.high);
    probe->group = group_at(table, probe->part, probe->index);
    prefetch(probe->group.tags);
}

static inline void prefetch_entry(const struct entry *entry) {
    prefetch(entry);
    prefetch((const char *)(entry + 1) - 1);
}

/* A key that is absent may be about to take the first free slot. */
static inline void prefetch_vacancy(const struct probe *probe, const struct page_table *table) {
    struct group group = probe->group;
    uint32_t mask;
    for (uint32_t index = probe->index; !(mask = group_match(group, 0));) {
        if ((index = group_after(probe->part, index)) == probe->index) return;
        group = group_at(table, probe->part, index);
    }
    prefetch_entry(&group.entries[__builtin_ctz(mask)]);
}

static inline void probe_narrow(struct probe *probe, const struct page_table *table,
                                struct fingerprint fingerprint) {
    probe->likely = NULL;
    if (UNLIKELY(!probe->part)) return;
    struct group group = probe->group;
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
    prefetch_entry(probe->likely);
    prefetch(&group.entries[floor_log2(mask)]);
}

static inline struct entry *probe_finish(const struct probe *probe, const struct page_table *table,
                                         unsigned database, struct fingerprint fingerprint) {
    if (!probe->likely || LIKELY(entry_is_for(probe->likely, fingerprint))) return probe->likely;
    return page_table_find(table, database, fingerprint);
}
