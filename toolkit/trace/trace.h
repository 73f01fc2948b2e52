/* Reads a trace of cache requests, in any of several formats, in bounded memory.
 *
 *   source (file or pipe; gzip, xz, zstd) -> lines (encodings, line ends) -> a format's reader
 *
 * Compression, encoding, format, separator and header are found from the content. What could be
 * read in two ways is a failure that names the line and the flag that settles it. */
#pragma once

#include "base/bytes.h"
#include "base/report.h"

#define TRACE_NO_SIZE UINT32_MAX
#define TRACE_LONGEST_KEY (64 * KIB)

enum trace_action {
    TRACE_READ,
    TRACE_WRITE,
    TRACE_FILL, /* the write that answers a read that missed: together they are one reference */
    TRACE_DELETE,
    TRACE_EXPIRE, /* changes only the key's time to live */
};

/* What a request does to its key's time to live. */
enum trace_ttl { TRACE_TTL_KEEP, TRACE_TTL_SET, TRACE_TTL_SET_IF_NONE };

struct trace_request {
    struct slice key;    /* valid until the next request is read */
    uint32_t key_size;   /* the key's length before the trace was anonymised */
    uint32_t value_size; /* or TRACE_NO_SIZE */
    uint32_t database;
    enum trace_action action;
    enum trace_ttl ttl_rule;
    bool recreates;   /* it is a fill, and the key was deleted after the read */
    uint64_t ttl_ms;  /* 0 for a key that never expires */
    uint64_t time_ms; /* never less than the request before; 0 if the trace gives no times */
};

enum trace_format { TRACE_AUTO, TRACE_KEYS, TRACE_CSV, TRACE_TWITTER, TRACE_ORACLE, TRACE_MONITOR };
enum trace_header { TRACE_HEADER_AUTO, TRACE_HEADER_YES, TRACE_HEADER_NO };
enum trace_totals { TRACE_TOTALS_AUTO, TRACE_TOTALS_SKIP, TRACE_TOTALS_KEEP };
enum trace_time_unit { TRACE_TIME_AUTO, TRACE_TIME_S, TRACE_TIME_MS, TRACE_TIME_US, TRACE_TIME_NS };

struct trace_options {
    const char *path; /* "-" is standard input */
    const char *refs; /* instead of a path: keys between spaces or commas; "key:w" is a write */
    uint64_t format;  /* enum trace_format */
    uint64_t header;  /* enum trace_header */
    uint64_t skip_lines;
    const char *separator;
    const char *key_column, *size_column, *op_column; /* a name, or a number from 1 */
    const char *time_column, *ttl_column;
    uint64_t time_unit;  /* enum trace_time_unit */
    uint64_t totals;     /* enum trace_totals */
    bool sizes_optional; /* a column that only may hold sizes is passed over, and not asked about */
    bool ignore_expiry;  /* columns of times and TTLs are not read */
};

/* The rows of a flag table (toolkit/cli/flags.h) that fill in a struct trace_options, and a struct
 * flag_values with the paths. */
/* clang-format off */
#define TRACE_FLAGS(options, paths)                                                                \
    {"trace", "FILE", NULL,                                                                            \
     "A trace: plain, gzip, xz or zstd; - is standard input. Repeat it to run several traces",     \
     .values = (paths)},                                                                           \
    {"trace-format", "auto|keys|csv|twitter|oracleGeneral|monitor", "auto",                        \
     "Its format; keys takes each whole line as a key", .choice = &(options)->format},             \
    {"key-column", "COLUMN", NULL, "The CSV column of keys: a name, or a number from 1",           \
     .text = &(options)->key_column},                                                              \
    {"size-column", "COLUMN", NULL, "The CSV column of value sizes in bytes, or none",             \
     .text = &(options)->size_column},                                                             \
    {"op-column", "COLUMN", NULL, "The CSV column of operations, such as get and set, or none",    \
     .text = &(options)->op_column},                                                               \
    {"totals", "auto|skip|keep", "auto", "Whether a row labelled Total or the like is left out",   \
     .choice = &(options)->totals},                                                                \
    {"separator", "CHARACTER", NULL, "What separates columns: one character, tab or space",        \
     .text = &(options)->separator},                                                               \
    {"header", "auto|yes|no", "auto", "Whether the first row names the columns",                   \
     .choice = &(options)->header},                                                                \
    {"skip-lines", "N", "0", "Lines to pass over at the start, such as a title",                   \
     .number = &(options)->skip_lines, .most = UINT32_MAX}
/* clang-format on */

struct trace;

/* Finds a path that cannot be read, before any time is spent on those ahead of it. */
bool trace_check_paths(const char *const *paths, size_t count, struct failure *failure);

/* NULL on failure. `options` must outlive the trace. To be `rewindable`, a pipe is copied to
 * a temporary file as it is read. */
struct trace *trace_open(const struct trace_options *options, bool rewindable,
                         struct failure *failure);
void trace_close(struct trace *trace);

/* False at the end, or on failure. */
bool trace_next(struct trace *trace, struct trace_request *request);

/* False, with the file, the line and the cause, if reading failed or found no request. */
bool trace_check(const struct trace *trace, struct failure *failure);

bool trace_rewind(struct trace *trace, struct failure *failure);

/* The share of the file that has been read, or a negative number for a pipe. */
double trace_progress(const struct trace *trace);

/* The path as it was given, or what stands for it, such as "standard input". */
const char *trace_path(const struct trace *trace);

/* How the file was understood, such as "CSV with keys in column 2". */
const char *trace_description(const struct trace *trace);

/* Whether the description names a column that no flag chose. */
bool trace_guessed_columns(const struct trace *trace);

/* Whether its format and columns allow a request to give a size. */
bool trace_gives_sizes(const struct trace *trace);

/* What was left out of the trace so far, as one or more sentences, or NULL. */
const char *trace_omissions(struct trace *trace);
