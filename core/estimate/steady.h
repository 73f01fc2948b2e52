/* The part of the forecast that looks ahead: what the traffic needs once the cache is warm. */
#pragma once

#include "core/estimate/internal.h"
#include "core/estimate/phase.h"

/* Completes a report that has the window's curve. `reads` are the window's. */
void steady_estimate(const struct estimator *estimator, const struct span *window,
                     const uint64_t reads[READ_KINDS], struct forecast_report *report);
