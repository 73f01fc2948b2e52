/* Running a compiled script: its KEYS and ARGV, its room, its result and its errors. */
#pragma once

#include "server/scripting/interpreter.h"

#define SCRIPT_CHUNK_NAME "@user_script"

/* Opens the sandbox in a new interpreter. It leaves values at the bottom of Lua's stack, which must
 * stay there. False when out of memory. */
bool runner_set_up(struct interpreter *interpreter);

/* As for scripting_run(). */
void runner_run(struct interpreter *interpreter, struct call *eval, struct script *script);
