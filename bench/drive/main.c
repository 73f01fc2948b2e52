#include "bench/drive/run.h"
#include "toolkit/cli/flags.h"
#include "toolkit/cli/table.h"

static json_t *in_units(uint64_t nanoseconds, double unit) {
    return json_real((double)nanoseconds / unit);
}

static bool print(const struct tally *tally, struct failure *failure) {
    const struct latencies *latencies = &tally->latencies;
    /* clang-format off */
    json_t *rows = json_pack("[{so so so so so so ss so so so so so so}]",
        "requests", table_count(latencies->total),
        "hits", table_count(tally->hits),
        "misses", table_count(tally->misses),
        "stored", table_count(tally->stored),
        "errors", table_count(tally->errors),
        "wrong_lengths", table_count(tally->wrong_lengths),
        "first_error", tally->first_error,
        "started_ns", table_count(tally->started),
        "seconds", in_units(tally->ended - tally->started, 1e9),
        "p50_us", in_units(latencies_percentile(latencies, 50), 1e3),
        "p99_us", in_units(latencies_percentile(latencies, 99), 1e3),
        "p999_us", in_units(latencies_percentile(latencies, 99.9), 1e3),
        "max_us", in_units(latencies->longest, 1e3));
    /* clang-format on */
    if (!rows) return fail(failure, "out of memory");
    table_print_json(rows);
    json_decref(rows);
    return true;
}

int main(int argc, char **argv) {
    struct options options;
    struct tally tally = {0};
    struct failure failure;
    bool ran = options_read(&options, argc, argv, &failure) &&
               run_traffic(&options, &tally, &failure) && print(&tally, &failure);
    return flags_exit_status(PROGRAM, ran, &failure);
}
