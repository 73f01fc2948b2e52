/* The Lua state, and what keeps a script within bounds: its memory, its nesting and its time.
 *
 * LuaJIT is used as an interpreter only. Its compiler would not run the hook that checks on a
 * script, and its `jit` and `ffi` libraries are never opened.
 *
 * Any Lua call that allocates may raise an error, which unwinds the C stack. So such calls are made
 * only inside lua_pcall(), by functions that hold nothing that would have to be freed. */
#pragma once

#include <lauxlib.h>
#include <lua.h>

#include "server/executor/script_run.h"
#include "server/scripting/cache.h"
#include "server/scripting/libraries/common.h"
#include "server/scripting/small_blocks.h"

struct interpreter {
    lua_State *lua;
    struct server *server;
    struct client client; /* that runs the scripts' commands */
    struct script_cache cache;

    struct small_blocks small_blocks;
    size_t memory, memory_limit;
    size_t live;        /* its memory after the last full collection */
    size_t collect_at;  /* past this, a full collection is due */
    uint64_t allocated; /* in all, ever */
    bool hit_limit;     /* the last allocation that failed did so for `memory_limit` */

    struct script_run *run; /* or NULL */
    const char *stack_top;  /* of the C stack, when that began */
    const char *fatal;      /* an error that ends it, and that it cannot catch; or NULL */
    bool hook_hurried;      /* the hook runs at the very next instruction */
    bool collector_changed; /* by collectgarbage() */
    unsigned short random_state[3];
    struct json_settings *json_settings;
};

static inline struct interpreter *interpreter_of(lua_State *lua) {
    void *interpreter;
    (void)lua_getallocf(lua, &interpreter);
    return interpreter;
}

/* The most that a server's interpreter may take. */
size_t interpreter_memory_limit(const struct server *server);

/* Its state has no libraries yet. NULL when out of memory. */
struct interpreter *interpreter_create(struct server *server);
void interpreter_destroy(struct interpreter *self);

/* These bracket each use of the state. `run` is NULL if no script is to run. */
void interpreter_enter(struct interpreter *self, struct script_run *run);
void interpreter_leave(struct interpreter *self);

/* Collects all garbage, between uses. */
void interpreter_collect(struct interpreter *self);

/* Whether interpreter_leave() is going to collect all garbage. */
static inline bool interpreter_has_grown(const struct interpreter *self) {
    return self->hook_hurried || self->memory > self->live + max_u64(self->live / 4, MIB);
}

/* Raises the fatal error if the script has been killed. */
void interpreter_check_in(lua_State *lua);

/* Raises the fatal error if there is one, or if calls are nested too deeply. C functions that call
 * back into Lua start with this, as LuaJIT sets no limit on that. */
void interpreter_check_nesting(lua_State *lua);

/* Pushes the function that a text compiles to, or else a message. Returns 0 or Lua's error code. */
int interpreter_compile(lua_State *lua, struct slice source, const char *chunk_name);

/* The error for a use of the state that has run out of memory. */
void interpreter_reply_no_memory(const struct interpreter *self, struct reply *reply);

/* Scripts get an error as the table {err = text}. These push it and raise it. */
void interpreter_push_error(lua_State *lua, struct slice text);
int interpreter_raise(lua_State *lua, const char *text);
