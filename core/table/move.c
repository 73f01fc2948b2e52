#include "core/table/move.h"

#include <assert.h>

#include "core/table/expiries.h"

struct halving {
    unsigned depth;
    uint32_t upper_count;
};

static inline bool count_upper(void *context, struct table_page *page, size_t slot) {
    struct halving *halving = context;
    halving->upper_count += (uint32_t)(page->entries[slot].fingerprint << halving->depth >> 63);
    return true;
}

uint32_t move_count_upper(const struct page_table *table, const struct table_part *part) {
    struct halving halving = {.depth = part->depth};
    each_entry(table, part, count_upper, &halving);
    return halving.upper_count;
}

/* A group of a new part. It counts the slots that are taken, because matching tags that were only
 * just stored would stall. */
struct new_group {
    struct table_group group;
    struct table_page *page;
    uint8_t (*expiries)[EXPIRY_LOW_BYTES]; /* those of its slots; NULL until it has one */
    uint32_t filled;
};

struct new_part {
    struct new_group *groups;
    uint64_t group_count;
};

static struct new_part lay_out(const struct page_table *table, const struct table_part *part,
                               struct new_group *groups) {
    uint32_t count = part->page_count * PAGE_GROUPS;
    assert(count >= PAGE_GROUPS);
    for (uint32_t index = 0; index < count; index++)
        groups[index] =
            (struct new_group){.group = group_at(table, part, index),
                               .page = page_at(table, part->pages[index / PAGE_GROUPS])};
    return (struct new_part){groups, count};
}

static void count_entries(struct table_part *part, struct new_part laid_out) {
    for (size_t index = 0; index < laid_out.group_count; index++)
        part->count += laid_out.groups[index].filled;
    part->room -= part->count;
}

/* The first group with a free slot, from the one that home_group() would name. */
static inline struct new_group *group_for(struct new_part part, unsigned depth, uint64_t high) {
    struct new_group *to = &part.groups[(high << depth >> 32) * part.group_count >> 32];
    while (UNLIKELY(to->filled == GROUP_SLOTS)) {
        to->group.tags[GROUP_SLOTS] |= overflow_bit(high);
        if (++to == part.groups + part.group_count) to = part.groups;
    }
    return to;
}

/* The expiries of a page that has no high pieces. */
struct plain_expiries {
    const struct low_expiries *low; /* NULL for any other page */
    uint64_t base;
};

static struct plain_expiries plain_expiries_of(const struct page_table *table,
                                               const struct table_page *page) {
    if (!page->expiring || page->expiries[EXPIRY_HIGH] != TABLE_NONE)
        return (struct plain_expiries){0};
    return (struct plain_expiries){low_expiries_of(table, page), expiries_base(page)};
}

/* The usual case of moving an expiry. False if it does not apply. A new page's array of high pieces
 * starts as zeros, so it need not be written. */
static inline bool move_plain_expiry(const struct new_group *to, size_t within,
                                     struct plain_expiries from, size_t from_slot) {
    if (UNLIKELY(!from.low || !to->expiries)) return false;
    uint64_t offset =
        load_low_expiry(from.low->slots[from_slot]) + from.base - expiries_base(to->page);
    store_le(to->expiries[within], offset, EXPIRY_LOW_BYTES);
    return !(offset >> EXPIRY_LOW_BITS);
}

static NOINLINE void move_any_expiry(struct page_table *table, struct new_group *to, size_t within,
                                     const struct table_page *from, size_t from_slot) {
    assert(low_expiries_of(table, from));
    size_t first = slot_of(to->page, to->group.entries);
    expiries_put(table, to->page, first + within, expiries_get(table, from, from_slot));
    to->expiries = low_expiries_of(table, to->page)->slots + first;
}

/* It is inlined for each value of `splitting`, which leaves no test of that in the loop. */
__attribute__((always_inline)) static inline void move_page(struct page_table *table,
                                                            const struct table_page *from,
                                                            const struct new_part parts[2],
                                                            unsigned depth, bool splitting) {
    const struct new_part lower = parts[0];
    const struct plain_expiries plain = plain_expiries_of(table, from);
    for (size_t group = 0; group < PAGE_GROUPS; group++) {
        const uint8_t *tags = from->tags[group];
        const struct entry *entries = from->entries + group * GROUP_SLOTS;
        for (uint32_t used = ~tag_match(tags, 0) & ALL_SLOTS; used; used &= used - 1) {
            size_t within = (unsigned)__builtin_ctz(used);
            const struct entry *entry = &entries[within];
            uint64_t high = entry->fingerprint;
            struct new_group *to =
                group_for(splitting ? parts[high >> (64 - depth) & 1] : lower, depth, high);
            size_t slot = to->filled++;
            to->group.entries[slot] = *entry;
            to->group.tags[slot] = tags[within];
            if (!entry->has_expiry) continue;
            to->page->expiring++;
            if (!move_plain_expiry(to, slot, plain, group * GROUP_SLOTS + within))
                move_any_expiry(table, to, slot, from, group * GROUP_SLOTS + within);
        }
    }
}

void move_entries(struct page_table *table, const struct table_part *old, unsigned old_count,
                  struct table_part *lower, struct table_part *upper) {
    struct new_group groups[2][PART_MAX_PAGES * PAGE_GROUPS];
    struct new_part parts[2];
    parts[0] = lay_out(table, lower, groups[0]);
    parts[1] = upper ? lay_out(table, upper, groups[1]) : parts[0];
    for (const struct table_part *part = old; part < old + old_count; part++) {
        for (uint32_t index = 0; index < part->page_count; index++) {
            const struct table_page *from = page_at(table, part->pages[index]);
            if (upper)
                move_page(table, from, parts, lower->depth, true);
            else
                move_page(table, from, parts, lower->depth, false);
        }
    }
    count_entries(lower, parts[0]);
    if (upper) count_entries(upper, parts[1]);
}
