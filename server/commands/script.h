/* Running the commands that MULTI has queued.
 *
 * EXEC waits until the values of all its commands are at hand, and then runs them without a pause.
 */
#pragma once

#include "server/commands/command.h"

/* OK if they ran, and `exec` has its reply. Otherwise none has run: WAIT, or why not. */
enum pager_status script_run(struct call *exec);
