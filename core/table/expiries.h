/* The expiries of the page table's entries.
 *
 * A page has an array of expiries only while one of its entries has an expiry. The page then
 * takes a base time about 17 years before that expiry, and the array holds for each slot the low 40
 * bits of the milliseconds since the base. An expiry outside those 35 years gives the page a second
 * array, with the high 24 bits for each slot.
 *
 * Address space for both arrays is reserved with each page, so storing an expiry cannot fail. */
#pragma once

#include "core/table/layout.h"

enum {
    EXPIRY_LOW_BYTES = 5,
    EXPIRY_HIGH_BYTES = 3,
    EXPIRY_LOW_BITS = 8 * EXPIRY_LOW_BYTES,
    EXPIRY_BASE_SHIFT = 32, /* a base is a multiple of 2^32 ms, or 50 days */
};

/* Both kinds of array begin with the number of their page. */
struct low_expiries {
    uint32_t page;
    uint8_t slots[PAGE_SLOTS][EXPIRY_LOW_BYTES];
};

struct high_expiries {
    uint32_t page;
    uint8_t slots[PAGE_SLOTS][EXPIRY_HIGH_BYTES];
};

/* Takes address space for the expiries of this many pages. False when out of memory. */
bool expiries_reserve(struct page_table *table, uint64_t pages);

/* Gives a page the array that it lacks in order to hold `expiry`. */
void expiries_add_array(struct page_table *table, struct table_page *page, enum expiry_piece piece,
                        int64_t expiry);

/* Frees a page's arrays, if it has any. */
void expiries_free(struct page_table *table, struct table_page *page);

/* Must be called when a page has been given another number. */
void expiries_follow(struct page_table *table, uint32_t number);

static inline struct low_expiries *low_expiries_of(const struct page_table *table,
                                                   const struct table_page *page) {
    return (struct low_expiries *)(void *)table->expiries[EXPIRY_LOW].base +
           page->expiries[EXPIRY_LOW];
}

static inline struct high_expiries *high_expiries_of(const struct page_table *table,
                                                     const struct table_page *page) {
    return (struct high_expiries *)(void *)table->expiries[EXPIRY_HIGH].base +
           page->expiries[EXPIRY_HIGH];
}

static inline uint64_t expiries_base(const struct table_page *page) {
    return (uint64_t)page->expiry_base << EXPIRY_BASE_SHIFT;
}

static inline uint64_t load_low_expiry(const uint8_t bytes[EXPIRY_LOW_BYTES]) {
    return load_le(bytes, 4) | (uint64_t)bytes[4] << 32;
}

/* The slot's entry must have an expiry. */
static inline int64_t expiries_get(const struct page_table *table, const struct table_page *page,
                                   size_t slot) {
    uint64_t offset = load_low_expiry(low_expiries_of(table, page)->slots[slot]);
    if (UNLIKELY(page->expiries[EXPIRY_HIGH] != TABLE_NONE))
        offset |= load_le(high_expiries_of(table, page)->slots[slot], EXPIRY_HIGH_BYTES)
                  << EXPIRY_LOW_BITS;
    return (int64_t)(expiries_base(page) + offset);
}

/* The caller keeps the entry's `has_expiry` and the page's `expiring`. */
static inline void expiries_put(struct page_table *table, struct table_page *page, size_t slot,
                                int64_t expiry) {
    if (UNLIKELY(page->expiries[EXPIRY_LOW] == TABLE_NONE))
        expiries_add_array(table, page, EXPIRY_LOW, expiry);
    struct low_expiries *low = low_expiries_of(table, page);
    uint64_t offset = (uint64_t)expiry - expiries_base(page);
    store_le(low->slots[slot], offset, EXPIRY_LOW_BYTES);
    if (LIKELY(page->expiries[EXPIRY_HIGH] == TABLE_NONE)) {
        if (LIKELY(!(offset >> EXPIRY_LOW_BITS))) return;
        expiries_add_array(table, page, EXPIRY_HIGH, expiry);
    }
    store_le(high_expiries_of(table, page)->slots[slot], offset >> EXPIRY_LOW_BITS,
             EXPIRY_HIGH_BYTES);
}
