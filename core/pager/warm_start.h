/* Paging back in, after a start, the keys that were resident. */
#pragma once

#include "core/pager/state.h"

void warm_start_begin(struct pager *pager);

/* True if there is more to do at once. */
bool warm_start_work(struct pager *pager);
size_t warm_start_memory(const struct pager *pager);

/* Blocks until its reads are over. */
void warm_start_abandon(struct pager *pager);
