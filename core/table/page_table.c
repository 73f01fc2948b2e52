/* Growing, shrinking and sweeping the page table. */
#include <stdlib.h>

#include "core/table/layout.h"

/* Entries for each page of PAGE_SLOTS. */
enum {
    LOAD_SPARSE = 187,  /* 78%: shrink */
    LOAD_TARGET = 199,  /* 83%: what a rebuild aims at */
    LOAD_HIGHEST = 211, /* 88%: the most that a rebuild leaves */
    LOAD_FULL = 223,    /* 93%: grow */
    MAX_DEPTH = 32,
};

static size_t slots_of(const struct table_database *database, const struct table_part *part) {
    return (size_t)1 << (database->depth - part->depth);
}

struct page_table *page_table_create(void) {
    struct page_table *table = malloc(sizeof *table);
    if (table) *table = (struct page_table){.pages.huge = true, .version = 1};
    return table;
}

void page_table_clear(struct page_table *table) {
    for (unsigned database = 0; database < TABLE_DATABASES; database++)
        page_table_detach(table, database);
    for (struct table_part *part; (part = table->detached); free(part))
        table->detached = part->next_detached;
    region_free(&table->pages);
    *table = (struct page_table){.pages = table->pages, .version = table->version};
}

void page_table_destroy(struct page_table *table) {
    if (table) page_table_clear(table);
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
    return table->page_count * sizeof(struct table_page) +
           table->part_count * sizeof(struct table_part) + table->directory_slots * sizeof(void *);
}

/* --- From an entry back to where it sits ------------------------------------------------------ */

static struct table_page *page_of(const struct page_table *table, const struct entry *entry) {
    size_t offset = (size_t)((const char *)entry - table->pages.base);
    return page_at(table, (uint32_t)(offset / sizeof(struct table_page)));
}

static uint8_t *group_tags_of(struct table_page *page, const struct entry *entry) {
    return page->tags[(entry - page->entries) / GROUP_SLOTS];
}

static uint8_t *tag_for(struct table_page *page, const struct entry *entry) {
    return &group_tags_of(page, entry)[(entry - page->entries) % GROUP_SLOTS];
}

struct fingerprint page_table_fingerprint(const struct page_table *table,
                                          const struct entry *entry) {
    unsigned rest = entry->rest, tag = rest & 1 ? 0 : *tag_for(page_of(table, entry), entry);
    return (struct fingerprint){entry->fingerprint, (uint16_t)(rest >> 1 << 8 | tag)};
}

unsigned page_table_database(const struct page_table *table, const struct entry *entry) {
    return page_of(table, entry)->part->database;
}

/* Calls `visit` with each entry of a part until it returns false. */
static inline bool each_entry(const struct page_table *table, const struct table_part *part,
                              bool (*visit)(void *context, struct entry *, uint8_t tag),
                              void *context) {
    for (uint32_t index = 0; index < part->page_count * PAGE_GROUPS; index++) {
        struct table_group group = group_at(table, part, index);
        for (uint32_t used = group_match(group, 0) ^ ALL_SLOTS; used; used &= used - 1) {
            int slot = __builtin_ctz(used);
            if (group.tags[slot] && !visit(context, &group.entries[slot], group.tags[slot]))
                return false;
        }
    }
    return true;
}

/* --- Pages ------------------------------------------------------------------------------------ */

static uint32_t pages_for(uint32_t count) {
    uint32_t nearest = (count + LOAD_TARGET / 2) / LOAD_TARGET;
    return (uint32_t)max_u64(nearest, count / LOAD_HIGHEST + 1);
}

static uint32_t pages_to_grow(const struct page_table *table, uint32_t count) {
    return pages_for(page_table_memory(table) < table->grow_fast_below ? count + count / 2 : count);
}

/* The region must already have room. */
static void give_pages(struct page_table *table, struct table_part *part, uint32_t count) {
    part->page_count = count;
    part->count = 0;
    part->room = count * LOAD_FULL;
    for (uint32_t index = 0; index < count; index++) {
        struct table_page *page = page_at(table, part->pages[index] = table->page_count++);
        memset(page->tags, 0, sizeof page->tags);
        page->part = part;
        page->index = index;
    }
}

