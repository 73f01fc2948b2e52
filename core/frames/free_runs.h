/* The free frames below the limit, as runs that are as long as they can be, listed by length. */
#pragma once

#include "core/frames/layout.h"

/* Makes all the frames below the limit one free run. Their bits must say that they are free. */
void free_runs_reset(struct frames *pool);

/* Whether some run is long enough to start an allocation. */
bool free_runs_have_head(const struct frames *pool);

/* `wanted` frames from a short run that has them, or else all of one of the longest. Their bits
 * then say that they are inside a run. */
struct run free_runs_take(struct frames *pool, uint32_t wanted);

/* The reverse. The run may lie past the limit. */
void free_runs_give(struct frames *pool, struct run run);

/* Sets the pool's limit, which must be within its extent. */
void free_runs_set_limit(struct frames *pool, uint32_t limit);
