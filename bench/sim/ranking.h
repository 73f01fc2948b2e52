/* The short answers that follow the table: which policy is best, and what it gains over lru. opt is
 * not ranked, as no server can run it. Both print nothing unless two policies can be ranked, and
 * are false when out of memory. */
#pragma once

#include "bench/sim/results.h"

/* The best policy at each size of one trace. */
bool ranking_print_sizes(const struct results *results);

/* The best few policies by their mean miss ratio, in which each trace weighs the same. */
bool ranking_print_overall(const struct results *results, size_t count);
