/* Writing dirty objects to the log: one at a time, and all of them every `writeback_ms`. */
#pragma once

#include "core/pager/state.h"

/* Appends a dirty object to the log. If it is an orphan, frees it instead. */
void writeback_write(struct pager *pager, struct object *object);

/* store_room() for a dirty object. If the answer is STORE_FULL, keys will be evicted for it. */
enum store_room writeback_room_for(struct pager *pager, const struct object *object);

void writeback_start_pass(struct pager *pager);
void writeback_tick(struct pager *pager);

/* One step of the pass, over at most `effort` objects. True if there is more to do at once. */
bool writeback_work(struct pager *pager, unsigned effort);

/* A pass that is overdue slows writers: they earn a byte for every few that it writes. */
static inline bool writeback_slows_writers(const struct pager *pager) {
    return pager->writeback.overdue && pager->writeback.allowance < 0;
}

static inline void writeback_count_admitted(struct pager *pager, uint64_t bytes) {
    if (UNLIKELY(pager->writeback.overdue)) pager->writeback.allowance -= (int64_t)bytes;
}