static bool reserve_pages(struct page_table *table, uint32_t more) {
    table->version++; /* the region may move */
    return region_resize(&table->pages,
                         ((size_t)table->page_count + more) * sizeof(struct table_page));
}

/* Fills the holes that these pages leave with the table's last pages. */
static void free_pages(struct page_table *table, const uint32_t *pages, uint32_t count) {
    for (uint32_t i = 0; i < count; i++) page_at(table, pages[i])->part = NULL;
    uint32_t end = table->page_count;
    table->page_count -= count;
    for (uint32_t i = 0; i < count; i++) {
        uint32_t hole = pages[i];
        if (hole >= table->page_count) continue;
        do end--;
        while (!page_at(table, end)->part);
        struct table_page *page = page_at(table, hole);
        *page = *page_at(table, end);
        page->part->pages[page->index] = hole;
    }
    (void)reserve_pages(table, 0); /* only shrinks */
}

/* --- Growing ---------------------------------------------------------------------------------- */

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

/* Where a part's entries go: all to one part, or by their next bit to two. */
struct move {
    struct page_table *table;
    struct table_part *to[2];
    unsigned depth;
    uint32_t upper_count;
    uint8_t filled[2][PART_MAX_PAGES * PAGE_GROUPS]; /* the slots taken in each new group */
};

static unsigned half_of(const struct move *move, const struct entry *entry) {
    return (unsigned)(entry->fingerprint << move->depth >> 63);
}

static bool count_upper(void *context, struct entry *entry, uint8_t tag) {
    (void)tag;
    struct move *move = context;
    move->upper_count += half_of(move, entry);
    return true;
}

/* As claim_slot(), but counting: to match tags that have only just been stored would stall. */
static inline bool move_entry(void *context, struct entry *entry, uint8_t tag) {
    struct move *move = context;
    unsigned half = move->to[0] == move->to[1] ? 0 : half_of(move, entry);
    struct table_part *part = move->to[half];
    uint8_t *filled = move->filled[half];
    uint32_t index = home_group(part, entry->fingerprint);
    for (; UNLIKELY(filled[index] == GROUP_SLOTS); index = group_after(part, index))
        group_at(move->table, part, index).tags[GROUP_SLOTS] |= overflow_bit(entry->fingerprint);
    struct table_group group = group_at(move->table, part, index);
    unsigned slot = filled[index]++;
    group.tags[slot] = tag;
    group.entries[slot] = *entry;
    part->count++;
    part->room--;
    return true;
}

static void move_all(struct move *move, const struct table_part *old) {
    each_entry(move->table, old, move_entry, move);
    free_pages(move->table, old->pages, old->page_count);
}

static bool rebuild(struct page_table *table, struct table_part *part, uint32_t pages) {
    if (!reserve_pages(table, pages)) return false;
    const struct table_part old = *part;
    give_pages(table, part, pages);
    move_all(&(struct move){.table = table, .to = {part, part}}, &old);
    return true;
}

static bool deepen(struct page_table *table, struct table_database *database) {
    size_t slots = (size_t)1 << database->depth;
    struct table_part **directory = database->depth < MAX_DEPTH
                                        ? realloc(database->directory, 2 * slots * sizeof(void *))
                                        : NULL;
    if (!directory) return false;
    for (size_t slot = 2 * slots; slot-- > 0;) directory[slot] = directory[slot / 2];
    database->directory = directory;
    database->depth++;
    table->directory_slots += slots;
    return true;
}

/* `high` is any fingerprint that belongs in the part. */
static bool split(struct page_table *table, struct table_part *part, uint64_t high) {
    struct table_database *database = &table->databases[part->database];
    if (part->depth == database->depth && !deepen(table, database)) return false;
    struct move move = {.table = table, .depth = part->depth};
    each_entry(table, part, count_upper, &move);
    uint32_t lower_pages =
        (uint32_t)min_u64(pages_to_grow(table, part->count - move.upper_count), PART_MAX_PAGES);
    uint32_t upper_pages =
        (uint32_t)min_u64(pages_to_grow(table, move.upper_count), PART_MAX_PAGES);
    struct table_part *upper = malloc(sizeof *upper);
    if (!upper || !reserve_pages(table, lower_pages + upper_pages)) {
        free(upper);
        return false;
    }
    const struct table_part old = *part;
    part->depth++;
    *upper = *part;
    give_pages(table, move.to[0] = part, lower_pages);
    give_pages(table, move.to[1] = upper, upper_pages);
    move_all(&move, &old);

    size_t half = slots_of(database, part);
    size_t first = round_down(directory_slot(database, high), 2 * half) + half;
    for (size_t slot = first; slot < first + half; slot++) database->directory[slot] = upper;
    table->part_count++;
    return true;
}

