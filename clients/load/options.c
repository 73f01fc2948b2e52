#include "clients/load/options.h"

#include <math.h>
#include <stdlib.h>

#define MOST_REQUESTS ((uint64_t)1 << 48)

enum { DEFAULT_REQUESTS = 1000000, MOST_SECONDS = 1000000 };

static const char usage[] =
    "Usage: " PROGRAM " [--port N] [--workload NAME | --trace FILE] [flag]...\n"
    "       " PROGRAM " [--port N] --compare all|LIST [flag]...\n"
    "       " PROGRAM " --help | --version\n\n"
    "Drives a Redis-protocol server, checks every value that it reads, and reports throughput,\n"
    "hit ratio and latency. It writes the keys that start with --prefix, and leaves them there.\n";

static bool read_ttl(struct options *options, const char *text, struct failure *failure) {
    const double longest = 1e9;
    const char *dash = strchr(text, '-');
    struct slice first = {text, strcspn(text, "-")}, last = dash ? slice_of(dash + 1) : first;
    double least, most;
    if (!flags_real("ttl", first, longest, &least, failure) ||
        !flags_real("ttl", last, longest, &most, failure))
        return false;
    options->ttl_ms =
        (struct range){(uint64_t)llround(least * 1000), (uint64_t)llround(most * 1000)};
    return (options->ttl_ms.least && least <= most) ||
           fail(failure, "--ttl '%s': it must be at least 0.001, with the shorter time first",
                text);
}

static bool check(const struct options *options, struct failure *failure) {
    if (options->threads > options->connections)
        return fail(failure, "each of the --threads needs a connection; raise --connections");
    if (options->hash_fields && options->batch > 1)
        return fail(failure,
                    "--batch reads strings with MGET, so it does not go with --hash-fields");
    if (options->hash_read == HASH_READ_ONE && !options->hash_fields)
        return fail(failure, "--hash-read goes with --hash-fields");
    if (options->output == OUTPUT_SVG && !options->compare.count)
        return fail(failure, "--format svg plots a comparison; give --compare");
    return trace_check_paths(options->paths.at, options->paths.count, failure);
}

static bool settle(struct options *options, struct failure *failure) {
    bool traced = options->paths.count > 0;
    if (traced && (options->pattern != UINT64_MAX || options->prefill))
        return fail(failure, "--trace goes with neither --workload nor --prefill");
    if (options->flush && !options->compare.count)
        return fail(failure, "--flush goes with --compare");
    if (!options->password) options->password = getenv("REDISCLI_AUTH");
    if (options->user && !options->password) return fail(failure, "--user needs --password");
    if (options->pattern == UINT64_MAX) options->pattern = PATTERN_ZIPF;
    if (!options->period) options->period = 4 * options->keys;
    if (!options->requests)
        options->requests = traced || options->seconds > 0 ? MOST_REQUESTS : DEFAULT_REQUESTS;
    if (options->write_percent < 0)
        options->write_percent = options->mode == MODE_MIX && !traced ? 10 : 0;
    return true;
}

