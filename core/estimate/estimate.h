/* What the traffic says about the cache's size and policy. An estimator keeps three estimates,
 * within one memory budget:
 *
 *   - the working set: the distinct keys and bytes referenced in each of several recent windows;
 *   - the curves: what RAM and the store would miss at other sizes, from a sample of references;
 *   - the shadows: what other policies would miss at this size, from small simulations.
 *
 * The last two are the forecast, and cover one sliding window. The shadows also steer `auto`.
 *
 * Keys are given as uniformly distributed 64-bit hashes. Few references are in any sample, so the
 * host reports each in a way that keeps the usual case cheap:
 *
 *     estimator_touch(estimator, key, size, previous_size);        unless the key is absent
 *     if (estimator_wants(estimator, key, followed)) followed = estimator_note(estimator, &use);
 *     else estimator_skip(estimator, kind);
 */
#pragma once

#include "base/distribution.h"
#include "base/report.h"
#include "core/expiry.h"
#include "core/policy/policy.h"

/* --- Life cycle ------------------------------------------------------------------------------- */

struct estimator;

struct estimator_options {
    uint64_t seconds; /* the length of the forecast's window */
    bool shadows;
    size_t frame_bytes; /* as for shadows_create() */
    size_t memory;      /* as for estimator_budget() */
};

/* The bytes that an estimator may use if it is offered `bytes`: there is a minimum and a maximum.
 */
size_t estimator_budget(size_t bytes);

/* NULL when out of memory. `policy` is the real cache's, and must outlive the estimator, which
 * must be configured before any other use. `steady_ms` is from a clock that never goes back. */
struct estimator *estimator_create(struct policy *policy, struct reporter reporter,
                                   uint64_t steady_ms);
void estimator_destroy(struct estimator *estimator);

/* False, with the shadows off, if there is no memory for them. */
bool estimator_configure(struct estimator *estimator, const struct estimator_options *options);

/* The host has called policy_choose(), so what `auto` has learnt no longer applies. */
void estimator_note_new_policy(struct estimator *estimator);

/* The host has changed max_memory, so what the shadows have measured so far no longer applies. */
void estimator_note_new_size(struct estimator *estimator);

void estimator_advance(struct estimator *estimator, uint64_t steady_ms, int64_t unix_ms);

/* --- References ------------------------------------------------------------------------------- */

/* The first three are reads, by their outcome in the real cache. */
enum use_kind {
    USE_HIT,
    USE_FAULT,
    USE_MISS,
    USE_WRITE,
    USE_REWRITE, /* a write by a command that has referenced the key already */
};

enum { READ_KINDS = USE_WRITE };

/* One reference. */
struct use {
    uint64_t key;
    int64_t expiry;     /* Unix milliseconds, or 0 for never */
    uint32_t frames;    /* that the object takes in RAM; unknown for a miss */
    uint32_t footprint; /* the bytes that its record counts for on the disk; the same */
    uint8_t database;
    enum use_kind kind;
};

/* Counts a key in the working set. Sizes are in bytes; `previous_size` is the key's size before
 * this reference, or 0. */
void estimator_touch(struct estimator *estimator, uint64_t key, uint64_t size,
                     uint64_t previous_size);

/* A key is "followed" from a sampled reference to it until the next one. The first function is
 * cheap, but may say true of a key that is not followed. Only estimator_note() starts to follow a
 * key, so the host may remember an answer of false until then. */
bool estimator_may_follow(const struct estimator *estimator, uint64_t key);
bool estimator_follows(const struct estimator *estimator, uint64_t key);

/* Prefetches the memory that estimator_may_follow() reads. */
void estimator_prefetch(const struct estimator *estimator, uint64_t key);

/* Whether the forecast needs the details of this reference. `followed` may be false only if the
 * key is not followed. */
bool estimator_wants(const struct estimator *estimator, uint64_t key, bool followed);

/* Gives it those details, and returns whether the key is followed now. */
bool estimator_note(struct estimator *estimator, const struct use *use);

/* Counts a reference that it does not want. */
void estimator_skip(struct estimator *estimator, enum use_kind kind);

/* The references that have been noted or skipped. */
uint64_t estimator_uses(const struct estimator *estimator);

/* --- Other events ----------------------------------------------------------------------------- */

void estimator_set_expiry(struct estimator *estimator, uint64_t key, int64_t expiry);

/* The key has lost its frames to the policy. This only measures how long it had been idle. */
void estimator_note_victim(struct estimator *estimator, uint64_t key);

/* The real cache no longer has the key, for whatever reason. The forecast takes no notice, because
 * a cache of another size or policy might still have it. */
void estimator_lose(struct estimator *estimator, uint64_t key, uint64_t size);

/* A client deleted a key or a database, so no cache would have it. This is for the forecast, and
 * is due even if the real cache had lost the key already. */
void estimator_forget(struct estimator *estimator, uint64_t key);
void estimator_forget_database(struct estimator *estimator, unsigned database);

/* Every key was deleted. The forecast's window starts again. */
void estimator_clear(struct estimator *estimator);

/* --- Reports ---------------------------------------------------------------------------------- */

