/* What the replay of one trace found. It outlives the trace and the caches, so that nothing is
 * printed until every trace has been read. */
#pragma once

#include "bench/sim/cache.h"
#include "bench/sim/survey.h"

#define OPT_CAVEAT "opt is exact only when all objects have the same size"

struct results {
    struct options options; /* with this trace's path, and its percentages worked out */
    struct counts *counts;  /* every policy at the first size, then at the second, and so on */
    char *path, *description;
    char *notes; /* lines, each with its line end */
    bool guessed_columns, has_sizes, sizes_differ;
    uint64_t footprint; /* as in struct survey */
    bool footprint_estimated;
};

/* Fills in all but `options`. False when out of memory; they must be released in any case. */
bool results_gather(struct results *results, const struct feed *feed, const struct survey *survey,
                    const struct cache *caches);
void results_release(struct results *results);

static inline const struct counts *results_at(const struct results *results, size_t size,
                                              size_t policy) {
    return &results->counts[size * results->options.simulated_count + policy];
}

/* What policies are ranked by: the share of references that fault, or with settings, of reads. */
static inline double results_miss_ratio(const struct results *results, size_t size, size_t policy) {
    const struct counts *counts = results_at(results, size, policy);
    if (results->options.has_settings) return (double)counts->read_faults / (double)counts->reads;
    return (double)counts->faults / (double)counts->references;
}

/* With settings, the share of reads that neither RAM nor the disk would serve. */
static inline double results_missed(const struct results *results, size_t size, size_t policy) {
    const struct counts *counts = results_at(results, size, policy);
    return (double)counts->read_misses / (double)counts->reads;
}

struct size_label {
    char text[24];
};

/* Exactly, and as a setting is written, such as "64mb". */
struct size_label setting_label(uint64_t bytes);

/* The maxmemory; or such as "1.5 MiB"; or a number of frames, if objects have no sizes. */
struct size_label results_size_label(const struct results *results, size_t size);
