/* Prints results, which are a JSON array of flat objects, for people or for programs. */
#pragma once

#include <jansson.h>
#include <stdio.h>

#include "base/bytes.h"

enum { TABLE_MOST_COLUMNS = 16 };

struct table_column {
    const char *field, *heading;
    int decimals; /* of a real number */
    bool percent;
};

/* Aligned columns. One that no row has is left out. */
void table_print(FILE *to, const json_t *rows, const struct table_column *columns, size_t count);

/* Every field of the first row is a column. Text that a spreadsheet would run as a formula gets
 * an apostrophe in front. */
void table_print_csv(const json_t *rows);

void table_print_json(const json_t *rows);

/* part / whole, or null if there is no whole. */
json_t *table_ratio(uint64_t part, uint64_t whole);

/* The share of `baseline` misses that `misses` saves, or null if the baseline has none. */
json_t *table_gain(double misses, double baseline);

static inline json_t *table_count(uint64_t count) {
    return json_integer((json_int_t)count);
}
