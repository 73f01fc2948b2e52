/* The threads that send the load, each with a driver of its own. */
#pragma once

#include "clients/load/driver.h"

struct team;

/* Opens all the connections. NULL on failure. */
struct team *team_open(struct workload *workload, struct failure *failure);
void team_close(struct team *team);

/* Runs every driver to its end, and adds their counts and the time taken to `tally`. */
bool team_run(struct team *team, struct limits limits, struct tally *tally,
              struct failure *failure);
