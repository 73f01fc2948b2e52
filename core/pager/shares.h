/* How many frames each database may hold, when the allocation is not global. */
#pragma once

#include "core/pager/state.h"

/* Brings the shares up to date. `incoming` is a database that is about to get a key, or -1. */
void shares_update(struct pager *pager, int incoming);

/* The most frames that a database may hold once it has taken `extra` more. */
uint64_t shares_allowance(struct pager *pager, unsigned database, uint64_t extra);
