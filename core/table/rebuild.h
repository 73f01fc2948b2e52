/* Growing and shrinking the page table, one part at a time. Any entry or part may move. */
#pragma once

#include "core/table/layout.h"

/* Gives room to the part that a fingerprint belongs in, and returns it. NULL when out of memory. */
struct table_part *rebuild_larger(struct page_table *table, unsigned database, uint64_t high);

/* Shrinks the part that a fingerprint belongs in, if it is sparse. It may be joined to the part
 * before it, but never to the one after, which a sweep has yet to visit. */
void rebuild_smaller(struct page_table *table, unsigned database, uint64_t high);

/* Takes address space for all the growth that `count` insertions can cause. False when out of
 * memory. */
bool rebuild_reserve(struct page_table *table, uint64_t count);
