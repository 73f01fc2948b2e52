#include "core/estimate/reuse.h"

#include "base/scramble.h"
#include "core/size_code.h"

enum {
    NONE = UINT16_MAX,
    /* An interval that has outlasted the window is followed, ever more sparsely, for this many
     * doublings of its age. Otherwise keys that come back slowly would seem never to come back. */
    FOLLOWED_DOUBLINGS = 6,
    MOST_EXTRA_LEVELS = 3, /* for intervals that add little to any footprint */
};

/* With these, count_renewal() comes near the exact hit ratio, n / (n + 1), of a key that is read at
 * random n times in a lifetime. */
#define RENEWAL_LOSS 1.3
#define MOST_RENEWAL_LOSS 0.25

static uint64_t random_bits(struct reuse *reuse, unsigned bits) {
    return scramble(++reuse->random) & (((uint64_t)1 << bits) - 1);
}

/* One draw in each block of references varies less than a coin for each, and cannot fall in step
 * with a cycle in the traffic as a fixed stride would. */
static void plan_draw(struct reuse *reuse) {
    reuse->next_draw =
        round_up(reuse->clock, (uint64_t)1 << reuse->level) + random_bits(reuse, reuse->level);
}

/* --- The index of open intervals -------------------------------------------------------------- */

static void unindex_all(struct reuse *reuse) {
    memset(reuse->filters, 0, sizeof reuse->filters);
    memset(reuse->heads, 0xFF, sizeof reuse->heads);
}

static bool is_followed(const struct interval *interval) {
    return interval->state >= INTERVAL_EXPIRED;
}

static void append(struct reuse *reuse, struct interval interval) {
    if (is_followed(&interval)) {
        size_t bucket = interval.key % REUSE_BUCKETS;
        interval.chain = reuse->heads[bucket];
        reuse->heads[bucket] = (uint16_t)reuse->count;
        reuse->filters[bucket] |= reuse_filter_bit(interval.key);
    }
    reuse_intervals(reuse)[reuse->count++] = interval;
}

struct interval *reuse_find(const struct reuse *reuse, uint64_t key) {
    if (!reuse_may_watch(reuse, key)) return NULL;
    struct interval *intervals = reuse_intervals(reuse);
    uint16_t at = reuse->heads[key % REUSE_BUCKETS];
    while (at != NONE && intervals[at].key != key) at = intervals[at].chain;
    return at == NONE ? NULL : &intervals[at];
}

static void finish(struct reuse *reuse, struct interval *interval, unsigned state) {
    size_t bucket = interval->key % REUSE_BUCKETS;
    reuse->filters[bucket] = 0;
    for (uint16_t *link = &reuse->heads[bucket]; *link != NONE;) {
        struct interval *member = &reuse_intervals(reuse)[*link];
        if (member == interval) {
            *link = member->chain;
        } else {
            reuse->filters[bucket] |= reuse_filter_bit(member->key);
            link = &member->chain;
        }
    }
    if (interval->state == INTERVAL_OPEN) interval->end = reuse->clock;
    interval->state = (uint8_t)state;
}

/* --- Keeping within the limit ----------------------------------------------------------------- */

struct thinning {
    double mean_area; /* of the intervals that have ended */
    /* By state and by the doubling of the length, a bit for each level: whether the next such
     * interval is kept. Keeping every other one preserves their number better than a coin. */
    uint64_t turns[INTERVAL_OPEN][64];
};

static double area_of(const struct interval *interval) {
    return (double)(interval->end - interval->start) * interval->frames;
}

static void begin_thinning(struct reuse *reuse, struct thinning *thinning) {
    double area = 0, weight = 0;
    for (uint32_t i = 0; i < reuse->count; i++) {
        const struct interval *interval = &reuse_intervals(reuse)[i];
        if (interval->state == INTERVAL_OPEN) continue;
        weight += interval_weight(interval);
        area += interval_weight(interval) * area_of(interval);
    }
    thinning->mean_area = weight > 0 ? area / weight : 0;
    for (size_t state = 0; state < COUNT_OF(thinning->turns); state++)
        for (size_t i = 0; i < COUNT_OF(thinning->turns[0]); i++)
            thinning->turns[state][i] = scramble(++reuse->random);
}

