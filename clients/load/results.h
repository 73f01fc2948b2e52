/* Runs the workload once, and adds what was measured to the results. */
#pragma once

#include <jansson.h>

#include "clients/load/server.h"
#include "clients/load/workload.h"

struct results {
    json_t *rows;         /* one for each run */
    const char *trace;    /* names the rows that are added, or is NULL */
    struct failure fault; /* empty unless a run met error replies or wrong values */
};

/* `control` is a connection that carries no load. `policy` names the run, or is NULL. */
bool results_measure(struct results *results, struct workload *workload, redisContext *control,
                     const char *policy, struct failure *failure);

/* In the form that the options ask for. False when out of memory. */
bool results_print(const struct results *results, const struct options *options);
