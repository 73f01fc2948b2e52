/* Footprints hold for steady traffic, so a span is divided into as many phases as its sample can
 * support, and the reads that would hit in each are added up. */
#include "core/estimate/curve.h"

enum { SAMPLES_PER_PHASE = 1000 };

/* The reads that would hit, by the size that they need. */
struct gains {
    double by_point[CURVE_POINTS];
    struct {
        double reads;
        uint64_t frames; /* the most that any of them needs */
    } by_size[SCALE_BUCKETS];
};

static void add_gains(const struct phase *phase, const struct forecast_report *report,
                      struct gains *gains) {
    unsigned point = 0;
    for (unsigned i = 0; i < phase->bucket_count; i++) {
        if (phase->buckets[i].reads <= 0) continue;
        double time = bucket_reuse_time(&phase->buckets[i]);
        uint64_t frames = (uint64_t)(phase_footprint(phase, time) + 0.5);
        unsigned size = scale_bucket(frames);
        gains->by_size[size].reads += phase->buckets[i].reads;
        gains->by_size[size].frames = max_u64(gains->by_size[size].frames, frames);
        while (point < CURVE_POINTS && report->curve[point].frames < frames) point++;
        if (point < CURVE_POINTS) gains->by_point[point] += phase->buckets[i].reads;
    }
}

static void sum_up(const struct gains *gains, const struct span *span,
                   struct forecast_report *report) {
    double hits = 0;
    for (unsigned i = 0; i < CURVE_POINTS; i++)
        report->curve[i].miss_ratio = span_miss_ratio(span, hits += gains->by_point[i]);
    struct curve_target *target = report->targets;
    for (unsigned i = 0; i < CURVE_TARGETS; i++)
        target[i] = (struct curve_target){.percent = target[i].percent};
    hits = 0;
    for (unsigned i = 0; i < SCALE_BUCKETS; i++) {
        hits += gains->by_size[i].reads;
        for (; target < report->targets + CURVE_TARGETS &&
               hits * 100 >= span->reads * target->percent;
             target++) {
            target->reachable = true;
            target->frames = max_u64(gains->by_size[i].frames, 1);
        }
    }
    report->least_miss_ratio = span_miss_ratio(span, hits);
}

void curve_estimate(const struct reuse *reuse, const struct span *span,
                    struct forecast_report *report) {
    struct gains gains = {0};
    uint64_t length = reuse->clock - span->start;
    uint64_t phases = min_u64(length >> reuse->level, reuse->count) / SAMPLES_PER_PHASE + 1;
    for (uint64_t i = 0; i < phases; i++) {
        struct phase phase;
        phase_measure(&phase, reuse, span, span->start + length * i / phases,
                      span->start + length * (i + 1) / phases, IN_FRAMES);
        add_gains(&phase, report, &gains);
    }
    sum_up(&gains, span, report);
}
