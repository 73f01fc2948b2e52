/* What the formats' readers share. */
#pragma once

#include <inttypes.h>

#include "protocol/text.h"
#include "toolkit/trace/actions.h"
#include "toolkit/trace/cells.h"
#include "toolkit/trace/headings.h"
#include "toolkit/trace/history.h"
#include "toolkit/trace/lines.h"
#include "toolkit/trace/trace.h"

#define NO_COLUMN SIZE_MAX

enum { QUOTED_BYTES = 60 };
enum twitter_column {
    TWITTER_TIME,
    TWITTER_KEY,
    TWITTER_KEY_SIZE,
    TWITTER_VALUE_SIZE,
    TWITTER_CLIENT,
    TWITTER_OP,
    TWITTER_TTL,
    TWITTER_COLUMNS
};

/* Where things are in a file of keys, a CSV file or Twitter's. */
struct layout {
    enum trace_format format;
    char separator; /* NUL for keys */
    size_t columns;
    size_t at[ROLES], key_size; /* each is a column, or NO_COLUMN */
    double unit[ROLES];         /* in bytes or milliseconds; for sizes, 0 also means bytes */
    struct legend legend;
    bool guessed;                   /* no flag chose one of the columns */
    bool untimed_ttls;              /* it has a column of TTLs, which is of no use without times */
    char key_heading[QUOTED_BYTES]; /* empty without a header */
};

struct totals {
    uint64_t addends, sum,
        sum_at_last;            /* of the requests' sizes; the last is at the latest total */
    uint64_t count, first_line; /* of the rows that were skipped */
    bool labels_are_keys;
};

struct monitor {
    const struct action *command; /* while it may have more keys */
    struct slice arguments;       /* those not yet read */
    uint32_t database;
    uint32_t client; /* a hash of its address, never 0 */
    struct history history;
    uint64_t omitted;
    char omitted_names[128];
};

struct trace {
    const struct trace_options *options;
    struct source source;
    struct lines lines;
    bool (*next)(struct trace *, struct trace_request *);
    uint64_t requests;
    uint64_t now_ms;
    uint64_t cut_line;      /* the last line, if it was cut off and so left out; or 0 */
    struct failure failure; /* empty until something fails */
    char description[512], omissions[640];

    struct cells cells;
    struct layout layout;
    struct totals totals;
    struct monitor monitor;
    struct slice words;                  /* what is left of a reference string's line */
    char number_key[INTEGER_TEXT_BYTES]; /* of an oracleGeneral record */
};

#define fail_at(trace, line, format, ...)                                                          \
    fail(&(trace)->failure, "line %" PRIu64 ": " format, line, __VA_ARGS__)
#define fail_here(trace, ...) fail_at(trace, (trace)->lines.number, __VA_ARGS__)

/* The arguments of "%.*s" for the start of a slice. */
#define QUOTE(slice) (int)min_u64((slice).length, QUOTED_BYTES), (slice).data

/* Makes it a plain read. Building a request elsewhere and copying it slows a replay by a third. */
static inline void start_read(struct trace_request *request, struct slice key) {
    *request = (struct trace_request){.value_size = TRACE_NO_SIZE, .action = TRACE_READ};
    request->key = key;
    request->key_size = (uint32_t)key.length;
}

/* Times and times to live stop here, some 9,000 years on, so that their sums cannot overflow. */
static inline uint64_t whole_ms(double milliseconds) {
    return milliseconds < 0x1p48 ? (uint64_t)(milliseconds + 0.5) : (uint64_t)1 << 48;
}

/* For a line that lacks its end. If the file stops in the middle of it, and there were requests
 * before it, it is noted as cut off, and the reader may end without a failure. */
static inline bool ends_in_a_cut(struct trace *trace) {
    if (trace->requests && lines_stopped_mid_line(&trace->lines))
        trace->cut_line = trace->lines.number;
    return trace->cut_line != 0;
}

/* Fills in `layout` and `description`, and passes over the title and the header. */
bool layout_find(struct trace *trace, const struct sample *sample);

/* The first lines of a file with columns, while its layout is being worked out. */
struct sheet {
    struct trace *trace;
    const struct sample *sample;
    struct cells header;   /* empty if there is none */
    size_t top, first_row; /* places in the sample; `top` is the header, or else the first row */
};

#define fail_in_header(sheet, ...)                                                                 \
    fail_at((sheet)->trace, (sheet)->sample->numbers[(sheet)->top], __VA_ARGS__)

/* Splits a sampled line into `trace->cells`. One that cannot be split has no cells. */
static inline const struct cells *sheet_row(const struct sheet *sheet, size_t index) {
    struct cells *cells = &sheet->trace->cells;
    if (cells_split(cells, sheet->sample->lines[index], sheet->trace->layout.separator))
        cells->count = cells->filled = 0;
    return cells;
}

/* Fills in the layout's columns and units. */
bool roles_choose(const struct sheet *sheet);
void roles_describe(const struct sheet *sheet, struct buffer *to);
bool roles_any_given(const struct trace_options *options);

/* Whether a flag's value is a heading, and not a number or "none". */
bool roles_is_name(const char *given);

/* Whether the row in `trace->cells`, which was split from `line`, is a total. This may move the
 * line, and may fail. The second is for a file with one key on each line. */
bool totals_skips(struct trace *trace, struct slice *line);
bool totals_skips_key(struct trace *trace, struct slice *line);
bool totals_has_label(const struct cells *cells, size_t key_column);

bool monitor_recognises(const struct sample *sample);
bool oracle_recognises(struct slice start);

bool keys_next(struct trace *trace, struct trace_request *request);
bool columns_next(struct trace *trace, struct trace_request *request);
bool monitor_next(struct trace *trace, struct trace_request *request);
bool oracle_next(struct trace *trace, struct trace_request *request);
bool words_next(struct trace *trace, struct trace_request *request);