static bool open_one_survives(struct reuse *reuse, struct interval *interval) {
    uint32_t age = (uint32_t)reuse->now_ms - interval->start_ms;
    uint64_t windows = age / reuse->window_ms;
    if (windows >> FOLLOWED_DOUBLINGS || age > INT32_MAX) return false;
    unsigned level = reuse->level + (windows ? floor_log2(windows) + 1 : 0);
    if (interval->level >= level) return true;
    bool kept = !random_bits(reuse, level - interval->level);
    interval->level = (uint8_t)level;
    return kept;
}

static bool ended_one_survives(const struct reuse *reuse, struct thinning *thinning,
                               struct interval *interval) {
    uint64_t length = interval->end - interval->start;
    if (interval->end < reuse->window_start || (!length && interval->state == INTERVAL_UNREAD))
        return false;
    unsigned extra = 0;
    while (extra < MOST_EXTRA_LEVELS && area_of(interval) * (4 << extra) < thinning->mean_area)
        extra++;
    uint64_t *turns = &thinning->turns[interval->state][floor_log2(length | 1)];
    for (; interval->level < reuse->level + extra; interval->level++) {
        *turns ^= (uint64_t)1 << interval->level;
        if (*turns >> interval->level & 1) return false;
    }
    return true;
}

static void thin(struct reuse *reuse) {
    struct thinning thinning;
    begin_thinning(reuse, &thinning);
    uint32_t count = reuse->count;
    reuse->count = 0;
    unindex_all(reuse);
    for (uint32_t i = 0; i < count; i++) {
        struct interval interval = reuse_intervals(reuse)[i];
        if (interval.state == INTERVAL_OPEN ? open_one_survives(reuse, &interval)
                                            : ended_one_survives(reuse, &thinning, &interval))
            append(reuse, interval);
    }
}

static void make_room(struct reuse *reuse) {
    for (thin(reuse); reuse->count > reuse->limit - reuse->limit / 8; thin(reuse)) reuse->level++;
}

/* Out of memory the sample is lost, which costs accuracy and no more. */
static void add(struct reuse *reuse, struct interval interval) {
    if (!region_resize(&reuse->intervals, ((size_t)reuse->count + 1) * sizeof interval)) return;
    reuse->any_expiry |= interval.expiry != 0;
    interval.state = INTERVAL_OPEN;
    interval.start = reuse->clock;
    interval.start_ms = (uint32_t)reuse->now_ms;
    append(reuse, interval);
    if (reuse->count >= reuse->limit) make_room(reuse);
}

void reuse_set_limit(struct reuse *reuse, uint32_t samples) {
    reuse->limit = samples;
    if (reuse->count >= samples) make_room(reuse);
    (void)region_resize(&reuse->intervals, reuse->count * sizeof(struct interval));
}

void reuse_slide(struct reuse *reuse, uint64_t window_start) {
    reuse->window_start = window_start;
    if (reuse->count) thin(reuse);
    /* The level that would fill half the table with a window like this one, if that is lower. */
    unsigned level = floor_log2(2 * (reuse->clock - window_start) / reuse->limit | 1) + 1;
    if (reuse->clock - window_start < reuse->limit / 2) level = 0;
    if (level >= reuse->level || reuse->count >= reuse->limit / 4) return;
    reuse->level = level;
    plan_draw(reuse);
}

/* --- Events ----------------------------------------------------------------------------------- */

void reuse_clear(struct reuse *reuse) {
    reuse->clock = reuse->next_draw = reuse->window_start = 0;
    reuse->level = reuse->count = 0;
    unindex_all(reuse);
}

void reuse_release(struct reuse *reuse) {
    region_free(&reuse->intervals);
}

/* A key that was evicted has been stored again with a later expiry. A larger cache would have kept
 * the old one, and so would lose the key to expiry sooner. The miss is therefore counted as one of
 * an expired key, with a probability that follows the share of its lifetime that was renewed. Long
 * gaps lose less than that, because a key that is seldom read gets most of its renewals by
 * expiring. */
