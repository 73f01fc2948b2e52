/* lru's miss ratio at every size of the pool, from a sample of reuse intervals. */
#pragma once

#include "core/estimate/phase.h"

/* Sets the miss ratio of each of the report's points, its targets and its least miss ratio. */
void curve_estimate(const struct reuse *reuse, const struct span *span,
                    struct forecast_report *report);
