/* Every command. Each is one handler and one row of this table. */
#pragma once

#include "server/executor/command.h"

/* It ends with a NULL name. */
extern const struct command command_table[];
