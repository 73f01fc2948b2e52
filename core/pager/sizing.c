/* Translates between the forecast's sizes, which are frames, footprints and keys, and the settings
 * that provide them. */
#include "core/pager/budget.h"
#include "core/pager/eviction.h"

static uint64_t disk_capacity(uint64_t max_disk) {
    return eviction_point(store_sizing_for(max_disk).capacity);
}

/* The least maxdisk that holds this footprint, to about 1%. It may be beyond STORE_MAX_LIMIT. */
static uint64_t disk_needed_for(const struct pager *pager, uint64_t footprint) {
    if (!pager->store) return 0;
    uint64_t today = pager->options.store.limit;
    uint64_t needed = round_up(clamp_u64(footprint, 1, 2 * STORE_MAX_LIMIT), MIB);
    while (needed <= STORE_MAX_LIMIT && disk_capacity(needed) < footprint)
        needed = round_up(needed + needed / 128, MIB);
    return footprint <= disk_capacity(today) ? min_u64(needed, today) : needed;
}

static void lay_out_limits(const struct pager *pager, struct limit_curve *limits) {
    for (unsigned i = 0; i < CURVE_POINTS; i++) {
        uint64_t disk = clamp_u64(curve_size_at(pager->options.store.limit, i), STORE_MIN_LIMIT,
                                  STORE_MAX_LIMIT);
        uint64_t memory = curve_size_at(pager->options.max_memory, i);
        limits[LIMIT_DISK].points[i] =
            (struct limit_point){.setting = disk, .capacity = disk_capacity(disk)};
        limits[LIMIT_TABLE].points[i] = (struct limit_point){
            .setting = memory, .capacity = eviction_point(budget_keys_within(pager, memory))};
    }
}

/* The keys that there would be if the page table were no limit, with this maxdisk or today's. */
static uint64_t keys_with(const struct pager *pager, const struct limit_curve *limits,
                          uint64_t max_disk) {
    if (!pager->store) return 0;
    uint64_t capacity = disk_capacity(max_u64(max_disk, pager->options.store.limit));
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
