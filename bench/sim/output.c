#include "bench/sim/output.h"

#include <inttypes.h>
#include <stdio.h>

#include "bench/sim/plot.h"
#include "bench/sim/ranking.h"
#include "toolkit/cli/table.h"

static json_t *row_of(const struct results *results, size_t size, size_t policy, bool named) {
    const struct options *options = &results->options;
    const struct counts *counts = results_at(results, size, policy);
    uint64_t frames = options->sizes[size].frames;
    /* Without sizes it only repeats the miss ratio, which would mislead a reader of the table. */
    bool by_bytes = results->has_sizes || options->output != OUTPUT_TABLE;
    /* clang-format off */
    return json_pack("{ss so so so so so so so so so ss*}",
        "policy", options->policies[policy]->name,
        "frames", table_count(frames),
        "references", table_count(counts->references),
        "faults", table_count(counts->faults),
        "miss_ratio", table_ratio(counts->faults, counts->references),
        "byte_miss_ratio", table_ratio(counts->faulted_bytes, by_bytes ? counts->bytes : 0),
        "writebacks", table_count(counts->writebacks),
        "reads", table_count(counts->reads),
        "read_faults", table_count(counts->read_faults),
        "bytes", results->has_sizes ? table_count(frames * options->frame_size) : json_null(),
        "trace", named ? results->path : NULL);
    /* clang-format on */
}

/* In bytes, except in the table. */
static json_t *setting_json(const struct options *options, uint64_t bytes) {
    return options->output == OUTPUT_TABLE ? json_string(setting_label(bytes).text)
                                           : table_count(bytes);
}

static json_t *settings_row_of(const struct results *results, size_t size, size_t policy,
                               bool named) {
    const struct options *options = &results->options;
    const struct counts *counts = results_at(results, size, policy);
    /* clang-format off */
    return json_pack("{ss so so so so so so so ss*}",
        "policy", options->policies[policy]->name,
        "maxmemory", setting_json(options, options->sizes[size].max_memory),
        "maxdisk", setting_json(options, options->sizes[size].max_disk),
        "reads", table_count(counts->reads),
        "read_faults", table_count(counts->read_faults),
        "read_misses", table_count(counts->read_misses),
        "ram_miss_ratio", table_ratio(counts->read_faults, counts->reads),
        "read_miss_ratio", table_ratio(counts->read_misses, counts->reads),
        "trace", named ? results->path : NULL);
    /* clang-format on */
}

static bool append_rows(json_t *rows, const struct results *results, bool named) {
    bool built = true;
    for (size_t size = 0; size < results->options.size_count; size++)
        for (size_t policy = 0; policy < results->options.policy_count; policy++)
            built &= json_array_append_new(rows, results->options.has_settings
                                                     ? settings_row_of(results, size, policy, named)
                                                     : row_of(results, size, policy, named)) == 0;
    return built;
}

static void print_heading(const struct results *results, bool named) {
    const struct options *options = &results->options;
    if (named) printf("%s: ", results->path);
    printf("%" PRIu64 " references", results_at(results, 0, 0)->references);
    if (options->warmup) printf(" after a warm-up of %" PRIu64, options->warmup);
    printf(", read as %s.\n", results->description);
    if (options->has_settings)
        printf("Shares are of its %" PRIu64 " reads. \"Missed\" is neither in RAM nor on the disk.",
               results_at(results, 0, 0)->reads);
    else if (results->has_sizes)
        printf("Frames are %" PRIu64 " bytes.", options->frame_size);
    else
        printf("Each object takes one frame.");
    if (options->has_percentages)
        printf(" All the keys together take %s%" PRIu64 " frames.",
               results->footprint_estimated ? "about " : "", results->footprint);
    printf("\n\n");
}

/* Where the output is for a program, only warnings are given, and on standard error. */
static void print_notes(const struct results *results, bool named) {
    bool table = results->options.output == OUTPUT_TABLE, differ = results->sizes_differ;
    FILE *to = table ? stdout : stderr;
    char lead[256] = "\n";
    if (!table)
        (void)snprintf(lead, sizeof lead, PROGRAM ": %.200s%s", named ? results->path : "",
                       named ? ": " : "");
    if (!table && results->guessed_columns)
        (void)fprintf(to, "%sRead as %s.\n", lead, results->description);
    for (const char *line = results->notes; *line; line = strchr(line, '\n') + 1)
        (void)fprintf(to, "%s%.*s\n", lead, (int)strcspn(line, "\n"), line);
    if (results->options.has_opt && (table || differ))
        (void)fprintf(to, "%s" OPT_CAVEAT "%s.\n", lead,
                      differ ? "; here they differ, so a policy may beat it" : ", as they do here");
}

static bool print_table(const struct results *results, bool named) {
    static const struct table_column columns[] = {
        {"maxmemory", .heading = "maxmemory"},    {"maxdisk", .heading = "maxdisk"},
        {"frames", .heading = "frames"},          {"bytes", .heading = "bytes"},
        {"policy", .heading = "policy"},          {"faults", .heading = "faults"},
        {"miss_ratio", "miss ratio", 2, true},    {"byte_miss_ratio", "byte miss ratio", 2, true},
        {"writebacks", .heading = "write-backs"}, {"ram_miss_ratio", "not in RAM", 2, true},
        {"read_miss_ratio", "missed", 2, true},
    };
    json_t *rows = json_array();
    bool built = append_rows(rows, results, false);
    if (built) {
        print_heading(results, named);
        table_print(stdout, rows, columns, COUNT_OF(columns));
        built = ranking_print_sizes(results);
        print_notes(results, named);
    }
    json_decref(rows);
    return built;
}

static bool print_tables(const struct results *results, size_t count) {
    for (size_t i = 0; i < count; i++) {
        if (i) printf("\n");
        if (!print_table(&results[i], count > 1)) return false;
    }
    return count == 1 || ranking_print_overall(results, count);
}

static bool print_for_programs(const struct results *results, size_t count) {
    uint64_t output = results->options.output;
    json_t *rows = json_array();
    bool built = true;
    for (size_t i = 0; i < count; i++) built &= append_rows(rows, &results[i], count > 1);
    if (built && output == OUTPUT_JSON) table_print_json(rows);
    if (built && output == OUTPUT_CSV) table_print_csv(rows);
    if (built && output == OUTPUT_SVG) plot_print(results, count);
    for (size_t i = 0; i < count; i++) print_notes(&results[i], count > 1);
    json_decref(rows);
    return built;
}

bool output_print(const struct results *results, size_t count, struct failure *failure) {
    bool table = results->options.output == OUTPUT_TABLE;
    return (table ? print_tables : print_for_programs)(results, count) ||
           fail(failure, "out of memory");
}
