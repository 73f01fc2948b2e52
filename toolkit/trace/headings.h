/* What the heading of a CSV column says that the column holds. Letter case, spaces and punctuation
 * do not count, so "Object Size", "object_size" and "# objectSize" are the same. */
#pragma once

#include "toolkit/trace/actions.h"

enum role { ROLE_KEY, ROLE_SIZE, ROLE_OP, ROLE_TIME, ROLE_TTL, ROLES };

/* How well a heading fits a role. Higher is better, and the usual names are above FIT_LIKELY. */
enum { FIT_NONE, FIT_DOUBTFUL, FIT_LIKELY, FIT_BEST = 100 };

unsigned heading_fit(struct slice heading, enum role role);

bool heading_is(struct slice heading, const char *name);

/* The unit that ends a heading such as "size (KB)" or "ttl_ms": bytes in it for ROLE_SIZE, and
 * otherwise milliseconds. 0 if it names none. */
double heading_unit(struct slice heading, enum role role);

/* Operations that are given as digits, with their meanings in the heading: "op [get:0, set:1]". */
struct legend {
    const struct action *actions[10];
};

/* False if the heading has no legend. */
bool heading_legend(struct slice heading, struct legend *legend);
