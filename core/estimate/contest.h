/* Decides when auto should change policy, by Page's cumulative-sum test.
 *
 * The incumbent is the shadow of the policy that auto runs, and the others are challengers. A
 * challenger's lead rises by 1 for each read that it hits and the incumbent misses, falls by 1 for
 * the reverse, and loses a small handicap at every read. It never falls below 0, so old losses do
 * not count against it. A challenger wins once its lead exceeds the misses that a switch would
 * cost. A zeroed struct is a new contest. */
#pragma once

#include "core/estimate/estimate.h"

enum { CONTEST_FAVOURITE = 0 }; /* the shadow whose policy costs least to run */

struct contest {
    bool opened;    /* the policy to start with has been chosen */
    double caution; /* raises the lead needed; up 1 at each switch, then decays, to stop flapping */
    struct challenger {
        double lead;
        uint64_t reads, misses, incumbent_misses; /* since it took the lead */
    } challengers[SHADOWS];
};

/* Scores one read, which hit in the shadows whose bits are set in `hits`. If one has won, has
 * `real` follow it, logs why and returns true. */
bool contest_steer(struct contest *contest, struct policy *real, struct policy *const *shadows,
                   unsigned hits, const struct reporter *reporter);
