/* A full store evicts its oldest records, and spares the keys that are in RAM. A read from the disk
 * does not make a record younger, so this is not lru. Once a key has left RAM, it is lost whenever
 * eviction next comes round to its record, however often it has been read.
 *
 * The model gives such a key a constant risk of eviction, and so an exponential lifetime. Each mean
 * lifetime yields a capacity and a miss ratio. When keys are read independently of each other,
 * that is also the miss ratio of first in, first out (Gelenbe, 1973). It is too hopeful for a loop,
 * which loses every key just as under lru, so the worse of the two is taken. */
#include "core/estimate/store_curve.h"

#include <math.h>

enum { FUTURE_DOUBLINGS = 6 }; /* how far beyond the traffic so far a lifetime may reach */

#define LIFETIME_STEP 1.3

struct outcome {
    double capacity, hits;
};

static double survival(double idle_time, double resident_time, double lifetime) {
    return idle_time <= resident_time ? 1 : exp((resident_time - idle_time) / lifetime);
}

/* The room for keys that are idle for longer than the traffic has lasted. The footprint is taken to
 * go on as in its last two doublings: steadily if keys are used once, and ever more slowly if there
 * are only so many. */
static double future_capacity(const struct phase *phase, double resident_time, double lifetime) {
    double time = (double)phase->end, half = phase_footprint(phase, time / 2);
    double growth = phase_footprint(phase, time) - half;
    double earlier = half - phase_footprint(phase, time / 4);
    double factor = growth < 2 * earlier ? growth / earlier : 2, capacity = 0;
    for (unsigned i = 0; i < FUTURE_DOUBLINGS; i++) {
        growth *= factor;
        capacity += growth * survival(1.5 * time, resident_time, lifetime);
        time *= 2;
    }
    return capacity;
}

static struct outcome outcome_of(const struct phase *phase, double resident_time, double lifetime) {
    struct outcome outcome = {future_capacity(phase, resident_time, lifetime), 0};
    for (unsigned i = 0; i < phase->bucket_count; i++) {
        const struct bucket *bucket = &phase->buckets[i];
        double middle = (double)(scale_floor(i) + scale_floor(i + 1)) / 2;
        double kept = survival(middle, resident_time, lifetime);
        outcome.capacity += kept * (bucket[1].footprint - bucket->footprint);
        outcome.hits += kept * bucket->reads;
    }
    return outcome;
}

static double lru_hits(const struct phase *phase, double capacity) {
    double time = phase_time_to_fill(phase, capacity), hits = 0;
    for (const struct bucket *at = phase->buckets; at < phase->buckets + phase->bucket_count; at++)
        if (at->reads > 0 && bucket_reuse_time(at) <= time) hits += at->reads;
    return hits;
}

void store_curve_estimate(const struct phase *phase, const struct span *span, double resident_time,
                          struct limit_curve *curve) {
    double lifetime = 1 + resident_time / 64, longest = (double)(phase->end << FUTURE_DOUBLINGS);
    struct outcome below = outcome_of(phase, resident_time, lifetime), above = below;
    for (struct limit_point *point = curve->points; point < curve->points + CURVE_POINTS; point++) {
        double capacity = (double)point->capacity;
        while (above.capacity < capacity && lifetime < longest) {
            below = above;
            lifetime *= LIFETIME_STEP;
            above = outcome_of(phase, resident_time, lifetime);
        }
        double hits = lru_hits(phase, capacity);
        if (below.capacity < capacity && capacity <= above.capacity) {
            double along = (capacity - below.capacity) / (above.capacity - below.capacity);
            hits = fmin(hits, below.hits + along * (above.hits - below.hits));
        }
        point->miss_ratio = span_miss_ratio(span, hits);
    }
    curve->all = (uint64_t)phase_footprint(phase, (double)phase->end);
    curve->known = (uint64_t)phase_footprint(phase, (double)phase->start);
}
