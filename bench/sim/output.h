/* Prints the results of every trace, in the form that the options ask for. */
#pragma once

#include "bench/sim/results.h"

bool output_print(const struct results *results, size_t count, struct failure *failure);
