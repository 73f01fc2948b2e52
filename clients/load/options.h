/* What the command line asks for. */
#pragma once

#include "toolkit/cli/flags.h"
#include "toolkit/trace/trace.h"

#define PROGRAM "framecache-load"
#define LARGEST_VALUE (512 * MIB)

enum pattern { PATTERN_UNIFORM, PATTERN_ZIPF, PATTERN_SCAN, PATTERN_LOOP, PATTERN_SHIFT };
enum mode { MODE_CACHE_ASIDE, MODE_MIX };
enum output { OUTPUT_TABLE, OUTPUT_JSON };

struct options {
    const char *host, *socket, *user, *password;
    uint64_t port, database, timeout_seconds;
    uint64_t connections, pipeline;
    uint64_t rate; /* requests a second; 0 for as fast as replies allow */

    struct flag_values paths;
    struct trace_options trace; /* without a path, the workload is drawn from the rest */
    uint64_t pattern;           /* enum pattern */
    uint64_t keys, period, seed;
    double zipf_exponent, write_percent;
    uint64_t mode; /* enum mode */
    uint64_t least_value, most_value;
    const char *prefix;

    bool prefill;
    uint64_t warmup, requests;
    double seconds; /* 0 for no limit */

    struct flag_values compare;
    bool flush;
    uint64_t output; /* enum output */
};

bool options_read(struct options *options, int argc, char **argv, struct failure *failure);
