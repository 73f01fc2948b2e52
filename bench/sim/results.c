#include "bench/sim/results.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "toolkit/cli/printable.h"

static char *printable_copy(const char *text) {
    char *copy = strdup(text);
    return copy ? printable(copy) : NULL;
}

bool results_gather(struct results *results, const struct feed *feed, const struct survey *survey,
                    const struct cache *caches) {
    size_t count = results->options.size_count * results->options.simulated_count;
    struct buffer notes = {0};
    feed_note(feed, &notes);
    buffer_append(&notes, "", 1);
    results->notes = notes.data;
    results->path = printable_copy(trace_path(feed->trace));
    results->description = printable_copy(trace_description(feed->trace));
    results->guessed_columns = trace_guessed_columns(feed->trace);
    results->has_sizes = feed_has_sizes(feed);
    results->sizes_differ = feed->fewest_frames != feed->most_frames;
    results->footprint = survey->footprint;
    results->footprint_estimated = survey->estimated;
    results->counts = calloc(count, sizeof *results->counts);
    for (size_t i = 0; results->counts && i < count; i++) results->counts[i] = caches[i].counts;
    return results->counts && results->path && results->description && !notes.failed;
}

void results_release(struct results *results) {
    free(results->counts);
    free(results->path);
    free(results->description);
    free(results->notes);
}

struct size_label setting_label(uint64_t bytes) {
    static const struct {
        const char *name;
        uint64_t bytes;
    } units[] = {{"gb", GIB},    {"mb", MIB}, {"g", 1000000000},
                 {"m", 1000000}, {"kb", KIB}, {"k", 1000}};
    struct size_label label;
    size_t i = 0;
    while (i < COUNT_OF(units) && (!bytes || bytes % units[i].bytes)) i++;
    bool plain = i == COUNT_OF(units);
    (void)snprintf(label.text, sizeof label.text, "%" PRIu64 "%s",
                   plain ? bytes : bytes / units[i].bytes, plain ? "" : units[i].name);
    return label;
}

struct size_label results_size_label(const struct results *results, size_t size) {
    if (results->options.has_settings)
        return setting_label(results->options.sizes[size].max_memory);
    static const char *const units[] = {"B", "KiB", "MiB", "GiB", "TiB"};
    struct size_label label;
    uint64_t frames = results->options.sizes[size].frames;
    double amount = (double)(frames * results->options.frame_size);
    size_t unit = 0;
    for (; amount >= 999.5 && unit + 1 < COUNT_OF(units); unit++) amount /= KIB;
    if (results->has_sizes)
        (void)snprintf(label.text, sizeof label.text, "%.3g %s", amount, units[unit]);
    else
        (void)snprintf(label.text, sizeof label.text, "%" PRIu64, frames);
    return label;
}