static void count_renewal(struct reuse *reuse, const struct interval *sequel, int64_t expiry) {
    uint16_t index = reuse->recent_misses[sequel->key % RECENT_MISSES];
    if (index >= reuse->count || !sequel->expiry || expiry <= sequel->expiry ||
        has_expired(sequel->expiry, reuse->unix_ms))
        return;
    struct interval *missed = &reuse_intervals(reuse)[index];
    if (missed->key != sequel->key || missed->state != USE_MISS) return;
    double renewed = (double)(expiry - sequel->expiry) / (double)(expiry - reuse->unix_ms);
    double loss = RENEWAL_LOSS * renewed;
    reuse->owed_expiries += loss < MOST_RENEWAL_LOSS ? loss : MOST_RENEWAL_LOSS;
    if (reuse->owed_expiries < 1) return;
    reuse->owed_expiries--;
    missed->state = INTERVAL_MISSED;
}

static void end_with(struct reuse *reuse, struct interval *interval, enum use_kind kind) {
    struct interval sequel = *interval;
    bool read = (unsigned)kind < READ_KINDS;
    bool expired =
        interval->state == INTERVAL_EXPIRED || has_expired(interval->expiry, reuse->unix_ms);
    finish(reuse, interval, !read ? INTERVAL_UNREAD : expired ? INTERVAL_MISSED : (unsigned)kind);
    /* A larger cache would have had the key, and would keep it whether or not a write follows. */
    sequel.inherited = true;
    if (kind != USE_MISS || expired) return;
    reuse->recent_misses[sequel.key % RECENT_MISSES] =
        (uint16_t)(interval - reuse_intervals(reuse));
    add(reuse, sequel);
}

void reuse_note(struct reuse *reuse, const struct use *use) {
    struct interval *interval = reuse_find(reuse, use->key);
    if (interval && interval->inherited && interval->state == INTERVAL_OPEN &&
        use->kind == USE_WRITE)
        count_renewal(reuse, interval, use->expiry);
    if (interval) end_with(reuse, interval, use->kind);
    if (!reuse_counts(use->kind)) return;
    bool drawn = reuse_draws(reuse);
    if (drawn)
        add(reuse, (struct interval){.key = use->key,
                                     .expiry = use->expiry,
                                     .frames = use->frames,
                                     .footprint_code = (uint16_t)size_code_encode(use->footprint),
                                     .level = (uint8_t)reuse->level,
                                     .database = use->database});
    reuse->clock++;
    if (drawn) plan_draw(reuse);
}

void reuse_set_expiry(struct reuse *reuse, uint64_t key, int64_t expiry) {
    struct interval *interval = reuse_find(reuse, key);
    if (!interval || interval->state != INTERVAL_OPEN) return;
    interval->expiry = expiry;
    reuse->any_expiry |= expiry != 0;
}

void reuse_forget(struct reuse *reuse, uint64_t key) {
    struct interval *interval = reuse_find(reuse, key);
    if (interval) finish(reuse, interval, INTERVAL_UNREAD);
}

void reuse_forget_database(struct reuse *reuse, unsigned database) {
    for (uint32_t i = 0; i < reuse->count; i++) {
        struct interval *interval = &reuse_intervals(reuse)[i];
        if (is_followed(interval) && interval->database == database)
            finish(reuse, interval, INTERVAL_UNREAD);
    }
}

void reuse_expire(struct reuse *reuse) {
    if (!reuse->any_expiry) return;
    reuse->any_expiry = false;
    for (uint32_t i = 0; i < reuse->count; i++) {
        struct interval *interval = &reuse_intervals(reuse)[i];
        if (interval->state == INTERVAL_OPEN && has_expired(interval->expiry, reuse->unix_ms)) {
            interval->state = INTERVAL_EXPIRED;
            interval->end = reuse->clock;
        }
        reuse->any_expiry |= interval->state == INTERVAL_OPEN && interval->expiry;
    }
}
