/* What the command line asks for. */
#pragma once

#include "core/pager/pager.h"
#include "toolkit/cli/flags.h"
#include "toolkit/trace/trace.h"

#define PROGRAM "framecache-sim"

enum { MOST_POLICIES = 64, MOST_SIZES = 256 };

enum output { OUTPUT_TABLE, OUTPUT_JSON, OUTPUT_CSV, OUTPUT_SVG };
enum progress_mode { PROGRESS_AUTO, PROGRESS_ALWAYS, PROGRESS_NEVER };

/* A number of frames, or else the server's settings. */
struct size {
    uint64_t frames; /* 0 for a percentage that is yet to be worked out */
    double percent;
    uint64_t max_memory, max_disk;
};

/* The bytes of maxmemory, or else the frames. */
static inline uint64_t size_amount(const struct size *size) {
    return size->max_memory ? size->max_memory : size->frames;
}

struct options {
    struct flag_values paths, reference_strings; /* one of them is empty */
    struct trace_options trace;                  /* its path is set by options_for_trace() */
    const struct policy_type *policies[MOST_POLICIES + 1];
    struct size sizes[MOST_SIZES];
    size_t policy_count, size_count;
    /* A ranking needs lru. If that was not asked for, it is simulated after the others. */
    bool ranks;
    size_t lru, simulated_count;
    uint64_t warmup; /* references that are not counted */
    double warmup_percent;
    bool has_opt, has_percentages, has_bytes;
    bool has_settings; /* every size is given by --maxmemory and --maxdisk */
    struct policy_options policy_options;
    uint64_t frame_size;
    uint64_t value_size; /* or TRACE_NO_SIZE */
    bool ignore_sizes, steps;
    uint64_t output;   /* enum output */
    uint64_t progress; /* enum progress_mode */
    uint64_t jobs;
};

bool options_read(struct options *options, int argc, char **argv, struct failure *failure);

static inline size_t options_trace_count(const struct options *options) {
    return options->paths.count + options->reference_strings.count;
}

struct options options_for_trace(const struct options *options, size_t index);

static inline struct pager_options options_for_pager(const struct options *options,
                                                     const struct size *size) {
    return (struct pager_options){.max_memory = size->max_memory,
                                  .frame_size = options->frame_size,
                                  .store.limit = size->max_disk};
}

/* Works out the percentages, of `footprint` frames and of `references`. Sorts the sizes, settings
 * by maxdisk first, and drops repeats. */
void options_settle(struct options *options, uint64_t footprint, uint64_t references);
