/* Miss-ratio curves as SVG, with opt as the floor, and one panel for each trace. */
#pragma once

#include "bench/sim/results.h"

void plot_print(const struct results *results, size_t count);
