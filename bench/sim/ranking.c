#include "bench/sim/ranking.h"

#include <stdio.h>

#include "bench/sim/opt.h"
#include "toolkit/cli/table.h"

enum { OVERALL_PLACES = 5 };

/* The policy with the least ratio among those not yet `placed`, or `policy_count` if none is left.
 * A tie goes to lru, as there is then no reason to change. */
static size_t best_of(const struct options *options, const double *ratios, const bool *placed) {
    size_t best = options->policy_count;
    for (size_t policy = 0; policy < options->policy_count; policy++) {
        if (placed[policy] || options->policies[policy] == &policy_opt) continue;
        if (best == options->policy_count || ratios[policy] < ratios[best] ||
            (ratios[policy] == ratios[best] && policy == options->lru))
            best = policy;
    }
    return best;
}

/* `size` may be NULL. */
static bool append_row(json_t *rows, const struct options *options, const char *size,
                       const double *ratios, size_t policy) {
    double lru = ratios[options->lru];
    json_t *row = json_pack("{ss* ss sf sf so}", "size", size, "policy",
                            options->policies[policy]->name, "miss_ratio", ratios[policy], "lru",
                            lru, "gain", table_gain(ratios[policy], lru));
    return json_array_append_new(rows, row) == 0;
}

/* Adds to the last row what only a size that is given as settings has. */
static bool add_disk(json_t *rows, const struct results *results, size_t size, size_t policy) {
    json_t *row = json_array_get(rows, json_array_size(rows) - 1);
    return json_object_update_new(
               row, json_pack("{ss sf}", "maxdisk",
                              setting_label(results->options.sizes[size].max_disk).text, "missed",
                              results_missed(results, size, policy))) == 0;
}

static void print_rows(const json_t *rows, const struct results *results, const char *title) {
    bool settings = results->options.has_settings;
    const char *size_heading = results->has_sizes ? "size" : "frames";
    const struct table_column columns[] = {
        {"size", .heading = settings ? "maxmemory" : size_heading},
        {"maxdisk", .heading = "maxdisk"},
        {"policy", .heading = "policy"},
        {"miss_ratio", settings ? "not in RAM" : "miss ratio", 2, true},
        {"lru", "with lru", 2, true},
        {"gain", settings ? "gain" : "misses saved", 1, true},
        {"missed", "missed", 2, true},
    };
    printf("\n%s\n\n", title);
    table_print(stdout, rows, columns, COUNT_OF(columns));
}

bool ranking_print_sizes(const struct results *results) {
    const struct options *options = &results->options;
    if (!options->ranks) return true;
    json_t *rows = json_array();
    bool built = true, placed[MOST_POLICIES] = {0};
    for (size_t size = 0; size < options->size_count; size++) {
        double ratios[MOST_POLICIES + 1] = {0};
        for (size_t policy = 0; policy < options->simulated_count; policy++)
            ratios[policy] = results_miss_ratio(results, size, policy);
        size_t best = best_of(options, ratios, placed);
        built &= append_row(rows, options, results_size_label(results, size).text, ratios, best) &&
                 (!options->has_settings || add_disk(rows, results, size, best));
    }
    if (built) print_rows(rows, results, "The best policy at each size, and its gain over lru:");
    json_decref(rows);
    return built;
}

bool ranking_print_overall(const struct results *results, size_t count) {
    const struct options *options = &results->options;
    if (!options->ranks) return true;
    double means[MOST_POLICIES + 1] = {0};
    for (const struct results *trace = results; trace < results + count; trace++)
        for (size_t size = 0; size < trace->options.size_count; size++)
            for (size_t policy = 0; policy < options->simulated_count; policy++)
                means[policy] += results_miss_ratio(trace, size, policy) /
                                 (double)(trace->options.size_count * count);
    json_t *rows = json_array();
    bool built = true, placed[MOST_POLICIES] = {0};
    for (size_t place = 0; place < OVERALL_PLACES; place++) {
        size_t best = best_of(options, means, placed);
        if (best == options->policy_count) break;
        placed[best] = true;
        built &= append_row(rows, options, NULL, means, best);
    }
    if (built)
        print_rows(rows, results, "The best policies, by their mean over all traces and sizes:");
    json_decref(rows);
    return built;
}
