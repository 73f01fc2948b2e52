/* The feed to clients that have sent MONITOR. */
#pragma once

#include "server/executor/call.h"

/* Gives each of them a line for a call that has just run. One that is too far behind is closed. */
void monitors_feed(const struct call *call);
