/* The register of paged values: whose each is, and which are dead. pages.h describes them. */
#pragma once

#include "core/pager/state.h"

void values_init(struct pager *pager);
void values_release(struct pager *pager);
size_t values_memory(const struct pager *pager);

/* Sets aside so many, for pager_create_value(). False when out of memory. */
bool values_reserve(struct pager *pager, uint32_t count);

/* Frees a value that has no key, holder or page. */
void values_free(struct pager *pager, struct paged_value *value);

/* --- Finding ---------------------------------------------------------------------------------- */

/* The value of a root's or a page's entry. Only during recovery may a page have none. */
struct paged_value *values_of_entry(const struct pager *pager, const struct entry *entry);
struct paged_value *values_of_page(const struct pager *pager, struct fingerprint page);

/* The entry of the value's root, or NULL if it has no key. */
struct entry *values_root(const struct pager *pager, const struct paged_value *value);

static inline struct entry *values_page(const struct pager *pager, const struct paged_value *value,
                                        uint32_t number) {
    return page_table_find(pager->table, PAGE_DATABASE,
                           page_fingerprint(&pager->secret, value->id, number));
}

static inline bool value_has_key(const struct pager *pager, const struct paged_value *value) {
    return value->keyed && value->flushes == pager->values.flushes[value->database];
}

static inline struct fingerprint value_key(const struct paged_value *value) {
    return (struct fingerprint){value->key_high, value->key_low};
}

static inline bool value_is_of(const struct pager *pager, const struct paged_value *value,
                               unsigned database, struct fingerprint key) {
    return fingerprints_equal(value_key(value), key) && value->database == database &&
           value_has_key(pager, value);
}

/* --- Changes ---------------------------------------------------------------------------------- */

void values_give_key(struct pager *pager, struct paged_value *value, unsigned database,
                     struct fingerprint key);
void values_take_key(struct pager *pager, struct paged_value *value);

/* For a value that has a key, and has just been read or edited. */
static inline void values_note_use(struct pager *pager, struct paged_value *value) {
    struct link *list = &pager->values.keyed[value->database];
    value->used_at = pager->arrivals;
    if (list->prev == &value->link || value->lost) return;
    list_remove(&value->link);
    list_append(list, &value->link);
}

/* Every value of the database loses its key. With `values_clear`, all pages are gone too. */
void values_flush(struct pager *pager, unsigned database);
void values_clear(struct pager *pager);

/* Its pages have grown by so many entries and bytes, either of which may have been negated. */
void values_count_pages(struct pager *pager, struct paged_value *value, uint32_t entries,
                        uint64_t bytes);

/* Makes it unreadable. Its key, or else its pages, will be removed in the background. */
void values_lose(struct pager *pager, struct paged_value *value, enum change_reason why);

/* --- Roots ------------------------------------------------------------------------------------ */

void values_encode_root(const struct paged_value *value, char to[ROOT_BYTES]);

/* Registers the value of a root that recovery has found. False when out of memory. */
bool values_restore(struct pager *pager, const struct record *root);
