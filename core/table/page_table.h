/* The page table: one 17-byte entry for each key, resident or not. It never sees a key, only its
 * database and its 80-bit fingerprint. layout.h describes how the entries are arranged. */
#pragma once

#include "core/fingerprint.h"
#include "core/value.h"

/* The most that a key costs in a table of 100,000 keys or more, overheads included. Keys whose
 * expiries lie more than 17 years apart can cost up to 4 bytes more. */
enum { TABLE_BYTES_PER_KEY = 28, TABLE_BYTES_WITHOUT_EXPIRY = 22 };

struct __attribute__((packed)) entry {
    uint64_t fingerprint; /* its high part */
    union {
        struct {
            uint64_t rest : 9; /* the table's own: what the tag does not say of the low part */
            uint64_t present : 1;
            uint64_t where : 54; /* the object's first frame if present, else its place on disk */
        };
        uint64_t word; /* those three together, for the functions below */
    };
    uint8_t type : 3;       /* an enum value_type */
    uint8_t form : 2;       /* an enum value_form */
    uint8_t has_expiry : 1; /* the table's own; see page_table_expiry() */
    uint8_t spare : 2;      /* kept for a use count */
};

_Static_assert(sizeof(struct entry) == 17, "layout");

enum { ENTRY_REST_BITS = 9, ENTRY_REST_MASK = (1 << ENTRY_REST_BITS) - 1 };

/* GCC reads and writes an unaligned bit-field a byte at a time, which for `where` takes about 20
 * instructions. Code that every request runs should use these two instead. */
static inline uint64_t entry_where(const struct entry *entry) {
    return entry->word >> (ENTRY_REST_BITS + 1);
}

static inline void entry_set_where(struct entry *entry, bool present, uint64_t where) {
    entry->word = (entry->word & ENTRY_REST_MASK) | (where << 1 | present) << ENTRY_REST_BITS;
}

struct page_table;

/* Returning false stops the visit. */
typedef bool (*table_visitor)(void *context, struct entry *entry);

/* NULL when out of memory. */
struct page_table *page_table_create(void);
void page_table_destroy(struct page_table *table);

/* Removes everything and frees its memory, though not its address space. */
void page_table_clear(struct page_table *table);

size_t page_table_memory(const struct page_table *table);
uint64_t page_table_keys(const struct page_table *table);

struct table_totals {
    uint64_t keys, expiring;
    double expiry_sum;
};

const struct table_totals *page_table_totals(const struct page_table *table, unsigned database);

/* It changes whenever an entry comes, goes or moves. Until then, a pointer to an entry is good. */
uint64_t page_table_version(const struct page_table *table);

/* --- Finding ---------------------------------------------------------------------------------- */

struct entry *page_table_find(const struct page_table *table, unsigned database,
                              struct fingerprint fingerprint);

/* The reverse. */
struct fingerprint page_table_fingerprint(const struct page_table *table,
                                          const struct entry *entry);
unsigned page_table_database(const struct page_table *table, const struct entry *entry);

/* A look-up in three steps, whose fields are the table's. Each step prefetches for the next, so a
 * batch of look-ups that takes each step together overlaps its cache misses. The table must not
 * change in between. */
struct probe {
    const struct table_part *part; /* NULL if the database is empty */
    uint32_t index;
    struct table_group {
        uint8_t *tags;
        struct entry *entries;
    } group;
    struct entry *likely; /* or NULL */
};

void probe_start(struct probe *probe, const struct page_table *table, unsigned database,
                 struct fingerprint fingerprint);
void probe_narrow(struct probe *probe, const struct page_table *table,
                  struct fingerprint fingerprint);
struct entry *probe_finish(const struct probe *probe, const struct page_table *table,
                           unsigned database, struct fingerprint fingerprint);

/* --- Changing --------------------------------------------------------------------------------- */

/* Promises that the next `count` insertions cannot fail, whichever databases they go to, and even
 * if the table is cleared or databases are detached in between. Their fingerprints must be spread
 * as hashes are. Promises overlap rather than add up. This takes address space, about 6 KB for each
 * insertion, but no resident memory. Entries may move. False when out of memory. */
bool page_table_reserve(struct page_table *table, uint64_t count);

/* The fingerprint must not be in the table. Other entries may move. NULL when out of memory. */
struct entry *page_table_insert(struct page_table *table, unsigned database,
                                struct fingerprint fingerprint);

/* No other entry moves. */
void page_table_remove(struct page_table *table, struct entry *entry);

/* For page_table_expiry() only. */
int64_t page_table_stored_expiry(const struct page_table *table, const struct entry *entry);

/* Unix milliseconds, or 0 for never. Setting it cannot fail, and moves no entry. */
static inline int64_t page_table_expiry(const struct page_table *table, const struct entry *entry) {
    return entry->has_expiry ? page_table_stored_expiry(table, entry) : 0;
}

void page_table_set_expiry(struct page_table *table, struct entry *entry, int64_t expiry);

/* While the table is smaller than `bytes`, it grows by half at a time instead of by a tenth,
 * which makes loading it faster. Later sweeps give the excess back. */
void page_table_grow_fast_below(struct page_table *table, size_t bytes);

/* --- Emptying a database without a pause ------------------------------------------------------ */

/* Makes a database empty at once. Its old entries are *detached*: no look-up or sweep finds them,
 * but they keep their memory until they are released. */
void page_table_detach(struct page_table *table, unsigned database);
bool page_table_has_detached(const struct page_table *table);

/* Shows a few hundred detached entries to `visit`, which must not change the table, and frees them.
 * Those detached last go first. Other entries may move. */
void page_table_release_detached(struct page_table *table, table_visitor visit, void *context);

/* --- Visiting --------------------------------------------------------------------------------- */

/* Zeroed, it is at the start. It stays valid whatever happens to the table. */
struct table_cursor {
    unsigned database;
    uint64_t fingerprint;
};

#define SWEEP_ALL INT64_MIN

enum sweep_result { SWEEP_PAUSED, SWEEP_ADVANCED, SWEEP_WRAPPED };

/* The table is divided into parts of at most about 7,000 entries. */
uint32_t page_table_parts(const struct page_table *table);

/* Visits the entries of one part that expire before `now`, or with SWEEP_ALL all of them, and then
 * shrinks the part if it has become sparse. `visit` may remove entries but not insert any. If it
 * returns false the sweep pauses, and the next begins that part again. An entry may also be visited
 * twice if a sweep with another cursor has joined two parts in between. */
enum sweep_result page_table_sweep(struct page_table *table, struct table_cursor *cursor,
                                   int64_t now, table_visitor visit, void *context);

/* The last fingerprint of a span that starts at `first`, lies in one part and should hold about
 * `count` entries. */
uint64_t page_table_span(const struct page_table *table, unsigned database, uint64_t first,
                         size_t count);

/* Visits the entries of a span. `visit` may remove entries. */
void page_table_visit_span(const struct page_table *table, unsigned database, uint64_t first,
                           uint64_t last, table_visitor visit, void *context);
