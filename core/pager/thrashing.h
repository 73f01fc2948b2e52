/* Noticing the databases whose working sets do not fit in their frames. */
#pragma once

#include "core/pager/state.h"

/* NULL when out of memory. It is freed with free(). */
struct thrashing *thrashing_create(void);

void thrashing_tick(struct pager *pager);

/* The counts of references have just been zeroed. */
void thrashing_note_reset(struct pager *pager);

/* A bit for each database that thrashes. */
unsigned thrashing_databases(const struct thrashing *thrashing);