bool options_read(struct options *options, int argc, char **argv, struct failure *failure) {
    *options =
        (struct options){.trace.ignore_expiry = true, .pattern = UINT64_MAX, .write_percent = -1};
    const char *value_sizes, *ttl = NULL;
    /* clang-format off */
    const struct flag flags[] = {
        {"host", "HOST", "127.0.0.1", "The server's address", .text = &options->host},
        {"port", "N", "6379", "Its port", .number = &options->port, .least = 1, .most = UINT16_MAX},
        {"socket", "PATH", NULL, "Its Unix socket, in place of both", .text = &options->socket},
        {"user", "NAME", NULL, "The user for AUTH", .text = &options->user},
        {"password", "TEXT", NULL, "The password for AUTH; or set REDISCLI_AUTH",
         .text = &options->password},
        {"db", "N", "0", "The database", .number = &options->database, .most = INT32_MAX},
        {"timeout", "SECONDS", "30", "How long a silent server is waited for",
         .number = &options->timeout_seconds, .least = 1, .most = MOST_SECONDS},
        {"threads", "N", "1", "Threads, which share the connections and the requests",
         .number = &options->threads, .least = 1, .most = 1024},
        {"connections", "N", "16", "Connections",
         .number = &options->connections, .least = 1, .most = 10000},
        {"pipeline", "N", "1", "Requests in flight on each connection",
         .number = &options->pipeline, .least = 1, .most = 10000},
        {"rate", "N", "0",
         "Requests a second, each timed from when it was due; 0 sends as fast as replies allow",
         .number = &options->rate, .most = 1000000000},
        {"mode", "cache-aside|mix", "cache-aside",
         "Whether a read that misses is followed by a write of its key", .choice = &options->mode},
        {"writes", "PERCENT", NULL,
         "Reads that become writes: 10 for a --workload in mix mode, and otherwise 0",
         .real = &options->write_percent, .most = 100},
        {"value-size", "SIZE[-SIZE]", "100",
         "Bytes in a value, unless the trace says; in a range, each key keeps one size",
         .text = &value_sizes},
        {"ttl", "SECONDS[-SECONDS]", NULL,
         "The time to live of every write; in a range, each key keeps one time", .text = &ttl},
        {"batch", "N", "1", "Keys in each request; above 1, they are read with one MGET",
         .number = &options->batch, .least = 1, .most = 10000},
        {"hash-fields", "N", NULL, "Use hashes of this many fields, each with a --value-size value",
         .number = &options->hash_fields, .least = 1, .most = 100000},
        {"hash-read", "all|one", "all", "Read a whole hash with HGETALL, or one field with HGET",
         .choice = &options->hash_read},
        {"prefix", "TEXT", "load:", "The start of every key", .text = &options->prefix},
        {"workload", "uniform|zipf|scan|loop|shift", NULL,
         "How keys are drawn, zipf unless given; scan is zipf with bursts of one-time keys",
         .choice = &options->pattern},
        {"keys", "N", "100000", "Distinct keys",
         .number = &options->keys, .least = 1, .most = (uint64_t)1 << 40},
        {"zipf", "EXPONENT", "0.99", "The skew of zipf and scan",
         .real = &options->zipf_exponent, .most = 10},
        {"period", "N", NULL,
         "Requests between scans, or shifts of the hot set; four times --keys unless given",
         .number = &options->period, .least = 1, .most = MOST_REQUESTS},
        {"seed", "N", "1", "The same seed gives the same requests",
         .number = &options->seed, .most = INT64_MAX},
        TRACE_FLAGS(&options->trace, &options->paths),
        {"prefill", .help = "Write every key once before starting", .on = &options->prefill},
        {"warmup", "N", "0", "Requests to send before measuring",
         .number = &options->warmup, .most = MOST_REQUESTS},
        {"requests", "N", NULL,
         "Requests to measure: a million, unless a trace or --duration sets the end",
         .number = &options->requests, .least = 1, .most = MOST_REQUESTS},
        {"duration", "SECONDS", NULL, "Stop measuring after this long",
         .real = &options->seconds, .most = MOST_SECONDS},
        {"compare", "LIST", NULL,
         "Rank these values of maxmemory-policy, or all, with FLUSHALL between their runs",
         .values = &options->compare},
        {"flush", .help = "Let --compare delete the data that the server holds",
         .on = &options->flush},
        {"format", "table|json|csv|svg", "table",
         "The output; svg plots a comparison, and prints its tables on standard error",
         .choice = &options->output},
    };
    /* clang-format on */
    const struct program program = {PROGRAM, usage, flags, COUNT_OF(flags)};
    return flags_read(&program, argc, argv, failure) &&
           flags_size_range("value-size", value_sizes, 0, LARGEST_VALUE, &options->value_size.least,
                            &options->value_size.most, failure) &&
           (!ttl || read_ttl(options, ttl, failure)) && check(options, failure) &&
           settle(options, failure);
}
