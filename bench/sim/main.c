#include <stdlib.h>

#include "bench/sim/replay.h"
#include "bench/sim/results.h"
#include "bench/sim/steps.h"
#include "toolkit/cli/flags.h"

static bool check_sizes(const struct feed *feed, struct failure *failure) {
    return !feed->options->has_bytes || feed_has_sizes(feed) ||
           fail(failure, "--bytes needs the objects' sizes: give --value-size, or use --frames");
}

static bool compare(struct feed *feed, const struct survey *survey, struct failure *failure) {
    const struct options *options = feed->options;
    size_t count = options->size_count * options->policy_count, opened = 0;
    struct cache *caches = aligned_alloc(_Alignof(struct cache), count * sizeof *caches);
    bool ready = caches != NULL;
    for (; ready && opened < count; opened++)
        ready = cache_open(&caches[opened], options->policies[opened % options->policy_count],
                           &options->policy_options,
                           options->sizes[opened / options->policy_count].frames);
    bool done = (ready || fail(failure, "out of memory")) && replay(feed, caches, count, failure) &&
                check_sizes(feed, failure) &&
                results_print(&(struct results){feed, survey, caches}, failure);
    while (opened) cache_close(&caches[--opened]);
    free(caches);
    return done;
}

static bool simulate(struct options *options, struct failure *failure) {
    struct feed feed;
    struct survey survey = {0};
    bool done = feed_open(&feed, options, survey_needed(options), failure) &&
                (!survey_needed(options) || survey_take(&survey, &feed, failure));
    if (done) {
        options_settle_sizes(options, survey.footprint);
        done = options->steps ? steps_print(&feed, failure) : compare(&feed, &survey, failure);
    }
    survey_release(&survey);
    feed_close(&feed);
    return done;
}

int main(int argc, char **argv) {
    struct options options;
    struct failure failure;
    bool done = options_read(&options, argc, argv, &failure) && simulate(&options, &failure);
    return flags_exit_status(PROGRAM, done, &failure);
}
