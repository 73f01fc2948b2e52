/* Changing a running pager's options. */
#pragma once

#include "core/pager/state.h"

/* A switcher that runs the policy that the options name. NULL when out of memory. */
struct policy *reconfigure_create_policy(struct pager *pager);

/* One bounded step of a switch between policies. True if there is more to do. */
bool reconfigure_work(struct pager *pager);
