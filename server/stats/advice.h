/* The one thing that an operator should do about the estimates, if anything. */
#pragma once

#include "core/pager/stats.h"

/* A cache as it runs now. */
struct advice_subject {
    const struct forecast_report *forecast;
    const struct pager_stats *stats;
    bool fixed_frames; /* the frames setting sizes the pool, and maxmemory does not */
};

struct advice {
    const char *kind;   /* a fixed word for programs, such as "raise_memory" */
    char sentence[256]; /* without ':' or '=', which some parsers of INFO split at */

    /* The settings to change, as the sentence gives them. The others are 0 or NULL. */
    uint64_t max_memory, max_disk, frames;
    const char *policy;

    /* What that is expected to bring. Whichever the sentence does not promise is NAN. */
    double hit_ratio, ram_hit_ratio;
};

struct advice advice_for(const struct advice_subject *subject);
