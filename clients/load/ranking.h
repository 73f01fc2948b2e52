/* The policies of a comparison, best first. They are ranked by the share of reads served from RAM.
 * On a server that does not page, that is the hit ratio. */
#pragma once

#include <jansson.h>
#include <stdio.h>

/* Copies of the rows, each trace's in its own order, with three more fields: `place`, `from_ram`
 * and `gain`, the share of lru's misses that the policy saves. NULL when out of memory. */
json_t *ranking_of(const json_t *rows);

void ranking_print(FILE *to, const json_t *ranking);

static inline double ranking_number(const json_t *row, const char *field) {
    return json_number_value(json_object_get(row, field));
}
