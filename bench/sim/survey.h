/* A first pass over the trace, for what cannot be known while replaying it: the frames that all its
 * keys would take, for percentages, and each reference's next use, for opt. */
#pragma once

#include "base/region.h"
#include "bench/sim/feed.h"

struct survey {
    uint64_t footprint; /* in frames, with each key at its largest */
    uint64_t references;
    bool estimated;          /* there were too many keys to count, so they were sampled */
    struct region next_uses; /* four bytes for each request */
};

static inline bool survey_needed(const struct options *options) {
    return options->has_opt || options->has_percentages || options->warmup_percent > 0;
}

/* Leaves the feed at its start, and giving next uses until the survey is released. */
bool survey_take(struct survey *survey, struct feed *feed, struct failure *failure);
void survey_release(struct survey *survey);
