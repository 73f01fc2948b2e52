#include <stdlib.h>

#include "bench/sim/output.h"
#include "bench/sim/replay.h"
#include "bench/sim/steps.h"
#include "toolkit/cli/flags.h"

static bool check_sizes(const struct feed *feed, struct failure *failure) {
    if (feed->options->has_settings && !feed_has_sizes(feed))
        return fail(failure, "%s: --maxmemory needs the objects' sizes: give --value-size",
                    trace_path(feed->trace));
    return !feed->options->has_bytes || feed_has_sizes(feed) ||
           fail(failure, "%s: --bytes needs the objects' sizes: give --value-size, or use --frames",
                trace_path(feed->trace));
}

static bool check_reads(const struct feed *feed, const struct cache *cache,
                        struct failure *failure) {
    return !feed->options->has_settings || cache->counts.reads ||
           fail(failure, "%s: --maxmemory reports shares of the reads, and there are none to count",
                trace_path(feed->trace));
}

static bool compare(struct results *results, struct feed *feed, const struct survey *survey,
                    struct failure *failure) {
    const struct options *options = feed->options;
    size_t policies = options->simulated_count, count = options->size_count * policies, opened = 0;
    struct cache *caches = aligned_alloc(_Alignof(struct cache), count * sizeof *caches);
    bool ready = caches != NULL;
    for (; ready && opened < count; opened++)
        ready = cache_open(&caches[opened], options->policies[opened % policies], options,
                           &options->sizes[opened / policies]);
    bool done = (ready || fail(failure, "out of memory")) && replay(feed, caches, count, failure) &&
                check_sizes(feed, failure) && check_reads(feed, caches, failure) &&
                (results_gather(results, feed, survey, caches) || fail(failure, "out of memory"));
    while (opened) cache_close(&caches[--opened]);
    free(caches);
    return done;
}

static bool simulate(struct results *results, struct failure *failure) {
    struct options *options = &results->options;
    struct feed feed;
    struct survey survey = {0};
    bool done = feed_open(&feed, options, survey_needed(options), failure) &&
                (!survey_needed(options) || survey_take(&survey, &feed, failure));
    if (done) {
        options_settle(options, survey.footprint, survey.references);
        done = options->steps ? steps_print(&feed, failure)
                              : compare(results, &feed, &survey, failure);
    }
    survey_release(&survey);
    feed_close(&feed);
    return done;
}

/* Each trace starts with empty caches. */
static bool simulate_all(const struct options *options, struct failure *failure) {
    size_t count = options_trace_count(options);
    struct results *results = calloc(count, sizeof *results);
    if (!results) return fail(failure, "out of memory");
    bool done = true;
    for (size_t i = 0; done && i < count; i++) {
        results[i].options = options_for_trace(options, i);
        done = simulate(&results[i], failure);
    }
    done = done && (options->steps || output_print(results, count, failure));
    for (size_t i = 0; i < count; i++) results_release(&results[i]);
    free(results);
    return done;
}

int main(int argc, char **argv) {
    struct options options;
    struct failure failure;
    bool done = options_read(&options, argc, argv, &failure) && simulate_all(&options, &failure);
    return flags_exit_status(PROGRAM, done, &failure);
}
