/* A command line declared as a table, which drives parsing, validation and --help. */
#pragma once

#include "base/bytes.h"
#include "base/report.h"

enum { FLAG_MOST_REPEATS = 256 };

/* The values of a flag that may be given several times. Any other flag keeps its last value. */
struct flag_values {
    const char *at[FLAG_MOST_REPEATS];
    size_t count;
};

/* Exactly one of the pointers is set. It says what the flag takes, and receives the value. */
struct flag {
    const char *name;
    const char *form;    /* of its value in the help, such as "FILE"; of a choice, "one|other" */
    const char *initial; /* or NULL */
    const char *help;
    bool *on;
    const char **text;
    struct flag_values *values; /* `initial` applies only if the flag is not given */
    uint64_t *number;           /* from `least` to `most` */
    double *real;               /* likewise */
    uint64_t *choice;           /* a position in `form` */
    uint64_t least, most;
};

struct program {
    const char *name;
    const char *usage; /* the help, above the flags */
    const struct flag *flags;
    size_t flag_count;
};

/* Ends the process once it has answered --help or --version. */
bool flags_read(const struct program *program, int argc, char **argv, struct failure *failure);

/* Reads a number as the server does; a size may have one of Redis's units. Failures name `flag`. */
bool flags_number(const char *flag, struct slice text, bool is_size, uint64_t least, uint64_t most,
                  uint64_t *number, struct failure *failure);

/* Reads "SIZE-SIZE", or one size that is both ends. */
bool flags_size_range(const char *flag, const char *text, uint64_t least, uint64_t most,
                      uint64_t *low, uint64_t *high, struct failure *failure);

/* Reads a decimal fraction from 0 to `most`. */
bool flags_real(const char *flag, struct slice text, double most, double *real,
                struct failure *failure);

/* A place among the items of a flag's values, each a list that commas or spaces separate. */
struct flag_items {
    const struct flag_values *values;
    size_t index, offset;
};

/* False when none is left. */
bool flags_next_item(struct flag_items *items, struct slice *item);

/* What `main` returns: it prints the failure, if any, and checks that the output was written. */
int flags_exit_status(const char *program, bool succeeded, const struct failure *failure);
