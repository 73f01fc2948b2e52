/* What a full store would miss at other capacities. */
#pragma once

#include "core/estimate/phase.h"

/* Fills in a curve whose capacities are set. `phase` is the whole span, in the capacities' measure.
 * A key stays in RAM for `resident_time` references after its last use. */
void store_curve_estimate(const struct phase *phase, const struct span *span, double resident_time,
                          struct limit_curve *curve);
