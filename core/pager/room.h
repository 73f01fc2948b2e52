/* Answering plans, and the line of those who wait for room. */
#pragma once

#include "core/pager/state.h"

/* Wakes the waiters that can go on, and asks for evictions on behalf of the first in line. */
void room_wake_waiters(struct pager *pager);

/* Moves a waiter that is in line to its head. */
void room_put_first(struct pager *pager, struct pager_waiter *waiter);

/* Takes its place in line from a waiter that was woken and has not come back. */
void room_tick(struct pager *pager);
