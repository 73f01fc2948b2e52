#include "bench/drive/options.h"

#include "toolkit/cli/flags.h"

#define KEY_LIMIT ((uint64_t)1000000000000) /* twelve digits */
#define MOST_REQUESTS ((uint64_t)1 << 48)
#define LARGEST_VALUE (64 * MIB)

enum { DEFAULT_REQUESTS = 1000000, MOST_SECONDS = 1000000 };

static const char usage[] =
    "Usage: " PROGRAM " --port N [flag]...\n"
    "       " PROGRAM " --help | --version\n\n"
    "The benchmark's client. It sends the same GETs and SETs to a Redis-protocol server or to\n"
    "memcached on 127.0.0.1, as cheaply as it can, and prints what came of them as JSON. It\n"
    "overwrites keys named key:000000000000 and on, and checks only the lengths of values.\n\n"
    "With --command it sends that command instead, such as 'ZADD board {random} member:{key}'.\n"
    "A word may end in {key} for the number of the key that was drawn, in twelve digits,\n"
    "{number} for the same without leading zeros, {random} for a number below a billion, or\n"
    "{value}. A reply that is nil or an empty array counts as a miss, and any other as a hit.\n";

static bool settle(struct options *options, struct failure *failure) {
    if (!options->port) return fail(failure, "--port is needed");
    if (options->first_key + options->keys > KEY_LIMIT)
        return fail(failure, "--first-key and --keys lead past twelve digits");
    if (options->fill && options->requests)
        return fail(failure, "--fill writes each key once, and does not go with --requests");
    if (options->command.count &&
        (options->protocol != PROTOCOL_RESP || options->write_percent > 0 || options->expire_at))
        return fail(failure, "--command does not go with memcached, --writes or --expire-at");
    if (options->fill) {
        options->requests = options->keys;
        options->write_percent = 100;
    }
    if (!options->requests)
        options->requests = options->seconds > 0 ? MOST_REQUESTS : DEFAULT_REQUESTS;
    return true;
}

bool options_read(struct options *options, int argc, char **argv, struct failure *failure) {
    *options = (struct options){0};
    const char *value_sizes, *command = NULL;
    /* clang-format off */
    const struct flag flags[] = {
        {"port", "N", NULL, "The server's port",
         .number = &options->port, .least = 1, .most = UINT16_MAX},
        {"protocol", "resp|memcached", "resp", "What it speaks", .choice = &options->protocol},
        {"timeout", "SECONDS", "60", "How long a silent server is waited for",
         .number = &options->timeout_seconds, .least = 1, .most = MOST_SECONDS},
        {"connections", "N", "50", "Connections",
         .number = &options->connections, .least = 1, .most = 1000},
        {"pipeline", "N", "1", "Requests in a batch; with --rate, the most in flight on a connection",
         .number = &options->pipeline, .least = 1, .most = 10000},
        {"rate", "N", "0",
         "Requests a second, each timed from when it was due; 0 sends as fast as replies allow",
         .number = &options->rate, .most = 1000000000},
        {"keys", "N", "1000000", "Distinct keys, drawn uniformly",
         .number = &options->keys, .least = 1, .most = KEY_LIMIT},
        {"first-key", "N", "0", "The number of the first",
         .number = &options->first_key, .most = KEY_LIMIT},
        {"seed", "N", "1", "The same seed gives the same requests",
         .number = &options->seed, .most = INT64_MAX},
        {"writes", "PERCENT", "0", "Requests that are SETs",
         .real = &options->write_percent, .most = 100},
        {"command", "WORDS", NULL, "What to send in place of GET and SET", .text = &command},
        {"fill", .help = "Write each key once, in order", .on = &options->fill},
        {"value-size", "SIZE[-SIZE]", "100",
         "Bytes in a value; in a range, each write draws a size, with every doubling as likely",
         .text = &value_sizes},
        {"expire-at", "UNIX-MS", NULL, "When the values that are written expire",
         .number = &options->expire_at, .least = 1000000000000, .most = INT64_MAX},
        {"requests", "N", NULL, "Requests to send: a million, unless --duration sets the end",
         .number = &options->requests, .least = 1, .most = MOST_REQUESTS},
        {"duration", "SECONDS", NULL, "Stop sending after this long",
         .real = &options->seconds, .most = MOST_SECONDS},
    };
    /* clang-format on */
    const struct program program = {PROGRAM, usage, flags, COUNT_OF(flags)};
    return flags_read(&program, argc, argv, failure) &&
           flags_size_range("value-size", value_sizes, 1, LARGEST_VALUE, &options->least_value,
                            &options->most_value, failure) &&
           (!command || pattern_read(&options->command, command, failure)) &&
           settle(options, failure);
}
