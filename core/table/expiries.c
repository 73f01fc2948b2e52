#include "core/table/expiries.h"

static const size_t array_bytes[EXPIRY_PIECES] = {sizeof(struct low_expiries),
                                                  sizeof(struct high_expiries)};

/* An array's first word, which is the number of its page. */
static uint32_t *array_at(const struct page_table *table, enum expiry_piece piece,
                          uint32_t number) {
    return (uint32_t *)(void *)(table->expiries[piece].base + number * array_bytes[piece]);
}

/* It cannot fail, because the address space is reserved. One array always stays resident, or a
 * single key that gains and loses an expiry would cost a page fault each time. */
static void fit_region(struct page_table *table, enum expiry_piece piece) {
    (void)region_resize(&table->expiries[piece],
                        max_u64(table->expiry_arrays[piece], 1) * array_bytes[piece]);
}

bool expiries_reserve(struct page_table *table, uint64_t pages) {
    return region_reserve(&table->expiries[EXPIRY_LOW], pages * array_bytes[EXPIRY_LOW]) &&
           region_reserve(&table->expiries[EXPIRY_HIGH], pages * array_bytes[EXPIRY_HIGH]);
}

/* The base that puts `expiry` in the middle of the range, as far as a base can reach. */
static uint16_t base_for(int64_t expiry) {
    uint64_t start = excess_u64((uint64_t)expiry, (uint64_t)1 << (EXPIRY_LOW_BITS - 1));
    return (uint16_t)min_u64(start >> EXPIRY_BASE_SHIFT, UINT16_MAX);
}

void expiries_add_array(struct page_table *table, struct table_page *page, enum expiry_piece piece,
                        int64_t expiry) {
    page->expiries[piece] = table->expiry_arrays[piece]++;
    table->memory += array_bytes[piece];
    fit_region(table, piece);
    uint32_t *array = array_at(table, piece, page->expiries[piece]);
    if (piece == EXPIRY_LOW)
        page->expiry_base = base_for(expiry);
    else
        memset(array, 0, array_bytes[piece]);
    *array = (uint32_t)(page - page_at(table, 0));
}

void expiries_free(struct page_table *table, struct table_page *page) {
    for (enum expiry_piece piece = EXPIRY_LOW; piece < EXPIRY_PIECES; piece++) {
        uint32_t hole = page->expiries[piece];
        if (hole == TABLE_NONE) continue;
        const uint32_t *last = array_at(table, piece, --table->expiry_arrays[piece]);
        page_at(table, *last)->expiries[piece] = hole;
        memmove(array_at(table, piece, hole), last, array_bytes[piece]);
        page->expiries[piece] = TABLE_NONE;
        table->memory -= array_bytes[piece];
        fit_region(table, piece);
    }
}

void expiries_follow(struct page_table *table, uint32_t number) {
    const struct table_page *page = page_at(table, number);
    for (enum expiry_piece piece = EXPIRY_LOW; piece < EXPIRY_PIECES; piece++)
        if (page->expiries[piece] != TABLE_NONE)
            *array_at(table, piece, page->expiries[piece]) = number;
}

int64_t page_table_stored_expiry(const struct page_table *table, const struct entry *entry) {
    const struct table_page *page = page_of(table, entry);
    return expiries_get(table, page, slot_of(page, entry));
}

void page_table_set_expiry(struct page_table *table, struct entry *entry, int64_t expiry) {
    if (!expiry && !entry->has_expiry) return;
    struct table_page *page = page_of(table, entry);
    size_t slot = slot_of(page, entry);
    struct table_part *part = part_at(table, page->part);
    struct table_totals *totals = &table->databases[part->database].totals;
    int64_t old = 0;
    if (entry->has_expiry) {
        old = expiries_get(table, page, slot);
    } else {
        entry->has_expiry = true;
        page->expiring++;
        totals->expiring++;
        part->had_expiry = true;
    }
    totals->expiry_sum += (double)(expiry - old);
    if (expiry) {
        if (expiry < part->earliest) part->earliest = expiry;
        expiries_put(table, page, slot, expiry);
        return;
    }
    entry->has_expiry = false;
    if (!--page->expiring) expiries_free(table, page);
    if (!--totals->expiring) totals->expiry_sum = 0; /* drops the rounding errors */
}
