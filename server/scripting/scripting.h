/* Lua scripts: compiling them, keeping them and running them.
 *
 *   source.h        a script's shebang, and its text as LuaJIT needs it
 *   cache.h         the compiled scripts
 *   interpreter.h   the Lua state, and the limits on memory, nesting and time
 *   runner.h        one run of a script, from its arguments to its reply
 *   sandbox.h       what scripts can reach; with builtins.h, read_only.h and libraries/
 *   redis_table.h   redis.call() and its kin; with conversions.h
 *
 * server/executor/script_run.h runs a script's commands. The interpreter is made on first use. */
#pragma once

#include "server/executor/call.h"

struct script;

/* The script with this text, which is compiled if it is new. On failure it replies, and is NULL. */
struct script *scripting_compile(struct call *call, struct slice text);

/* NULL if no script has this digest. */
struct script *scripting_find(const struct server *server, struct slice digest);

/* Keeps the script until the next flush, and replies with its digest, or with why it cannot. */
void scripting_load(struct call *call, struct script *script);

/* Runs the script with the keys and arguments of `eval`, and replies; or else sets `again`. */
void scripting_run(struct call *eval, struct script *script);

/* Collects garbage where that takes only microseconds, so that INFO shows the memory in use. */
void scripting_tidy(struct server *server);

/* Forgets all scripts and frees the interpreter. The server's owner calls this last. */
void scripting_flush(struct server *server);
