/* What the command line asks for. */
#pragma once

#include "toolkit/cli/flags.h"
#include "toolkit/trace/trace.h"

#define PROGRAM "framecache-load"
#define LARGEST_VALUE (512 * MIB)

enum pattern { PATTERN_UNIFORM, PATTERN_ZIPF, PATTERN_SCAN, PATTERN_LOOP, PATTERN_SHIFT };
enum mode { MODE_CACHE_ASIDE, MODE_MIX };
enum output { OUTPUT_TABLE, OUTPUT_JSON, OUTPUT_CSV, OUTPUT_SVG };
enum hash_read { HASH_READ_ALL, HASH_READ_ONE };

/* Each key keeps one number from the range, which its seed picks. */
struct range {
    uint64_t least, most;
};

static inline uint64_t range_pick(struct range range, uint64_t seed) {
    return range.least == range.most ? range.least
                                     : range.least + seed % (range.most - range.least + 1);
}

struct options {
    const char *host, *socket, *user, *password;
    uint64_t port, database, timeout_seconds;
    uint64_t threads, connections, pipeline;
    uint64_t rate; /* requests a second; 0 for as fast as replies allow */

    struct flag_values paths; /* of traces; without any, the workload is drawn from the rest */
    struct trace_options trace;
    uint64_t pattern; /* enum pattern */
    uint64_t keys, period, seed;
    double zipf_exponent, write_percent;
    uint64_t mode; /* enum mode */
    struct range value_size;
    struct range ttl_ms;  /* 0 for none */
    uint64_t batch;       /* keys in a request */
    uint64_t hash_fields; /* 0 for strings */
    uint64_t hash_read;   /* enum hash_read */
    const char *prefix;

    bool prefill;
    uint64_t warmup, requests;
    double seconds; /* 0 for no limit */

    struct flag_values compare;
    bool flush;
    uint64_t output; /* enum output */
};

bool options_read(struct options *options, int argc, char **argv, struct failure *failure);
