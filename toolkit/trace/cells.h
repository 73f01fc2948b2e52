/* Splits one line of CSV into cells. */
#pragma once

#include "protocol/buffer.h"

enum { MOST_CELLS = 256 };

struct cells {
    struct slice at[MOST_CELLS]; /* trimmed; in the line, or in `unquoted` */
    size_t count, filled;        /* all of them, and those that are not empty */
    bool any_quoted; /* if not, neighbours can be joined again, as all are in the line */
    struct buffer unquoted;
};

/* Returns what is wrong with the line, or NULL. A space as the separator stands for a run of them,
 * and with NUL the line is one cell. */
const char *cells_split(struct cells *cells, struct slice line, char separator);

/* Reads digits, with or without a fraction and an exponent. */
bool cell_to_decimal(struct slice cell, double *number);

/* Reads a whole number as a spreadsheet may write it: 1200, 1200.00, "1,200" or 1.2E+03. */
bool cell_to_count(struct slice cell, uint64_t *count);

/* The same, for a number below UINT32_MAX. */
bool cell_to_size(struct slice cell, uint32_t *size);

/* Reads a date and time such as 2024-05-31T12:00:00.250, as Unix milliseconds. A time zone after it
 * is ignored. */
bool cell_to_date(struct slice cell, double *unix_ms);
