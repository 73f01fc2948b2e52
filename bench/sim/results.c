#include "bench/sim/results.h"

#include <inttypes.h>
#include <stdio.h>

#include "bench/sim/plot.h"
#include "toolkit/cli/table.h"

static json_t *row_of(const struct results *results, size_t size, size_t policy) {
    const struct options *options = results->feed->options;
    const struct counts *counts = results_at(results, size, policy);
    uint64_t frames = options->sizes[size].frames;
    bool sized = feed_has_sizes(results->feed);
    /* clang-format off */
    return json_pack("{ss so so so so so so so so so}",
        "policy", options->policies[policy]->name,
        "frames", table_count(frames),
        "references", table_count(counts->references),
        "faults", table_count(counts->faults),
        "miss_ratio", table_ratio(counts->faults, counts->references),
        "byte_miss_ratio", table_ratio(counts->faulted_bytes, counts->bytes),
        "writebacks", table_count(counts->writebacks),
        "reads", table_count(counts->reads),
        "read_faults", table_count(counts->read_faults),
        "bytes", sized ? table_count(frames * options->frame_size) : json_null());
    /* clang-format on */
}

static void print_table(const struct results *results, const json_t *rows) {
    static const struct table_column columns[] = {
        {"frames", .heading = "frames"},          {"bytes", .heading = "bytes"},
        {"policy", .heading = "policy"},          {"faults", .heading = "faults"},
        {"miss_ratio", "miss ratio", 2, true},    {"byte_miss_ratio", "byte miss ratio", 2, true},
        {"writebacks", .heading = "write-backs"},
    };
    const struct feed *feed = results->feed;
    printf("%" PRIu64 " references, read as %s.\n", results_at(results, 0, 0)->references,
           trace_description(feed->trace));
    if (feed_has_sizes(feed))
        printf("Frames are %" PRIu64 " bytes.", feed->options->frame_size);
    else
        printf("Each object takes one frame.");
    if (feed->options->has_percentages)
        printf(" All the keys together take %s%" PRIu64 " frames.",
               results->survey->estimated ? "about " : "", results->survey->footprint);
    printf("\n\n");
    table_print(rows, columns, COUNT_OF(columns));
}

/* Where the output is for a program, only warnings are given, and on standard error. */
static void print_notes(const struct results *results) {
    const struct options *options = results->feed->options;
    bool table = options->output == OUTPUT_TABLE, differ = results_sizes_differ(results);
    FILE *to = table ? stdout : stderr;
    const char *lead = table ? "\n" : PROGRAM ": ";
    const char *omissions = trace_omissions(results->feed->trace);
    if (omissions) (void)fprintf(to, "%s%s\n", lead, omissions);
    if (options->has_opt && (table || differ))
        (void)fprintf(to, "%s" OPT_CAVEAT "%s.\n", lead,
                      differ ? "; here they differ, so a policy may beat it" : ", as they do here");
}

bool results_print(const struct results *results, struct failure *failure) {
    const struct options *options = results->feed->options;
    json_t *rows = json_array();
    bool built = true;
    for (size_t size = 0; size < options->size_count; size++)
        for (size_t policy = 0; policy < options->policy_count; policy++)
            built &= json_array_append_new(rows, row_of(results, size, policy)) == 0;
    if (built) {
        if (options->output == OUTPUT_TABLE) print_table(results, rows);
        if (options->output == OUTPUT_JSON) table_print_json(rows);
        if (options->output == OUTPUT_CSV) table_print_csv(rows);
        if (options->output == OUTPUT_SVG) plot_print(results);
        print_notes(results);
    }
    json_decref(rows);
    return built || fail(failure, "out of memory");
}
