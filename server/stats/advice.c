/* The first rule that applies gives the advice. Keys that the cache loses altogether come first,
 * because a miss costs more than a fault. A better policy comes before more memory, because it
 * costs nothing. */
#include "server/stats/advice.h"

#include <inttypes.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>

/* Differences in miss ratio. One within the estimates' own error is no reason to act. */
#define WORTHWHILE 0.02
#define NEGLIGIBLE 0.002
/* With this miss ratio or more, a cache is not called well sized. */
#define POOR 0.1
/* Of what the largest size on a curve would gain, the share that is worth paying for. */
#define MOST_OF_THE_GAIN 0.8

/* An estimated size may be out by this factor. */
#define SIZE_ERROR 1.1
/* The real cache is credited with doing better than a curve by at most this factor. */
#define MOST_CREDIT 0.75

/* Which reads count as served. */
enum tier { FROM_RAM, FROM_RAM_OR_DISK };

/* --- The present ------------------------------------------------------------------------------ */

static bool has_disk(const struct advice_subject *subject) {
    return subject->stats->disk_limit != 0;
}

static double limit_miss_ratio(const struct forecast_report *forecast, size_t point) {
    return fmax(forecast->limits[LIMIT_DISK].points[point].miss_ratio,
                forecast->limits[LIMIT_TABLE].points[point].miss_ratio);
}

static double curve_today(const struct forecast_report *forecast, enum tier tier) {
    return tier == FROM_RAM ? forecast->curve[CURVE_TODAY].steady_miss_ratio
                            : limit_miss_ratio(forecast, CURVE_TODAY);
}

/* NAN if the last minute had no reads, or other settings. */
static double last_minute(const struct advice_subject *subject, enum tier tier) {
    const struct pager_references *minute = &subject->stats->last_minute;
    if (!pager_reads(minute) || subject->stats->just_reconfigured) return NAN;
    uint64_t missed = minute->misses + (tier == FROM_RAM ? minute->faults : 0);
    return (double)missed / (double)pager_reads(minute);
}

/* The miss ratio that a change has to beat. The last minute may include a cold start, and the
 * steady span may include smaller settings, so it is the better of the two. */
static double today(const struct advice_subject *subject, enum tier tier) {
    const struct forecast_report *forecast = subject->forecast;
    if (subject->stats->just_reconfigured) return curve_today(forecast, tier);
    return fmin(last_minute(subject, tier),
                tier == FROM_RAM ? forecast->steady.ram_miss_ratio : forecast->steady.miss_ratio);
}

/* --- Wording ---------------------------------------------------------------------------------- */

/* Adds to the sentence, and returns true for the rule to return. */
__attribute__((format(printf, 2, 3))) static bool say(struct advice *advice, const char *format,
                                                      ...) {
    size_t length = strlen(advice->sentence);
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(advice->sentence + length, sizeof advice->sentence - length, format, arguments);
    va_end(arguments);
    return true;
}

struct size {
    uint64_t bytes;
    char text[24];
};

/* As a setting takes it, rounded up to the two digits that an estimate can support. */
static struct size rounded(uint64_t bytes) {
    bool large = bytes >= 10 * GIB, small = bytes < MIB;
    uint64_t unit = large ? GIB : small ? KIB : MIB;
    uint64_t count = bytes / unit + (bytes % unit != 0), step = 1;
    while (count > 100 * step) step *= 10;
    count = (count + step - 1) / step * step;
    struct size size = {.bytes = count * unit};
    (void)snprintf(size.text, sizeof size.text, "%" PRIu64 "%s", count,
                   large   ? "gb"
                   : small ? "kb"
                           : "mb");
    return size;
}

static double hit_percent(double miss_ratio) {
    return 100 * (1 - miss_ratio);
}

static bool promise(const struct advice_subject *subject, struct advice *advice, enum tier tier,
                    double miss_ratio) {
    miss_ratio = fmax(miss_ratio, WORTHWHILE / 2); /* no sample can vouch for every read */
    *(tier == FROM_RAM ? &advice->ram_hit_ratio : &advice->hit_ratio) = 1 - miss_ratio;
    say(advice, " to serve about %.0f%% of reads from %s", hit_percent(miss_ratio),
        tier == FROM_RAM ? "RAM" : "RAM or the disk");
    double now = last_minute(subject, tier);
    return isnan(now) ? say(advice, ".") : say(advice, ", up from %.0f%%.", hit_percent(now));
}

