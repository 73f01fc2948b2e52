#include "core/estimate/contest.h"

/* A switch loses the old policy's history, which costs about this many misses for each object. A
 * lead must exceed that, and be too large for chance in a small cache. */
#define SWITCH_COST 0.05
#define LEAST_LEAD 30.0

/* Handicaps in misses per read, for a small and for a large pool. The favourite's is negative, so
 * that it wins a near tie. The gap is wider in a large pool, where the other policies' hits are
 * slower because they miss the processor's cache. */
static const struct { double usual, favourite; } handicaps[] = {{0.001, -0.00025}, {0.005, -0.003}};

/* Caution fades over this many reads for each object. */
#define CAUTION_READS 100.0

enum { LARGE_POOL_OBJECTS = 1 << 15 };

/* Starts a small pool with w-tinylfu, which keeps its objects through a long loop. A wrong start
 * with it is cheap, as the shadows notice within a few references if recency pays. A wrong start
 * with sieve is not: a loop shows only when it has come round and flushed the pool. A large pool
 * keeps sieve, because w-tinylfu's hits move objects, which is slow when there are many. */
static void open_contest(struct contest *contest, struct policy *real,
                         const struct reporter *reporter) {
    const char *name = "w-tinylfu";
    contest->opened = true;
    if (policy_count_when_full(real) <= LARGE_POOL_OBJECTS &&
        policy_follow(real, policy_find(slice_of(name))))
        report(reporter, REPORT_NOTICE, "auto starts with %s, because the pool is small", name);
}

/* The winner, which is the incumbent if there is none. Each shadow holds about `objects`. */
static unsigned score(struct contest *contest, unsigned hits, unsigned incumbent, uint64_t objects,
                      bool large) {
    unsigned incumbent_missed = !(hits >> incumbent & 1), best = incumbent;
    double cost = LEAST_LEAD + SWITCH_COST * (double)objects;
    double best_lead = cost * (1 + contest->caution);
    contest->caution -= contest->caution * SWITCH_COST / (cost * CAUTION_READS);
    for (unsigned i = 0; i < SHADOWS; i++) {
        struct challenger *challenger = &contest->challengers[i];
        double handicap = i == CONTEST_FAVOURITE
                              ? handicaps[large].favourite
                              : handicaps[large && incumbent == CONTEST_FAVOURITE].usual;
        unsigned missed = !(hits >> i & 1);
        challenger->lead += (double)incumbent_missed - (double)missed - handicap;
        challenger->reads++;
        challenger->misses += missed;
        challenger->incumbent_misses += incumbent_missed;
        if (challenger->lead <= 0 || i == incumbent) *challenger = (struct challenger){0};
        if (challenger->lead <= best_lead) continue;
        best_lead = challenger->lead;
        best = i;
    }
    return best;
}

bool contest_steer(struct contest *contest, struct policy *real, struct policy *const *shadows,
                   unsigned hits, const struct reporter *reporter) {
    if (policy_choice_unfinished(real)) return false;
    if (!contest->opened && real->used) open_contest(contest, real, reporter);
    const struct policy_type *following = policy_following(real);
    if (!following) return false;
    unsigned incumbent = 0;
    while (shadows[incumbent]->type != following) incumbent++;
    unsigned best = score(contest, hits, incumbent, shadows[CONTEST_FAVOURITE]->count,
                          real->count > LARGE_POOL_OBJECTS);
    if (best == incumbent || !policy_follow(real, shadows[best]->type)) return false;

    const struct challenger *winner = &contest->challengers[best];
    double reads = (double)winner->reads;
    report(reporter, REPORT_NOTICE,
           "auto now follows %s, whose shadow missed %.1f%% of the last %.0f sampled reads where "
           "that of %s missed %.1f%%",
           shadows[best]->type->name, 100 * (double)winner->misses / reads, reads,
           shadows[incumbent]->type->name, 100 * (double)winner->incumbent_misses / reads);
    *contest = (struct contest){.opened = true, .caution = contest->caution + 1};
    return true;
}