struct estimator_stats {
    size_t memory;
    uint64_t policy_switches;      /* that the shadows have had `auto` make */
    struct percentiles victim_age; /* seconds from a victim's last reference to its eviction */
};

struct estimator_stats estimator_stats(const struct estimator *estimator);

/* Zeroes those and starts the forecast's window again, but goes on following the keys. */
void estimator_reset_stats(struct estimator *estimator);

enum { WORKING_SET_WINDOWS = 5 };

struct working_set_window {
    uint64_t seconds, keys, bytes;
    uint64_t kept_keys, kept_bytes; /* those of them that the cache still has */
};

void estimator_working_set(const struct estimator *estimator,
                           struct working_set_window windows[WORKING_SET_WINDOWS]);

/* For a host that divides its keys by when they were last referenced. */
enum temperature { WITHIN_2_MINUTES, WITHIN_10_MINUTES, COLDER, TEMPERATURES };

struct amount {
    uint64_t keys, bytes;
};

enum { CURVE_POINTS = 33, CURVE_TODAY = CURVE_POINTS / 2, CURVE_TARGETS = 3, SHADOWS = 8 };

enum estimate_status { ESTIMATE_READY, ESTIMATE_TOO_LITTLE_DATA, ESTIMATE_OFF };

/* Sizes run from a sixteenth of today's to sixteen times it, four to a doubling. */
uint64_t curve_size_at(uint64_t today, unsigned point);

/* The share of reads that RAM would not serve under lru. In a tiny pool, neighbouring points may
 * have equal sizes. */
struct curve_point {
    uint64_t frames;
    double miss_ratio;             /* over the whole window, with any cold start in it */
    double steady_miss_ratio;      /* over the steady span */
    uint64_t footprint;            /* on the disk, of the keys that would be in those frames */
    uint64_t max_memory, max_disk; /* the settings that hold them, which the host fills in */
};

/* What a RAM hit ratio of 90, 95 or 99% would take, over the steady span. */
struct curve_target {
    unsigned percent;
    bool reachable;
    uint64_t frames, footprint, max_memory, max_disk; /* if it is, and as in a point */
};

/* With a disk, two limits make keys leave the cache: the footprint that the store can hold, and the
 * number of keys that the page table can. */
enum store_limit { LIMIT_DISK, LIMIT_TABLE, STORE_LIMITS };

/* The share of reads that neither RAM nor the disk would serve, if this were the only limit. */
struct limit_point {
    uint64_t setting;  /* maxdisk or maxmemory */
    uint64_t capacity; /* the footprint or the keys that it allows */
    double miss_ratio;
};

struct limit_curve {
    struct limit_point points[CURVE_POINTS];
    uint64_t all;   /* the footprint or the number of all keys that an unlimited cache would have */
    uint64_t known; /* the largest capacity that the traffic before the steady span had filled */
};

/* The steady span is the window without the first half of all references since the start, so that
 * a cold cache's misses are not taken for the traffic's. */
struct steady_span {
    uint64_t reads;
    double ram_miss_ratio, miss_ratio; /* of the real cache */
    double least_miss_ratio;           /* with no limit at all */
    double expired_ratio;              /* the part of that which is reads of expired keys */
    bool warming; /* keys are still being read for the first time that will be read again */
    uint64_t known_frames; /* the largest pool that the traffic before the span had filled */
};

struct shadow_report {
    const char *policy;
    double miss_ratio;
};

/* Whatever the status, the sizes, percentages and names are filled in. */
struct forecast_report {
    uint64_t reads; /* that the estimates rest on */
    enum estimate_status curve_status, shadow_status;
    struct curve_point curve[CURVE_POINTS];
    struct curve_target targets[CURVE_TARGETS];
    double least_miss_ratio; /* with unlimited memory, over the whole window */
    struct steady_span steady;
    struct limit_curve limits[STORE_LIMITS]; /* all zero without a disk */
    struct shadow_report shadows[SHADOWS];
    double shadow_sample; /* the share of keys that the shadows simulate */
};

/* The host gives a zeroed report, with the settings and capacities of the limits' points if it has
 * a disk. This fills in the rest, but for max_memory and max_disk. */
void estimator_forecast(struct estimator *estimator, struct forecast_report *report);

/* --- Shadows alone, for a simulator that runs `auto` ------------------------------------------ */

#define SHADOWS_MOST_MEMORY (6 * MIB)

struct shadows;

/* The shadows' part of estimator_budget(bytes). */
size_t shadows_budget(size_t bytes);

/* NULL when out of memory. They take the parameters of `real`, which must outlive them. A shadow
 * gives up one frame for each `frame_bytes` of its policy's history, as the real cache would; with
 * 0, all have the same number of frames. */
struct shadows *shadows_create(struct policy *real, size_t memory, size_t frame_bytes,
                               struct reporter reporter);
void shadows_destroy(struct shadows *shadows);

/* Adapts them to the real cache's size and the size of its objects. It is cheap; call it often. */
void shadows_fit(struct shadows *shadows);

/* Whether they simulate this key. The other two are only for keys that they do. */
bool shadows_sample(const struct shadows *shadows, uint64_t key);
void shadows_note(struct shadows *shadows, const struct use *use, int64_t unix_ms);
void shadows_forget(struct shadows *shadows, uint64_t key);
