/* The memory of the page table: its pages, its parts, and the directories that lead to them. */
#pragma once

#include "core/table/layout.h"

/* Takes address space for this many more pages and parts, so that adding them cannot fail. All
 * pages and parts may move. False when out of memory. */
bool parts_reserve(struct page_table *table, uint64_t pages, uint64_t parts);

/* Adds a copy of `model`, and returns its number. */
uint32_t parts_add(struct page_table *table, const struct table_part *model);

/* Frees a part that has no pages and that nothing refers to. Another part may take its number. */
void parts_remove(struct page_table *table, uint32_t number);

/* Gives a part `count` empty pages, in place of those that it had, which the caller must free. */
void parts_give_pages(struct page_table *table, uint32_t number, uint32_t count);

/* Other pages may take their numbers. */
void parts_free_pages(struct page_table *table, const uint32_t *pages, uint32_t count);

/* Makes the directory lead to a part for all the fingerprints that belong in it. */
void parts_enter_in_directory(struct page_table *table, uint32_t number);

/* Changes a directory's size, keeping the slots that both sizes have. False when out of memory,
 * which shrinking never is. */
bool parts_resize_directory(struct page_table *table, struct table_database *database,
                            size_t slots);

static inline size_t slots_of(const struct table_database *database,
                              const struct table_part *part) {
    return (size_t)1 << (database->depth - part->depth);
}