/* Names whichever of the settings are above today's. */
static void say_raise(const struct advice_subject *subject, struct advice *advice,
                      uint64_t max_disk, uint64_t max_memory, uint64_t frames) {
    const char *joint = "Raise";
    advice->kind = "raise_memory";
    if (max_disk > subject->stats->disk_limit) {
        advice->kind = "raise_disk";
        advice->max_disk = rounded(max_disk).bytes;
        if (advice->max_disk > STORE_MAX_LIMIT) advice->max_disk = STORE_MAX_LIMIT;
        say(advice, "Raise maxdisk to %s",
            advice->max_disk == STORE_MAX_LIMIT ? "1024gb" : rounded(max_disk).text);
        joint = " and";
    }
    if (max_memory > subject->stats->memory_limit) {
        advice->max_memory = rounded(max_memory).bytes;
        say(advice, "%s maxmemory to %s", joint, rounded(max_memory).text);
        joint = " and";
    }
    advice->frames = frames;
    if (frames) say(advice, "%s frames to %" PRIu64, joint, frames);
}

/* The kind is the one that scripts already know to mean "ask again later". */
static bool say_warming(struct advice *advice, const char *why) {
    advice->kind = "too_little_data";
    return say(advice, "The cache is still warming, as %s.", why);
}

/* --- Choosing a size -------------------------------------------------------------------------- */

/* One figure against a setting, at the points of a curve. */
struct graph {
    double settings[CURVE_POINTS], figures[CURVE_POINTS];
};

static double graph_at(const struct graph *graph, double setting) {
    size_t i = 0;
    while (i < CURVE_POINTS && graph->settings[i] <= setting) i++;
    if (i == 0 || i == CURVE_POINTS) return graph->figures[i ? i - 1 : 0];
    double along =
        (setting - graph->settings[i - 1]) / (graph->settings[i] - graph->settings[i - 1]);
    return graph->figures[i - 1] + along * (graph->figures[i] - graph->figures[i - 1]);
}

/* Where the miss ratio falls steeply, a small error in the size would break the promise. So the
 * setting moves on towards flatter ground, by at most twice that error. */
static uint64_t safe_setting(const struct graph *misses, uint64_t least) {
    const double step = 1.02;
    double setting = (double)least;
    while (setting * step < (double)least * SIZE_ERROR * SIZE_ERROR &&
           graph_at(misses, setting / SIZE_ERROR) - graph_at(misses, setting) > WORTHWHILE)
        setting *= step;
    return (uint64_t)setting;
}

/* The RAM curve is lru's. A cache that avoids a share of the avoidable misses that the curve gives
 * it today is expected to do so at the new size too. */
static double expected(const struct advice_subject *subject, double on_curve) {
    const struct forecast_report *forecast = subject->forecast;
    double least = fmin(forecast->steady.least_miss_ratio, on_curve);
    double avoidable = curve_today(forecast, FROM_RAM) - least;
    if (avoidable <= 0) return on_curve;
    double factor = fmin(fmax((today(subject, FROM_RAM) - least) / avoidable, MOST_CREDIT), 1);
    return least + factor * (on_curve - least);
}

/* --- Rules: each returns whether it applies --------------------------------------------------- */

static bool mend_disk(const struct advice_subject *subject, struct advice *advice) {
    if (!subject->stats->disk_failing) return false;
    advice->kind = "disk_failing";
    return say(advice, "The disk is failing, so see the log and free some space or replace it.");
}

static bool await_reads(const struct advice_subject *subject, struct advice *advice) {
    if (subject->forecast->curve_status == ESTIMATE_READY) return false;
    advice->kind = "too_little_data";
    return say(advice, "There have been too few recent reads to give advice, so the estimates are "
                       "still warming.");
}

