/* Splits one line of CSV into cells. */
#pragma once

#include "protocol/buffer.h"

enum { MOST_CELLS = 256 };

struct cells {
    struct slice at[MOST_CELLS]; /* trimmed; in the line, or in `unquoted` */
    size_t count, filled;        /* all of them, and those that are not empty */
    struct buffer unquoted;
};

/* Returns what is wrong with the line, or NULL. A space as the separator stands for a run of them,
 * and with NUL the line is one cell. */
const char *cells_split(struct cells *cells, struct slice line, char separator);

/* Reads digits, with or without a point and a fraction. */
bool cell_to_decimal(struct slice cell, double *number);

/* Reads digits, with or without ".0", as a number below UINT32_MAX. */
bool cell_to_size(struct slice cell, uint32_t *size);