static bool start_database(struct page_table *table, unsigned number) {
    struct table_part **directory = malloc(sizeof(void *));
    struct table_part *part = malloc(sizeof *part);
    if (!directory || !part || !reserve_pages(table, 1)) {
        free(directory);
        free(part);
        return false;
    }
    *part = (struct table_part){.database = (uint8_t)number, .earliest = INT64_MAX};
    give_pages(table, part, 1);
    directory[0] = part;
    table->databases[number].directory = directory;
    table->directory_slots++;
    table->part_count++;
    return true;
}

static NOINLINE struct table_part *grow_for(struct page_table *table, unsigned database,
                                            uint64_t high) {
    const struct table_database *owner = &table->databases[database];
    if (!owner->directory && !start_database(table, database)) return NULL;
    struct table_part *part;
    while (!(part = owner->directory[directory_slot(owner, high)])->room) {
        uint32_t pages = pages_to_grow(table, part->count);
        if (!(pages <= PART_MAX_PAGES ? rebuild(table, part, pages) : split(table, part, high)))
            return NULL;
    }
    return part;
}

/* NULL when out of memory. */
static struct table_part *part_with_room(struct page_table *table, unsigned database,
                                         uint64_t high) {
    struct table_part *part = part_for(&table->databases[database], high);
    return LIKELY(part && part->room) ? part : grow_for(table, database, high);
}

bool page_table_make_room(struct page_table *table, unsigned database,
                          struct fingerprint fingerprint) {
    return part_with_room(table, database, fingerprint.high) != NULL;
}

void page_table_grow_fast_below(struct page_table *table, size_t bytes) {
    table->grow_fast_below = bytes;
}

struct entry *page_table_insert(struct page_table *table, unsigned database,
                                struct fingerprint fingerprint) {
    struct table_part *part = part_with_room(table, database, fingerprint.high);
    if (UNLIKELY(!part)) {
        /* A part that cannot grow still has some free slots, which only make look-ups longer. */
        part = part_for(&table->databases[database], fingerprint.high);
        if (!part || part->count + 1 >= part->page_count * PAGE_SLOTS) return NULL;
        part->room = 1;
    }
    table->version++;
    struct entry *entry = claim_slot(table, part, fingerprint.high, tag_of(fingerprint));
    *entry = (struct entry){.fingerprint = fingerprint.high, .rest = rest_of(fingerprint) & 0x1FF};
    table->databases[database].totals.keys++;
    table->keys++;
    return entry;
}

/* --- Removing and expiring -------------------------------------------------------------------- */

void page_table_set_expiry(struct page_table *table, struct entry *entry, int64_t expiry) {
    if (entry->expiry == expiry) return;
    struct table_part *part = page_of(table, entry)->part;
    struct table_database *database = &table->databases[part->database];
    database->totals.expiring = database->totals.expiring + (expiry != 0) - (entry->expiry != 0);
    database->totals.expiry_sum =
        database->totals.expiring ? database->totals.expiry_sum + (double)(expiry - entry->expiry)
                                  : 0;
    if (expiry && expiry < part->earliest) part->earliest = expiry;
    entry->expiry = expiry;
}

void page_table_remove(struct page_table *table, struct entry *entry) {
    page_table_set_expiry(table, entry, 0);
    struct table_page *page = page_of(table, entry);
    struct table_part *part = page->part;
    *tag_for(page, entry) = 0;
    /* Overflow bits are cleared only by a rebuild. Not giving back the room in an overflowed group
     * makes sure that churn leads to one before look-ups grow long. */
    if (!(group_tags_of(page, entry)[GROUP_SLOTS] & overflow_bit(entry->fingerprint))) part->room++;
    part->count--;
    table->databases[part->database].totals.keys--;
    table->keys--;
    table->version++;
}

void page_table_withdraw(struct page_table *table, struct entry *entry) {
    struct table_part *part = page_of(table, entry)->part;
    uint32_t room = part->room;
    page_table_remove(table, entry);
    part->room = room + 1;
}

