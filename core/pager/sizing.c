/* Translates between the forecast's sizes, which are frames, footprints and keys, and the settings
 * that provide them. */
#include "core/pager/budget.h"
#include "core/pager/eviction.h"

/* The store's capacity is not quite in proportion to maxdisk, because its segments come in powers
 * of two. This is the least share that it has, unless the store is tiny. */
#define LEAST_CAPACITY_SHARE 0.75

static double capacity_share(const struct pager *pager, uint64_t max_disk) {
    uint64_t today = pager->options.store.limit;
    double share = (double)store_nominal_capacity(pager->store) / (double)today;
    return max_disk != today && share > LEAST_CAPACITY_SHARE ? LEAST_CAPACITY_SHARE : share;
}

static uint64_t disk_capacity(const struct pager *pager, uint64_t max_disk) {
    return eviction_point((uint64_t)((double)max_disk * capacity_share(pager, max_disk)));
}

static uint64_t disk_needed_for(const struct pager *pager, uint64_t footprint) {
    if (!pager->store) return 0;
    uint64_t today = pager->options.store.limit;
    double per_byte = (double)STORE_MAX_LIMIT / (double)disk_capacity(pager, STORE_MAX_LIMIT);
    uint64_t needed = round_up((uint64_t)((double)footprint * per_byte) + 1, MIB);
    return footprint <= disk_capacity(pager, today) ? min_u64(needed, today) : needed;
}

static void lay_out_limits(const struct pager *pager, struct limit_curve *limits) {
    for (unsigned i = 0; i < CURVE_POINTS; i++) {
        uint64_t disk = clamp_u64(curve_size_at(pager->options.store.limit, i), STORE_MIN_LIMIT,
                                  STORE_MAX_LIMIT);
        uint64_t memory = curve_size_at(pager->options.max_memory, i);
        limits[LIMIT_DISK].points[i] =
            (struct limit_point){.setting = disk, .capacity = disk_capacity(pager, disk)};
        limits[LIMIT_TABLE].points[i] = (struct limit_point){
            .setting = memory, .capacity = eviction_point(budget_keys_within(pager, memory))};
    }
}

/* The keys that there would be if the page table were no limit, with this maxdisk or today's. */
static uint64_t keys_with(const struct pager *pager, const struct limit_curve *limits,
                          uint64_t max_disk) {
    if (!pager->store) return 0;
    uint64_t capacity = disk_capacity(pager, max_u64(max_disk, pager->options.store.limit));
    uint64_t keys = limits[LIMIT_TABLE].all, footprint = limits[LIMIT_DISK].all;
    if (footprint <= capacity) return keys;
    return (uint64_t)((double)keys * (double)capacity / (double)footprint);
}

void pager_forecast(const struct pager *pager, struct forecast_report *report) {
    *report = (struct forecast_report){0};
    if (pager->store) lay_out_limits(pager, report->limits);
    estimator_forecast(pager->estimator, report);
    for (struct curve_target *at = report->targets; at < report->targets + CURVE_TARGETS; at++) {
        if (!at->reachable) continue;
        at->max_disk = disk_needed_for(pager, at->footprint);
        at->max_memory =
            budget_needed_for(pager, at->frames, keys_with(pager, report->limits, at->max_disk));
    }
    uint64_t today = pager->options.max_memory;
    for (unsigned i = 0; i < CURVE_POINTS; i++) {
        struct curve_point *at = &report->curve[i];
        at->max_disk = disk_needed_for(pager, at->footprint);
        uint64_t needed =
            budget_needed_for(pager, at->frames, keys_with(pager, report->limits, at->max_disk));
        /* Rounding must not put a point on the wrong side of today's. */
        at->max_memory = pager->options.frames ? needed
                                               : clamp_u64(needed, i >= CURVE_TODAY ? today : 0,
                                                           i <= CURVE_TODAY ? today : UINT64_MAX);
    }
}
