/* Where every write is logged: appending what a reservation, or a group of them, has written. */
#pragma once

#include "core/pager/state.h"

/* Call when a reservation ends. In a group, its objects are only remembered. */
void group_log_reservation(struct pager *pager);