static bool await_new_traffic(const struct advice_subject *subject, struct advice *advice) {
    const struct steady_span *steady = &subject->forecast->steady;
    return pager_reads(&subject->stats->last_minute) < steady->reads &&
           last_minute(subject, FROM_RAM) > steady->ram_miss_ratio + POOR &&
           say_warming(advice, "the last minute's traffic is unlike what came before");
}

/* A larger maxdisk is of no use while the file system has less room than today's. */
static bool free_volume(const struct advice_subject *subject, struct advice *advice) {
    const struct pager_stats *stats = subject->stats;
    uint64_t room = stats->disk.limit_bytes;
    if (room >= stats->disk_limit || stats->disk.live_bytes < room / 2 ||
        today(subject, FROM_RAM_OR_DISK) - subject->forecast->steady.least_miss_ratio < WORTHWHILE)
        return false;
    advice->kind = "raise_disk";
    return say(advice,
               "Free some space on the store's file system, which has room for only %s of "
               "maxdisk, so keys are being lost.",
               rounded(room).text);
}

/* The first point from today's on with at most this miss ratio, or else the last. */
static const struct limit_point *limit_within(const struct limit_curve *curve, double miss_ratio) {
    size_t i = CURVE_TODAY;
    while (i < CURVE_POINTS - 1 && curve->points[i].miss_ratio > miss_ratio) i++;
    return &curve->points[i];
}

/* The next target that is in reach and worth it, or else most of what can be gained. */
static double goal_between(const struct forecast_report *forecast, double now, double best) {
    for (size_t i = 0; i < CURVE_TARGETS; i++) {
        double goal = 1 - forecast->targets[i].percent / 100.0;
        if (goal >= best + WORTHWHILE / 4 && now - goal >= WORTHWHILE) return goal;
    }
    return now - MOST_OF_THE_GAIN * (now - best);
}

/* Raises one limit as far as the goal needs, if at all. False if that is beyond what is known. */
static bool raise_limit(const struct limit_curve *curve, bool warming, double goal,
                        struct limit_point *chosen) {
    const struct limit_point *point = limit_within(curve, goal);
    *chosen = *point;
    if (point == &curve->points[CURVE_TODAY]) return true;
    struct graph misses;
    for (size_t i = 0; i < CURVE_POINTS; i++) {
        misses.settings[i] = (double)curve->points[i].setting;
        misses.figures[i] = curve->points[i].miss_ratio;
    }
    chosen->setting = rounded(safe_setting(&misses, point->setting)).bytes;
    chosen->miss_ratio = graph_at(&misses, (double)chosen->setting);
    return !warming || point->capacity <= curve->known;
}

static bool keep_more_keys(const struct advice_subject *subject, struct advice *advice) {
    const struct forecast_report *forecast = subject->forecast;
    if (!has_disk(subject)) return false;
    double now = fmin(today(subject, FROM_RAM_OR_DISK), curve_today(forecast, FROM_RAM_OR_DISK));
    double goal = goal_between(forecast, now, limit_miss_ratio(forecast, CURVE_POINTS - 1));
    struct limit_point chosen[STORE_LIMITS];
    for (size_t i = 0; i < STORE_LIMITS; i++)
        if (!raise_limit(&forecast->limits[i], forecast->steady.warming, goal, &chosen[i]))
            return false;
    double reached = fmax(chosen[LIMIT_DISK].miss_ratio, chosen[LIMIT_TABLE].miss_ratio);
    if (now - reached < WORTHWHILE) return false;
    say_raise(subject, advice, chosen[LIMIT_DISK].setting, chosen[LIMIT_TABLE].setting, 0);
    if (advice->max_memory) say(advice, ", so that the page table holds more keys,");
    return promise(subject, advice, FROM_RAM_OR_DISK, reached);
}

static bool is_known(const struct forecast_report *forecast, uint64_t frames) {
    return !forecast->steady.warming || frames <= forecast->steady.known_frames;
}

