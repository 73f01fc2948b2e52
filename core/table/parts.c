#include "core/table/parts.h"

#include "core/table/expiries.h"

bool parts_reserve(struct page_table *table, uint64_t pages, uint64_t parts) {
    table->version++;
    pages += table->page_count;
    parts += table->part_count;
    return pages < TABLE_NONE && region_reserve(&table->pages, pages * sizeof(struct table_page)) &&
           region_reserve(&table->parts, parts * sizeof(struct table_part)) &&
           expiries_reserve(table, pages);
}

/* Resizes a region within the address space that it has, and counts the change. */
static void fit_region(struct page_table *table, struct region *region, size_t bytes) {
    table->memory = table->memory - region->asked + bytes;
    (void)region_resize(region, bytes);
}

/* --- Parts ------------------------------------------------------------------------------------ */

uint32_t parts_add(struct page_table *table, const struct table_part *model) {
    uint32_t number = table->part_count++;
    fit_region(table, &table->parts, table->part_count * sizeof(struct table_part));
    *part_at(table, number) = *model;
    return number;
}

static void renumber(struct page_table *table, uint32_t old, uint32_t number) {
    struct table_part *part = part_at(table, number);
    *part = *part_at(table, old);
    for (uint32_t index = 0; index < part->page_count; index++)
        page_at(table, part->pages[index])->part = number;
    if (!part->detached) {
        parts_enter_in_directory(table, number);
        return;
    }
    if (part->older != TABLE_NONE) part_at(table, part->older)->newer = number;
    *(table->detached == old ? &table->detached : &part_at(table, part->newer)->older) = number;
}

void parts_remove(struct page_table *table, uint32_t number) {
    if (number != --table->part_count) renumber(table, table->part_count, number);
    fit_region(table, &table->parts, table->part_count * sizeof(struct table_part));
}

/* --- Pages ------------------------------------------------------------------------------------ */

void parts_give_pages(struct page_table *table, uint32_t number, uint32_t count) {
    fit_region(table, &table->pages,
               ((size_t)table->page_count + count) * sizeof(struct table_page));
    struct table_part *part = part_at(table, number);
    part->page_count = count;
    part->count = 0;
    part->room = count * LOAD_FULL;
    for (uint32_t index = 0; index < count; index++) {
        struct table_page *page = page_at(table, part->pages[index] = table->page_count++);
        memset(page, 0, offsetof(struct table_page, entries));
        page->part = number;
        page->expiries[EXPIRY_LOW] = page->expiries[EXPIRY_HIGH] = TABLE_NONE;
        page->index = (uint8_t)index;
    }
}

void parts_free_pages(struct page_table *table, const uint32_t *pages, uint32_t count) {
    table->version++;
    for (uint32_t i = 0; i < count; i++) {
        expiries_free(table, page_at(table, pages[i]));
        page_at(table, pages[i])->part = TABLE_NONE;
    }
    uint32_t end = table->page_count;
    table->page_count -= count;
    for (uint32_t i = 0; i < count; i++) {
        uint32_t hole = pages[i];
        if (hole >= table->page_count) continue;
        do end--;
        while (page_at(table, end)->part == TABLE_NONE);
        struct table_page *page = page_at(table, hole);
        *page = *page_at(table, end);
        part_at(table, page->part)->pages[page->index] = hole;
        expiries_follow(table, hole);
    }
    fit_region(table, &table->pages, table->page_count * sizeof(struct table_page));
}

/* --- Directories ------------------------------------------------------------------------------ */

void parts_enter_in_directory(struct page_table *table, uint32_t number) {
    const struct table_part *part = part_at(table, number);
    const struct table_database *database = &table->databases[part->database];
    uint32_t *slots = directory_of(database) + directory_slot(database, part->first);
    for (size_t i = 0; i < slots_of(database, part); i++) slots[i] = number;
}

bool parts_resize_directory(struct page_table *table, struct table_database *database,
                            size_t slots) {
    if (!region_reserve(&database->directory, slots * sizeof(uint32_t))) return false;
    fit_region(table, &database->directory, slots * sizeof(uint32_t));
    database->slots = slots;
    return true;
}
