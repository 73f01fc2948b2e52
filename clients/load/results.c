#include "clients/load/results.h"

#include <inttypes.h>

#include "clients/load/plot.h"
#include "clients/load/ranking.h"
#include "clients/load/team.h"
#include "toolkit/cli/table.h"

static json_t *microseconds(const struct tally *tally, double percent) {
    return table_ratio(latencies_percentile(&tally->latencies, percent), 1000);
}

/* `paging` is NULL if the server does not say. */
static json_t *row_of(const char *trace, const char *policy, const struct tally *tally,
                      const struct paging *paging) {
    double seconds = (double)max_u64(tally->nanoseconds, 1) / 1e9;
    /* clang-format off */
    return json_pack("{ss? so so sf sf so so so so so so so so so so so so so so ss*}",
        "policy", policy,
        "requests", table_count(tally->requests),
        "commands", table_count(tally->commands),
        "seconds", seconds,
        "requests_per_second", (double)tally->requests / seconds,
        "hits", table_count(tally->hits),
        "misses", table_count(tally->misses),
        "hit_ratio", table_ratio(tally->hits, tally->hits + tally->misses),
        "faults", paging ? table_count(paging->faults) : json_null(),
        "ram_hit_ratio",
        paging ? table_ratio(paging->hits, paging->hits + paging->faults + paging->misses)
               : json_null(),
        "writes", table_count(tally->writes),
        "deletes", table_count(tally->deletes),
        "errors", table_count(tally->errors),
        "wrong_values", table_count(tally->wrong_values),
        "p50_us", microseconds(tally, 50),
        "p90_us", microseconds(tally, 90),
        "p99_us", microseconds(tally, 99),
        "p999_us", microseconds(tally, 99.9),
        "max_us", microseconds(tally, 100),
        "trace", trace);
    /* clang-format on */
}

static void note_faults(struct results *results, const char *when, const struct tally *tally) {
    if (*results->fault.text || !(tally->errors + tally->wrong_values)) return;
    failure_set(&results->fault,
                "%" PRIu64 " error replies and %" PRIu64 " wrong values %s; the first: %s",
                tally->errors, tally->wrong_values, when, tally->first_fault.text);
}

static bool warm_up(struct results *results, struct team *team, const struct options *options,
                    struct failure *failure) {
    struct limits prefill = {.requests = options->prefill ? options->keys : 0};
    struct limits warmup = {.requests = options->warmup};
    struct tally tally = {0};
    bool ran = team_run(team, prefill, &tally, failure) && team_run(team, warmup, &tally, failure);
    note_faults(results, "while warming up", &tally);
    return ran;
}

static bool measure(struct results *results, struct team *team, const struct options *options,
                    redisContext *control, const char *policy, struct failure *failure) {
    struct limits limits = {options->requests, options->rate, options->seconds};
    struct tally tally = {0};
    struct paging before, after;
    bool pages = server_paging(control, &before);
    if (!team_run(team, limits, &tally, failure)) return false;
    if (!tally.requests)
        return fail(failure, driver_interrupted ? "interrupted" : "no request was left to measure");
    pages &= server_paging(control, &after);
    struct paging paging = {excess_u64(after.hits, before.hits),
                            excess_u64(after.faults, before.faults),
                            excess_u64(after.misses, before.misses)};
    note_faults(results, "while measuring", &tally);
    if (json_array_append_new(results->rows,
                              row_of(results->trace, policy, &tally, pages ? &paging : NULL)) != 0)
        return fail(failure, "out of memory");
    return !driver_interrupted || fail(failure, "interrupted");
}

bool results_measure(struct results *results, struct workload *workload, redisContext *control,
                     const char *policy, struct failure *failure) {
    struct team *team = team_open(workload, failure);
    bool measured = team && warm_up(results, team, workload->options, failure) &&
                    measure(results, team, workload->options, control, policy, failure);
    team_close(team);
    return measured;
}

bool results_print(const struct results *results, const struct options *options) {
    static const struct table_column columns[] = {
        {"trace", .heading = "trace"},       {"policy", .heading = "policy"},
        {"requests", .heading = "requests"}, {"requests_per_second", .heading = "per second"},
        {"hit_ratio", "hits", 2, true},      {"ram_hit_ratio", "from RAM", 2, true},
        {"p50_us", .heading = "p50 us"},     {"p90_us", .heading = "p90 us"},
        {"p99_us", .heading = "p99 us"},     {"p999_us", .heading = "p99.9 us"},
        {"max_us", .heading = "max us"},
    };
    if (!json_array_size(results->rows)) return true;
    if (options->output == OUTPUT_JSON || options->output == OUTPUT_CSV) {
        (options->output == OUTPUT_JSON ? table_print_json : table_print_csv)(results->rows);
        return true;
    }
    FILE *to = options->output == OUTPUT_SVG ? stderr : stdout;
    table_print(to, results->rows, columns, COUNT_OF(columns));
    if (!options->compare.count) return true;
    json_t *ranking = ranking_of(results->rows);
    if (!ranking) return false;
    if (json_array_size(ranking) > 1) ranking_print(to, ranking);
    if (options->output == OUTPUT_SVG) plot_print(ranking);
    json_decref(ranking);
    return true;
}