static bool switch_policy(const struct advice_subject *subject, struct advice *advice) {
    const struct forecast_report *forecast = subject->forecast;
    const struct shadow_report *active = NULL, *best = forecast->shadows;
    if (forecast->shadow_status != ESTIMATE_READY ||
        !is_known(forecast, forecast->curve[CURVE_TODAY].frames))
        return false;
    for (const struct shadow_report *at = best; at < forecast->shadows + SHADOWS; at++) {
        if (strcmp(at->policy, subject->stats->policy) == 0) active = at; /* never for auto */
        if (at->miss_ratio < best->miss_ratio) best = at;
    }
    if (!active || forecast->curve[CURVE_TODAY].max_disk > subject->stats->disk_limit) return false;
    /* The shadows' own ratios include any cold start, but their difference does not. */
    double now = fmin(today(subject, FROM_RAM), active->miss_ratio);
    double reached = fmax(now - (active->miss_ratio - best->miss_ratio), 0);
    if (now - reached < WORTHWHILE) return false;
    advice->kind = "switch_policy";
    advice->policy = best->policy;
    say(advice, "Switch maxmemory-policy to %s", best->policy);
    return promise(subject, advice, FROM_RAM, reached);
}

/* It has no frames if the target is out of reach. */
static struct curve_point point_of(const struct curve_target *target) {
    return (struct curve_point){.frames = target->reachable ? target->frames : 0,
                                .steady_miss_ratio = 1 - target->percent / 100.0,
                                .max_memory = target->max_memory,
                                .max_disk = target->max_disk};
}

static uint64_t pool_setting(const struct advice_subject *subject, const struct curve_point *at) {
    return subject->fixed_frames ? at->frames : at->max_memory;
}

/* Every key in RAM also counts against maxdisk, so a larger pool may need both settings. */
static bool grow_pool(const struct advice_subject *subject, struct advice *advice,
                      const struct curve_point *to) {
    const struct curve_point *curve = subject->forecast->curve;
    if (to->frames <= curve[CURVE_TODAY].frames || !is_known(subject->forecast, to->frames) ||
        today(subject, FROM_RAM) - to->steady_miss_ratio < WORTHWHILE)
        return false;
    struct graph misses, disks;
    for (size_t i = 0; i < CURVE_POINTS; i++) {
        misses.settings[i] = disks.settings[i] = (double)pool_setting(subject, &curve[i]);
        misses.figures[i] = curve[i].steady_miss_ratio;
        disks.figures[i] = (double)curve[i].max_disk;
    }
    uint64_t setting =
        safe_setting(&misses, max_u64(pool_setting(subject, to),
                                      pool_setting(subject, &curve[CURVE_TODAY]) + 1));
    if (to->frames > curve[CURVE_POINTS - 1].frames)
        setting = (uint64_t)((double)setting * SIZE_ERROR);
    if (!subject->fixed_frames) setting = rounded(setting).bytes;

    uint64_t max_disk = max_u64(to->max_disk, (uint64_t)graph_at(&disks, (double)setting));
    if (max_disk > subject->stats->disk_limit) max_disk = (uint64_t)((double)max_disk * SIZE_ERROR);
    if (subject->fixed_frames) /* with as much again, so that the page table is no limit */
        say_raise(subject, advice, max_disk, 2 * to->max_memory, setting);
    else
        say_raise(subject, advice, max_disk, setting, 0);
    double reached = fmin(to->steady_miss_ratio, graph_at(&misses, (double)setting));
    /* The targets place a cliff more exactly than the points on either side of it. */
    for (size_t i = 0; i < CURVE_TARGETS; i++) {
        struct curve_point target = point_of(&subject->forecast->targets[i]);
        if (target.frames && pool_setting(subject, &target) < setting)
            reached = fmin(reached, target.steady_miss_ratio);
    }
    return promise(subject, advice, FROM_RAM, expected(subject, reached));
}

static bool reach_target(const struct advice_subject *subject, struct advice *advice) {
    for (size_t i = 0; i < CURVE_TARGETS; i++) {
        struct curve_point target = point_of(&subject->forecast->targets[i]);
        if (grow_pool(subject, advice, &target)) return true;
    }
    return false;
}

