/* A sample of reuse intervals, which run from a reference to whatever next happens to its key.
 *
 * References are sampled, not keys, so a hot key weighs exactly as much as its share of the
 * traffic. Time counts the references that leave a key in frames. A read that misses does not
 * count, so a miss and the write that follows it are one reference.
 *
 * A sample of level L was kept with probability 2^-L, and stands for 2^L intervals. The level of
 * new samples follows the traffic, so that the table stays between a quarter full and full. Most
 * intervals are short, but the sizes on a curve come from the few that are long or have a large
 * object. So the others are thinned further once they have ended. */
#pragma once

#include "base/region.h"
#include "core/estimate/estimate.h"

enum { REUSE_MOST_SAMPLES = 1 << 14, REUSE_BUCKETS = REUSE_MOST_SAMPLES, RECENT_MISSES = 256 };

/* An interval that ended in a read has that read's use_kind as its state. */
enum {
    INTERVAL_UNREAD = READ_KINDS, /* the key was written or deleted */
    INTERVAL_MISSED,              /* it expired, and was then read */
    INTERVAL_EXPIRED,             /* it expired, and is still followed to see whether it is read */
    INTERVAL_OPEN,
};

struct interval {
    uint64_t key, start;
    union {
        int64_t expiry; /* while it is open */
        uint64_t end;
    };
    uint32_t frames;
    uint32_t start_ms; /* wraps */
    uint16_t chain;
    uint16_t footprint_code; /* see core/size_code.h */
    uint8_t level, state, database;
    bool inherited; /* not drawn at random: it continues a sample that ended in a miss */
};

static inline double interval_weight(const struct interval *interval) {
    return (double)((uint64_t)1 << interval->level);
}

struct reuse {
    uint64_t clock, next_draw;
    uint64_t window_start; /* intervals that ended before this are not needed */
    uint64_t window_ms, now_ms;
    int64_t unix_ms;
    uint64_t random;
    unsigned level;
    uint32_t count, limit;
    bool any_expiry; /* false only if no open interval has one */
    struct region intervals;
    double owed_expiries; /* the fraction of one that count_renewal() has yet to count */
    uint16_t
        recent_misses[RECENT_MISSES]; /* by key, intervals that may have just ended in a miss */
    /* The open intervals, by key. Each bucket has a bit for each sixteenth of its keys. */
    uint16_t filters[REUSE_BUCKETS], heads[REUSE_BUCKETS];
};

/* Empties it. This comes first for a zeroed struct. */
void reuse_clear(struct reuse *reuse);
void reuse_release(struct reuse *reuse);

void reuse_set_limit(struct reuse *reuse, uint32_t samples);

static inline struct interval *reuse_intervals(const struct reuse *reuse) {
    return (struct interval *)(void *)reuse->intervals.base;
}

static inline uint16_t reuse_filter_bit(uint64_t key) {
    return (uint16_t)(1U << (key / REUSE_BUCKETS % 16));
}

/* False if the key is sure to have no open interval. */
static inline bool reuse_may_watch(const struct reuse *reuse, uint64_t key) {
    return reuse->filters[key % REUSE_BUCKETS] & reuse_filter_bit(key);
}

/* Whether the next reference is to be sampled. */
static inline bool reuse_draws(const struct reuse *reuse) {
    return reuse->clock == reuse->next_draw;
}

static inline bool reuse_counts(enum use_kind kind) {
    return kind != USE_MISS;
}

/* For a reference that is not drawn, to a key without an open interval. */
static inline void reuse_skip(struct reuse *reuse, enum use_kind kind) {
    reuse->clock += reuse_counts(kind);
}

void reuse_note(struct reuse *reuse, const struct use *use);

/* The key's open or expired interval, or NULL. */
struct interval *reuse_find(const struct reuse *reuse, uint64_t key);

void reuse_set_expiry(struct reuse *reuse, uint64_t key, int64_t expiry);

/* A key, or all of a database, was deleted. */
void reuse_forget(struct reuse *reuse, uint64_t key);
void reuse_forget_database(struct reuse *reuse, unsigned database);

/* Ends the intervals of keys that have expired. */
void reuse_expire(struct reuse *reuse);

/* Moves the start of the window. */
void reuse_slide(struct reuse *reuse, uint64_t window_start);
