/* Inserting, removing and detaching entries. */
#include <stdlib.h>

#include "core/table/parts.h"
#include "core/table/rebuild.h"

enum { SPARE_PROMISES = 512 }; /* insertions reserved beyond those asked for */

struct page_table *page_table_create(void) {
    struct page_table *table = malloc(sizeof *table);
    if (!table) return NULL;
    *table = (struct page_table){.pages.huge = true,
                                 .expiries[EXPIRY_LOW].huge = true,
                                 .detached = TABLE_NONE,
                                 .version = 1};
    return table;
}

static void forget_database(struct page_table *table, struct table_database *database) {
    (void)parts_resize_directory(table, database, 0);
    table->keys -= database->totals.keys;
    table->version++;
    *database = (struct table_database){.directory = database->directory};
}

void page_table_clear(struct page_table *table) {
    for (unsigned database = 0; database < TABLE_DATABASES; database++)
        forget_database(table, &table->databases[database]);
    /* Shrinking cannot fail. */
    (void)region_resize(&table->pages, 0);
    (void)region_resize(&table->parts, 0);
    for (unsigned piece = 0; piece < EXPIRY_PIECES; piece++) {
        (void)region_resize(&table->expiries[piece], 0);
        table->expiry_arrays[piece] = 0;
    }
    table->page_count = table->part_count = 0;
    table->memory = 0;
    table->detached = TABLE_NONE;
}

void page_table_destroy(struct page_table *table) {
    if (!table) return;
    for (unsigned database = 0; database < TABLE_DATABASES; database++)
        region_free(&table->databases[database].directory);
    for (unsigned piece = 0; piece < EXPIRY_PIECES; piece++) region_free(&table->expiries[piece]);
    region_free(&table->pages);
    region_free(&table->parts);
    free(table);
}

uint64_t page_table_keys(const struct page_table *table) {
    return table->keys;
}

const struct table_totals *page_table_totals(const struct page_table *table, unsigned database) {
    return &table->databases[database].totals;
}

uint32_t page_table_parts(const struct page_table *table) {
    return table->part_count;
}

size_t page_table_memory(const struct page_table *table) {
    return table->memory;
}

struct fingerprint page_table_fingerprint(const struct page_table *table,
                                          const struct entry *entry) {
    struct table_page *page = page_of(table, entry);
    unsigned rest = entry->rest, tag = rest & 1 ? 0 : *tag_at(page, slot_of(page, entry));
    return (struct fingerprint){entry->fingerprint, (uint16_t)(rest >> 1 << 8 | tag)};
}

unsigned page_table_database(const struct page_table *table, const struct entry *entry) {
    return part_at(table, page_of(table, entry)->part)->database;
}

/* --- Inserting -------------------------------------------------------------------------------- */

static NOINLINE bool promise_more(struct page_table *table, uint64_t count) {
    if (count > UINT32_MAX || !rebuild_reserve(table, count + SPARE_PROMISES)) return false;
    table->promised = count + SPARE_PROMISES;
    return true;
}

bool page_table_reserve(struct page_table *table, uint64_t count) {
    return LIKELY(count <= table->promised) || promise_more(table, count);
}

static inline struct entry *claim_slot(struct page_table *table, struct table_part *part,
                                       uint64_t high, uint8_t tag) {
    part->count++;
    part->room--;
    for (uint32_t index = home_group(part, high);; index = group_after(part, index)) {
        struct table_group group = group_at(table, part, index);
        uint32_t free_slots = group_match(group, 0);
        if (free_slots) {
            int slot = __builtin_ctz(free_slots);
            group.tags[slot] = tag;
            return &group.entries[slot];
        }
        group.tags[GROUP_SLOTS] |= overflow_bit(high);
    }
}

/* NULL when out of memory. */
static struct table_part *part_with_room(struct page_table *table, unsigned database,
                                         uint64_t high) {
    struct table_part *part = part_for(table, database, high);
    return LIKELY(part && part->room) ? part : rebuild_larger(table, database, high);
}

void page_table_grow_fast_below(struct page_table *table, size_t bytes) {
    table->grow_fast_below = bytes;
}

struct entry *page_table_insert(struct page_table *table, unsigned database,
                                struct fingerprint fingerprint) {
    struct table_part *part = part_with_room(table, database, fingerprint.high);
    if (UNLIKELY(!part)) {
        /* A part that cannot grow still has some free slots, which only make look-ups longer. */
        part = part_for(table, database, fingerprint.high);
        if (!part || part->count + 1 >= part->page_count * PAGE_SLOTS) return NULL;
        part->room = 1;
    }
    table->version++;
    table->promised -= table->promised != 0;
    struct entry *entry = claim_slot(table, part, fingerprint.high, tag_of(fingerprint));
    *entry = (struct entry){.fingerprint = fingerprint.high, .word = rest_of(fingerprint)};
    table->databases[database].totals.keys++;
    table->keys++;
    return entry;
}

/* --- Removing --------------------------------------------------------------------------------- */

void page_table_remove(struct page_table *table, struct entry *entry) {
    if (entry->has_expiry) page_table_set_expiry(table, entry, 0);
    struct table_page *page = page_of(table, entry);
    struct table_part *part = part_at(table, page->part);
    size_t slot = slot_of(page, entry);
    *tag_at(page, slot) = 0;
    /* Overflow bits are cleared only by a rebuild. Not giving back the room in an overflowed group
     * makes sure that churn leads to one before look-ups grow long. */
    if (!(page->tags[slot / GROUP_SLOTS][GROUP_SLOTS] & overflow_bit(entry->fingerprint)))
        part->room++;
    part->count--;
    table->databases[part->database].totals.keys--;
    table->keys--;
    table->version++;
}

/* --- Detaching -------------------------------------------------------------------------------- */

void page_table_detach(struct page_table *table, unsigned database) {
    struct table_database *owner = &table->databases[database];
    for (size_t slot = 0; slot < owner->slots;) {
        uint32_t number = directory_of(owner)[slot];
        struct table_part *part = part_at(table, number);
        slot += slots_of(owner, part);
        part->detached = true;
        part->older = table->detached;
        if (part->older != TABLE_NONE) part_at(table, part->older)->newer = number;
        table->detached = number;
    }
    forget_database(table, owner);
}

bool page_table_has_detached(const struct page_table *table) {
    return table->detached != TABLE_NONE;
}

void page_table_release_detached(struct page_table *table, table_visitor visit, void *context) {
    uint32_t number = table->detached;
    struct table_part *part = part_at(table, number);
    uint32_t last = part->pages[--part->page_count];
    struct table_page *page = page_at(table, last);
    for (size_t slot = 0; slot < PAGE_SLOTS; slot++)
        if (*tag_at(page, slot)) (void)visit(context, &page->entries[slot]);
    parts_free_pages(table, &last, 1);
    if (part->page_count) return;
    table->detached = part->older;
    parts_remove(table, number);
}