static bool await_steady_state(const struct advice_subject *subject, struct advice *advice) {
    return subject->forecast->steady.warming &&
           say_warming(advice, "many keys are being read for the first time");
}

/* The smallest pool with at most this miss ratio, or else the largest. */
static const struct curve_point *first_within(const struct forecast_report *forecast,
                                              double miss_ratio) {
    size_t i = 0;
    while (i < CURVE_POINTS - 1 && forecast->curve[i].steady_miss_ratio > miss_ratio) i++;
    return &forecast->curve[i];
}

/* For traffic that can reach none of the targets, yet would gain. */
static bool climb_curve(const struct advice_subject *subject, struct advice *advice) {
    const struct forecast_report *forecast = subject->forecast;
    double now = today(subject, FROM_RAM);
    double gain = MOST_OF_THE_GAIN * (now - forecast->curve[CURVE_POINTS - 1].steady_miss_ratio);
    return grow_pool(subject, advice, first_within(forecast, now - gain));
}

/* After a restart or a rise in maxmemory, the pool is large enough but has yet to fill. */
static bool await_full_pool(const struct advice_subject *subject, struct advice *advice) {
    const struct pager_stats *stats = subject->stats;
    const struct curve_point *pool = &subject->forecast->curve[CURVE_TODAY];
    return (double)stats->frames_used * SIZE_ERROR < (double)stats->frames_total &&
           pool->max_disk <= stats->disk_limit &&
           today(subject, FROM_RAM) - pool->steady_miss_ratio >= 2 * WORTHWHILE &&
           say_warming(advice, "its memory has yet to fill");
}

static bool expect_no_gain(const struct advice_subject *subject, struct advice *advice) {
    const struct steady_span *steady = &subject->forecast->steady;
    const struct curve_point *largest = &subject->forecast->curve[CURVE_POINTS - 1];
    double now = today(subject, FROM_RAM), least = fmin(steady->least_miss_ratio, now);
    if (now < POOR) return false;
    advice->kind = "memory_would_not_help";
    if (largest->steady_miss_ratio - least >= 2 * WORTHWHILE)
        return say(advice, "More memory would help little unless it were over sixteen times as "
                           "much.");
    if (now - least >= 2 * WORTHWHILE)
        return say(advice, "More memory would not help, because lru would serve more reads with "
                           "what there is, so see maxmemory-policy and frame-allocation.");
    return say(advice,
               "Neither more memory nor more disk would help, because %.0f%% of reads are %s.",
               100 * least,
               steady->expired_ratio > least / 2
                   ? "misses at any size, mostly of keys that had expired"
                   : "of keys that are read only once, were deleted or were never stored");
}

static bool lower_memory(const struct advice_subject *subject, struct advice *advice) {
    const struct forecast_report *forecast = subject->forecast;
    uint64_t enough =
        first_within(forecast, forecast->steady.least_miss_ratio + NEGLIGIBLE)->frames;
    if (enough > forecast->curve[CURVE_TODAY].frames / 2) return false;
    advice->kind = "lower_memory";
    return say(advice, "Everything read lately fits in %s of frames, so maxmemory could be lower.",
               rounded(enough * subject->stats->frame_size).text);
}

static bool change_nothing(const struct advice_subject *subject, struct advice *advice) {
    double now = last_minute(subject, FROM_RAM);
    advice->kind = "well_sized";
    say(advice, "Nothing needs changing, as ");
    if (!isnan(now)) say(advice, "RAM serves about %.0f%% of reads and ", hit_percent(now));
    return say(advice, "more memory or disk would add little.");
}

struct advice advice_for(const struct advice_subject *subject) {
    static bool (*const rules[])(const struct advice_subject *, struct advice *) = {
        mend_disk,      await_reads,  await_new_traffic,  free_volume, keep_more_keys,
        switch_policy,  reach_target, await_steady_state, climb_curve, await_full_pool,
        expect_no_gain, lower_memory, change_nothing};
    struct advice advice = {.hit_ratio = NAN, .ram_hit_ratio = NAN};
    for (size_t i = 0; i < COUNT_OF(rules) && !rules[i](subject, &advice);) i++;
    return advice;
}
