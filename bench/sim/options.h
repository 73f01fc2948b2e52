/* What the command line asks for. */
#pragma once

#include "core/policy/policy.h"
#include "toolkit/trace/trace.h"

#define PROGRAM "framecache-sim"

enum { MOST_POLICIES = 64, MOST_SIZES = 256 };

enum output { OUTPUT_TABLE, OUTPUT_JSON, OUTPUT_CSV, OUTPUT_SVG };
enum progress_mode { PROGRESS_AUTO, PROGRESS_ALWAYS, PROGRESS_NEVER };

struct size {
    uint64_t frames; /* 0 for a percentage that is yet to be worked out */
    double percent;
};

struct options {
    struct trace_options trace;
    const struct policy_type *policies[MOST_POLICIES];
    struct size sizes[MOST_SIZES];
    size_t policy_count, size_count;
    bool has_opt, has_percentages, has_bytes;
    struct policy_options policy_options;
    uint64_t frame_size;
    uint64_t value_size; /* or TRACE_NO_SIZE */
    bool ignore_sizes, steps;
    uint64_t output;   /* enum output */
    uint64_t progress; /* enum progress_mode */
    uint64_t jobs;
};

bool options_read(struct options *options, int argc, char **argv, struct failure *failure);

/* Turns percentages of `footprint` frames into frames, sorts the sizes and drops repeats. */
void options_settle_sizes(struct options *options, uint64_t footprint);
