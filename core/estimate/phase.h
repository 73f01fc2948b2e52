/* The reuse times and footprints of a stretch of traffic that is taken to be steady.
 *
 * Under lru a key leaves once it has been idle for some time T, which depends on the cache's size.
 * So a read hits if its reuse time is at most T, and the size is the mean footprint of T
 * references: the size of the keys that they touch (Denning and Schwartz, 1972; the AET model of
 * Hu et al., 2016). Times are counted in references, and filed in the buckets of base/scale.h. */
#pragma once

#include "base/scale.h"
#include "core/estimate/reuse.h"

/* The references from `start` until now. */
struct span {
    uint64_t start;
    double reads;                    /* counted exactly */
    double read_weights[READ_KINDS]; /* corrections that make the sample agree with the counts */
};

/* What a key's size is measured in. */
enum measure { IN_DISK_BYTES = LIMIT_DISK, IN_KEYS = LIMIT_TABLE, IN_FRAMES };

/* A sum of terms slope * max(0, T - x), filed by x. */
struct ramps {
    double slope, offset;
};

struct bucket {
    struct ramps recent;     /* for T up to the phase's start */
    struct ramps whole;      /* for longer T, which only its later moments have behind them */
    double reads, read_time; /* with a reuse time in this bucket, and the sum of those times */
    double footprint;        /* at its floor */
};

struct phase {
    uint64_t start, end;
    unsigned bucket_count;
    double drawn; /* its references, by the sample */
    double live;  /* the size of every key at its end, which is the footprint of all time */
    struct bucket buckets[SCALE_BUCKETS + 1];
};

/* `reads` counts those since `start` exactly. False if too few of them are in the sample, as when
 * writes or an earlier burst have filled it. */
bool span_init(struct span *span, const struct reuse *reuse, uint64_t start,
               const uint64_t reads[READ_KINDS]);

double span_miss_ratio(const struct span *span, double hits);

/* Measures the references of the span from `start` to `end`. */
void phase_measure(struct phase *phase, const struct reuse *reuse, const struct span *span,
                   uint64_t start, uint64_t end, enum measure measure);

/* The mean footprint of so many references, and the reverse. */
double phase_footprint(const struct phase *phase, double time);
double phase_time_to_fill(const struct phase *phase, double size);

/* A bucket's reads are all taken to have their mean reuse time, which puts the cliff of a loop
 * exactly where it belongs. The bucket must have some. */
static inline double bucket_reuse_time(const struct bucket *bucket) {
    return bucket->read_time / bucket->reads;
}
