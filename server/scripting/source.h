/* A script's text: its shebang line, and the changes that it needs to run on LuaJIT. */
#pragma once

#include "base/report.h"
#include "protocol/buffer.h"

enum script_flag {
    SCRIPT_HAS_SHEBANG = 1 << 0,
    SCRIPT_NO_WRITES = 1 << 1,
    SCRIPT_ALLOW_OOM = 1 << 2,
};

/* Takes a first line such as "#!lua flags=no-writes" off `source`, if it has one. The line break
 * stays, so that line numbers hold. */
bool source_take_shebang(struct slice *source, unsigned *flags, struct failure *failure);

/* Appends text that means to LuaJIT what `source` means to Lua 5.1, line for line:
 *  - An unknown escape, such as "\.", is the character itself. LuaJIT would refuse it.
 *  - A number such as 1LL is refused. LuaJIT would load its foreign function interface for it.
 *  - `return redis.call(...)` and the like get parentheses. LuaJIT would make it a tail call, and
 *    an error from it would then have no line number.
 *
 * The text of a failure starts with a line number. Lack of memory shows in `to->failed`. */
bool source_adapt(struct slice source, struct buffer *to, struct failure *failure);
