/* Recording which keys are resident, for the next start to page back in. */
#pragma once

#include "core/pager/state.h"

/* NULL when out of memory. */
struct resident_set *resident_set_create(uint64_t now_ms);
void resident_set_destroy(struct resident_set *self);
size_t resident_set_memory(const struct resident_set *self);

void resident_set_tick(struct pager *pager);

/* One step of making a record. True if there is more to do at once. */
bool resident_set_work(struct pager *pager);

/* Makes a record now. Blocks. */
void resident_set_save(struct pager *pager);

/* Whether a key seems to be in a record that has been loaded. */
bool resident_set_has(const struct region *filter, uint64_t identity);
