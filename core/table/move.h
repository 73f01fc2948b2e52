/* Copying the entries of old parts into new ones, which is most of the cost of growing. */
#pragma once

#include "core/table/layout.h"

/* The entries of a part that a split would put in its upper half. */
uint32_t move_count_upper(const struct page_table *table, const struct table_part *part);

/* Copies the entries of `old_count` parts, with their expiries, into empty parts that have room for
 * them. They all go to `lower` if `upper` is NULL; otherwise those are the two halves of a split.
 */
void move_entries(struct page_table *table, const struct table_part *old, unsigned old_count,
                  struct table_part *lower, struct table_part *upper);
