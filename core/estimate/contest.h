/* When auto should change policy: Page's cumulative-sum test, run for each shadow.
 *
 * A challenger's lead is the misses that it would have saved since it last had no lead, less a
 * small handicap for each read. Old losses are thus forgotten at once, and a change in the traffic
 * is noticed as soon as it has cost about as much as a switch would. Zeroed, the contest starts
 * again.
 */
#pragma once

#include "core/estimate/estimate.h"

enum { CONTEST_FAVOURITE = 0 }; /* the shadow whose policy costs least to run */

struct contest {
    bool opened;
    double caution; /* raised by each switch, and fading, so that a close race is not chased */
    struct challenger {
        double lead;
        uint64_t reads, misses, incumbent_misses; /* since it took the lead */
    } challengers[SHADOWS];
};

/* Scores one read, which hit in the shadows whose bits are set in `hits`. If one has won, has
 * `real` follow it, logs why and returns true. */
bool contest_steer(struct contest *contest, struct policy *real, struct policy *const *shadows,
                   unsigned hits, const struct reporter *reporter);