void page_table_detach(struct page_table *table, unsigned database) {
    struct table_database *owner = &table->databases[database];
    for (size_t slot = 0; owner->directory && slot >> owner->depth == 0;) {
        struct table_part *part = owner->directory[slot];
        slot += slots_of(owner, part);
        table->directory_slots -= slots_of(owner, part);
        part->next_detached = table->detached;
        table->detached = part;
    }
    free(owner->directory);
    table->keys -= owner->totals.keys;
    table->version++;
    *owner = (struct table_database){0};
}

bool page_table_has_detached(const struct page_table *table) {
    return table->detached != NULL;
}

void page_table_release_detached(struct page_table *table, table_visitor visit, void *context) {
    struct table_part *part = table->detached;
    uint32_t last = part->pages[--part->page_count];
    struct table_page *page = page_at(table, last);
    for (unsigned slot = 0; slot < PAGE_SLOTS; slot++)
        if (*tag_for(page, &page->entries[slot])) (void)visit(context, &page->entries[slot]);
    free_pages(table, &last, 1);
    if (part->page_count) return;
    table->detached = part->next_detached;
    table->part_count--;
    free(part);
}

struct sweep {
    int64_t now, earliest;
    table_visitor visit;
    void *context;
};

static bool sweep_entry(void *context, struct entry *entry, uint8_t tag) {
    (void)tag;
    struct sweep *sweep = context;
    if (sweep->now == SWEEP_ALL || (entry->expiry && entry->expiry < sweep->now))
        return sweep->visit(sweep->context, entry);
    if (entry->expiry && entry->expiry < sweep->earliest) sweep->earliest = entry->expiry;
    return true;
}

enum sweep_result page_table_sweep(struct page_table *table, struct table_cursor *cursor,
                                   int64_t now, table_visitor visit, void *context) {
    struct table_part *part = part_for(&table->databases[cursor->database], cursor->fingerprint);
    if (part) {
        if (now == SWEEP_ALL || part->earliest < now) {
            struct sweep sweep = {now, INT64_MAX, visit, context};
            if (!each_entry(table, part, sweep_entry, &sweep)) return SWEEP_PAUSED;
            if (now != SWEEP_ALL) part->earliest = sweep.earliest;
        }
        if (part->count < part->page_count * LOAD_SPARSE &&
            pages_for(part->count) < part->page_count)
            (void)rebuild(table, part, pages_for(part->count)); /* or it stays as it is */
        cursor->fingerprint = (cursor->fingerprint | UINT64_MAX >> part->depth) + 1;
        if (cursor->fingerprint) return SWEEP_ADVANCED;
    }
    *cursor = (struct table_cursor){.database = (cursor->database + 1) % TABLE_DATABASES};
    return cursor->database ? SWEEP_ADVANCED : SWEEP_WRAPPED;
}

/* --- Spans ------------------------------------------------------------------------------------ */

uint64_t page_table_span(const struct page_table *table, unsigned database, uint64_t first,
                         size_t count) {
    const struct table_part *part = part_for(&table->databases[database], first);
    if (!part || !table->databases[database].totals.keys) return UINT64_MAX;
    uint64_t width = UINT64_MAX >> part->depth, rest = (first | width) - first;
    return first + (count >= part->count ? rest : min_u64(rest, width / part->count * count));
}

void page_table_visit_span(const struct page_table *table, unsigned database, uint64_t first,
                           uint64_t last, table_visitor visit, void *context) {
    const struct table_part *part = part_for(&table->databases[database], first);
    if (!part || !part->count) return;
    /* Groups are in the order of fingerprints, but an entry may have overflowed into later ones. */
    uint32_t index = home_group(part, first), homes = home_group(part, last) - index + 1;
    for (uint32_t seen = 1; seen <= part->page_count * PAGE_GROUPS; seen++) {
        struct table_group group = group_at(table, part, index);
        for (unsigned slot = 0; slot < GROUP_SLOTS; slot++) {
            struct entry *entry = &group.entries[slot];
            if (group.tags[slot] && entry->fingerprint >= first && entry->fingerprint <= last &&
                !visit(context, entry))
                return;
        }
        if (seen >= homes && !group.tags[GROUP_SLOTS]) return;
        index = group_after(part, index);
    }
}
