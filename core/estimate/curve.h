/* lru's miss ratio at every size, from a sample of reuse intervals. */
#pragma once

#include "core/estimate/reuse.h"

/* Fills in the miss ratio of each of the report's points, its targets and its least miss ratio.
 * `reads` counts all those of the window exactly, and some must have been made. False if
 * too few of them are in the sample, as when writes or an earlier burst have filled it. */
bool curve_estimate(const struct reuse *reuse, const uint64_t reads[READ_KINDS],
                    struct forecast_report *report);
