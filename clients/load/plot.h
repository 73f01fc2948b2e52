/* A comparison as SVG: for each policy, a bar for its reads from RAM and one for its throughput. */
#pragma once

#include <jansson.h>

/* Takes the rows of ranking_of(). */
void plot_print(const json_t *ranking);
