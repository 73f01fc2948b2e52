/* The one thing that an operator should do about the estimates, if anything. */
#pragma once

#include "core/estimate/estimate.h"

/* A cache as it runs now. */
struct advice_subject {
    const struct forecast_report *forecast;
    const char *policy;        /* as it is set */
    const char *active_policy; /* the same, unless that follows another */
    uint64_t frame_size;
    bool disk_failing;
};

struct advice {
    const char *kind;   /* a fixed word for programs, such as "raise_memory" */
    char sentence[160]; /* without ':' or '=', which some parsers of INFO split at */
};

struct advice advice_for(const struct advice_subject *subject);
