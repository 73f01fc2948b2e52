/* Every command that the server has. */
#pragma once

#include "server/executor/command.h"

/* One array of rows for each file of commands, and then NULL. Each array ends with a NULL name. */
extern const struct command *const command_table[];
