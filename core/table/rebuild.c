#include "core/table/rebuild.h"

#include "core/table/move.h"
#include "core/table/parts.h"

enum {
    MAX_DEPTH = 32,
    JOIN_BELOW = 27 * LOAD_TARGET, /* entries in two parts together; well short of a split */
    KEYS_PER_RESERVED_SLOT = 256,  /* a directory really has one slot for 2,000 keys or more */
};

static uint32_t pages_for(uint32_t count) {
    return (uint32_t)max_u64(count / LOAD_TARGET, count / LOAD_HIGHEST + 1);
}

static uint32_t pages_to_grow(const struct page_table *table, uint32_t count) {
    return pages_for(table->memory < table->grow_fast_below ? count + count / 2 : count);
}

static uint32_t number_for(const struct table_database *database, uint64_t high) {
    return directory_of(database)[directory_slot(database, high)];
}

static bool resize(struct page_table *table, uint32_t number, uint32_t pages) {
    if (!parts_reserve(table, pages, 0)) return false;
    struct table_part *part = part_at(table, number);
    const struct table_part old = *part;
    parts_give_pages(table, number, pages);
    move_entries(table, &old, 1, part, NULL);
    parts_free_pages(table, old.pages, old.page_count);
    return true;
}

/* --- Growing ---------------------------------------------------------------------------------- */

static bool double_directory(struct page_table *table, struct table_database *database) {
    if (database->depth == MAX_DEPTH ||
        !parts_resize_directory(table, database, 2 * database->slots))
        return false;
    uint32_t *directory = directory_of(database);
    for (size_t slot = database->slots; slot-- > 0;) directory[slot] = directory[slot / 2];
    database->depth++;
    database->deepest_parts = 0;
    return true;
}

static bool split(struct page_table *table, uint32_t lower) {
    const struct table_part old = *part_at(table, lower);
    struct table_database *database = &table->databases[old.database];
    uint32_t upper_count = move_count_upper(table, &old);
    uint32_t counts[2] = {old.count - upper_count, upper_count}, pages[2];
    for (unsigned half = 0; half < 2; half++)
        pages[half] = (uint32_t)min_u64(pages_to_grow(table, counts[half]), PART_MAX_PAGES);
    if (!parts_reserve(table, pages[0] + pages[1], 1) ||
        (old.depth == database->depth && !double_directory(table, database)))
        return false;

    uint32_t numbers[2] = {lower, parts_add(table, &old)};
    for (unsigned half = 0; half < 2; half++) {
        struct table_part *part = part_at(table, numbers[half]);
        part->first |= (uint64_t)half << (63 - old.depth);
        database->deepest_parts += ++part->depth == database->depth;
        parts_give_pages(table, numbers[half], pages[half]);
    }
    move_entries(table, &old, 1, part_at(table, numbers[0]), part_at(table, numbers[1]));
    parts_free_pages(table, old.pages, old.page_count);
    parts_enter_in_directory(table, numbers[1]);
    return true;
}

static bool start_database(struct page_table *table, unsigned database) {
    struct table_database *owner = &table->databases[database];
    if (!parts_reserve(table, 1, 1) || !parts_resize_directory(table, owner, 1)) return false;
    uint32_t number = parts_add(
        table, &(struct table_part){.database = (uint8_t)database, .earliest = INT64_MAX});
    parts_give_pages(table, number, 1);
    parts_enter_in_directory(table, number);
    owner->deepest_parts = 1;
    return true;
}

NOINLINE struct table_part *rebuild_larger(struct page_table *table, unsigned database,
                                           uint64_t high) {
    const struct table_database *owner = &table->databases[database];
    if (!owner->slots && !start_database(table, database)) return NULL;
    for (;;) {
        uint32_t number = number_for(owner, high);
        struct table_part *part = part_at(table, number);
        if (part->room) return part;
        uint32_t pages = pages_to_grow(table, part->count);
        if (!(pages <= PART_MAX_PAGES ? resize(table, number, pages) : split(table, number)))
            return NULL;
    }
}

bool rebuild_reserve(struct page_table *table, uint64_t count) {
    /* Any insertion may follow a detachment, and so start a part of one page. Besides, every part
     * may be rebuilt half as large again, and a split holds its old and new pages together. */
    uint64_t rebuilt = 2 * (table->keys + count) / LOAD_TARGET + table->part_count;
    if (!parts_reserve(table, count + rebuilt + 2 * (uint64_t)PART_MAX_PAGES, count)) return false;
    for (unsigned i = 0; i < TABLE_DATABASES; i++) {
        struct table_database *database = &table->databases[i];
        uint64_t slots = (database->totals.keys + count) / KEYS_PER_RESERVED_SLOT + 1;
        if (!region_reserve(&database->directory, slots * sizeof(uint32_t))) return false;
    }
    return true;
}

/* --- Shrinking -------------------------------------------------------------------------------- */

static void halve_directory(struct page_table *table, struct table_database *database) {
    uint32_t *directory = directory_of(database);
    database->depth--;
    for (size_t slot = 0; slot < database->slots / 2; slot++) {
        directory[slot] = directory[2 * slot];
        database->deepest_parts += part_at(table, directory[slot])->depth == database->depth;
    }
    (void)parts_resize_directory(table, database, database->slots / 2);
}

/* Undoes the split that made `upper` its upper half, if the two halves are small enough. */
static bool join(struct page_table *table, uint32_t upper) {
    struct table_part old[2] = {[1] = *part_at(table, upper)};
    struct table_database *database = &table->databases[old[1].database];
    unsigned depth = old[1].depth;
    if (!depth || !(old[1].first >> (64 - depth) & 1)) return false;
    uint32_t lower = number_for(database, old[1].first - 1);
    old[0] = *part_at(table, lower);
    uint32_t count = old[0].count + old[1].count;
    if (old[0].depth != depth || count >= JOIN_BELOW || !parts_reserve(table, pages_for(count), 0))
        return false;

    struct table_part *part = part_at(table, lower);
    part->depth--;
    part->had_expiry |= old[1].had_expiry;
    if (old[1].earliest < part->earliest) part->earliest = old[1].earliest;
    parts_give_pages(table, lower, pages_for(count));
    move_entries(table, old, 2, part, NULL);
    uint32_t freed[2 * PART_MAX_PAGES], freed_count = 0;
    for (unsigned half = 0; half < 2; half++)
        for (uint32_t i = 0; i < old[half].page_count; i++)
            freed[freed_count++] = old[half].pages[i];
    parts_free_pages(table, freed, freed_count);
    parts_enter_in_directory(table, lower);
    parts_remove(table, upper);
    if (depth == database->depth) database->deepest_parts -= 2;
    if (!database->deepest_parts) halve_directory(table, database);
    return true;
}

void rebuild_smaller(struct page_table *table, unsigned database, uint64_t high) {
    const struct table_database *owner = &table->databases[database];
    while (join(table, number_for(owner, high))) continue;
    uint32_t number = number_for(owner, high), pages = pages_for(part_at(table, number)->count);
    if (pages < part_at(table, number)->page_count)
        (void)resize(table, number, pages); /* or it stays as it is */
}
