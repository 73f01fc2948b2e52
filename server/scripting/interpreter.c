#include "server/scripting/interpreter.h"

#include <malloc.h>
#include <stdlib.h>

#include "server/client_memory.h"
#include "server/scripting/source.h"

#define MOST_MEMORY GIB
#define MOST_C_STACK MIB

enum { INSTRUCTIONS_PER_CHECK = 128, ALLOCATION_OVERHEAD = 16 };

static void on_hook(lua_State *lua, lua_Debug *debug);

static void set_hook(struct interpreter *self, bool hurried) {
    self->hook_hurried = hurried;
    (void)lua_sethook(self->lua, on_hook, LUA_MASKCOUNT, hurried ? 1 : INSTRUCTIONS_PER_CHECK);
}

/* --- Memory ----------------------------------------------------------------------------------- */

size_t interpreter_memory_limit(const struct server *server) {
    return clamp_u64(client_memory_share(server, SHARE_SCRIPTS), UNCOUNTED_SCRIPT_MEMORY,
                     MOST_MEMORY);
}

/* Lua cannot collect in the middle of an allocation, so that is left to the hook. */
static NOINLINE bool may_grow_to(struct interpreter *self, size_t memory) {
    if (self->lua && !self->hook_hurried) set_hook(self, true);
    self->hit_limit = memory > self->memory_limit;
    return !self->hit_limit;
}

static void *allocate(void *context, void *block, size_t old_size, size_t size) {
    struct interpreter *self = context;
    size_t before = block ? old_size + ALLOCATION_OVERHEAD : 0;
    if (!size) {
        block_free(&self->small_blocks, block, before ? old_size : 0);
        self->memory -= before;
        return NULL;
    }
    size_t after = size + ALLOCATION_OVERHEAD, memory = self->memory - before + after;
    if (UNLIKELY(memory > self->collect_at) && after > before && !may_grow_to(self, memory))
        return NULL;
    void *moved =
        block ? realloc(block, block_capacity(size)) : block_allocate(&self->small_blocks, size);
    if (UNLIKELY(!moved)) {
        self->hit_limit = false;
        if (after > before) return NULL;
        moved = block; /* Lua relies on shrinking to succeed */
    }
    self->memory = memory;
    self->allocated += excess_u64(after, before);
    return moved;
}

/* Lua's own collector lets the heap multiply, which would pass the limit with garbage alone. */
static void plan_collection(struct interpreter *self) {
    size_t limit = self->memory_limit, spare = excess_u64(limit, self->live);
    self->collect_at = min_u64(self->live + max_u64(spare / 2, limit / 32), limit);
}

/* Each collection only halves Lua's stack, its string table and its scratch buffer. */
static int collect(lua_State *lua) {
    struct interpreter *self = interpreter_of(lua);
    size_t before;
    do {
        before = self->memory;
        (void)lua_gc(lua, LUA_GCCOLLECT, 0);
    } while (self->memory + before / 16 < before);
    self->live = self->memory;
    plan_collection(self);
    return 0;
}

static void publish_totals(const struct interpreter *self) {
    self->server->scripts.memory = self->memory + self->cache.bytes_outside_lua;
    self->server->scripts.cached = self->cache.by_digest.count;
}

NOINLINE void interpreter_collect(struct interpreter *self) {
    size_t before = self->memory;
    self->memory_limit = self->collect_at = SIZE_MAX;
    if (lua_cpcall(self->lua, collect, NULL) != 0) lua_pop(self->lua, 1);
    small_blocks_release(&self->small_blocks);
    set_hook(self, false);
    publish_totals(self);
#ifdef __GLIBC__
    if (before > self->memory + UNCOUNTED_SCRIPT_MEMORY) (void)malloc_trim(0);
#endif
}

/* The heap is small, and most of it is the libraries, which each collection has to go through. So
 * the collector waits until the heap has grown fourfold, rather than doubled. */
static void reset_collector(struct interpreter *self) {
    (void)lua_gc(self->lua, LUA_GCSETPAUSE, 400);
    (void)lua_gc(self->lua, LUA_GCSETSTEPMUL, 200);
    (void)lua_gc(self->lua, LUA_GCRESTART, 0);
    self->collector_changed = false;
}

/* --- Checks ----------------------------------------------------------------------------------- */

/* A script that catches the error gets it again at its next instruction. */
static void raise_fatal(lua_State *lua, const char *error) {
    struct interpreter *self = interpreter_of(lua);
    if (!self->fatal) self->fatal = error;
    set_hook(self, true);
    (void)interpreter_raise(lua, self->fatal);
}

void interpreter_check_nesting(lua_State *lua) {
    const struct interpreter *self = interpreter_of(lua);
    uintptr_t used = (uintptr_t)self->stack_top - (uintptr_t)__builtin_frame_address(0);
    if (UNLIKELY(self->fatal) || UNLIKELY((intptr_t)used > (intptr_t)MOST_C_STACK))
        raise_fatal(lua, "ERR C stack overflow: the script's calls are nested too deeply");
}

void interpreter_check_in(lua_State *lua) {
    if (UNLIKELY(!script_run_check_in(interpreter_of(lua)->run)))
        raise_fatal(lua, "ERR Script killed by user with SCRIPT KILL...");
}

/* The libraries also call it, from their long loops. */
static void on_hook(lua_State *lua, lua_Debug *debug) {
    (void)debug;
    struct interpreter *self = interpreter_of(lua);
    interpreter_check_nesting(lua);
    interpreter_check_in(lua);
    if (LIKELY(!self->hook_hurried)) return;
    (void)collect(lua);
    set_hook(self, false);
}

/* --- Life cycle ------------------------------------------------------------------------------- */

/* lua_newstate() crashes if one of its first few allocations fails. So blocks are allocated
 * beforehand, to stand in for any allocation that does. */
struct standby {
    struct interpreter *interpreter;
    void *blocks[12];
    size_t count;
};

#define STANDBY_BLOCK (8 * KIB)

static void *allocate_or_stand_in(void *context, void *block, size_t old_size, size_t size) {
    struct standby *standby = context;
    void *result = allocate(standby->interpreter, block, old_size, size);
    if (result || block || !size || size > STANDBY_BLOCK || !standby->count) return result;
    standby->interpreter->memory += size + ALLOCATION_OVERHEAD;
    return standby->blocks[--standby->count];
}

/* NULL when out of memory. */
static lua_State *new_state(struct interpreter *self) {
    struct standby standby = {.interpreter = self};
    while (standby.count < COUNT_OF(standby.blocks) &&
           (standby.blocks[standby.count] = malloc(STANDBY_BLOCK)))
        standby.count++;
    lua_State *lua = standby.count == COUNT_OF(standby.blocks)
                         ? lua_newstate(allocate_or_stand_in, &standby)
                         : NULL;
    if (lua) lua_setallocf(lua, allocate, self);
    while (standby.count) free(standby.blocks[--standby.count]);
    return lua;
}

struct interpreter *interpreter_create(struct server *server) {
    struct interpreter *self = malloc(sizeof *self);
    if (!self) return NULL;
    /* With lrand48()'s usual seed, scripts draw the same numbers as in Redis. */
    *self = (struct interpreter){.server = server,
                                 .memory_limit = SIZE_MAX,
                                 .collect_at = SIZE_MAX,
                                 .random_state = {0x330E, 0xABCD, 0x1234}};
    self->lua = new_state(self);
    if (!self->lua) {
        small_blocks_release(&self->small_blocks);
        free(self);
        return NULL;
    }
    script_client_init(&self->client, server);
    script_cache_init(&self->cache, server);
    reset_collector(self);
    set_hook(self, false);
    return self;
}

void interpreter_destroy(struct interpreter *self) {
    script_cache_release(&self->cache);
    script_client_release(&self->client);
    lua_close(self->lua);
    small_blocks_release(&self->small_blocks);
    self->server->scripts.memory = self->server->scripts.cached = 0;
    free(self);
}

void interpreter_enter(struct interpreter *self, struct script_run *run) {
    self->run = run;
    self->stack_top = __builtin_frame_address(0);
    self->fatal = NULL;
    self->memory_limit =
        excess_u64(interpreter_memory_limit(self->server), self->cache.bytes_outside_lua);
    plan_collection(self);
}

void interpreter_leave(struct interpreter *self) {
    self->run = NULL;
    if (UNLIKELY(self->collector_changed)) reset_collector(self);
    if (UNLIKELY(interpreter_has_grown(self))) interpreter_collect(self);
    publish_totals(self);
}

/* --- Compiling and errors --------------------------------------------------------------------- */

int interpreter_compile(lua_State *lua, struct slice source, const char *chunk_name) {
    struct buffer adapted = {0};
    struct failure failure;
    bool well_formed = source_adapt(source, &adapted, &failure), copied = !adapted.failed;
    int status = well_formed && copied
                     ? luaL_loadbufferx(lua, adapted.data, adapted.end, chunk_name, "t")
                     : LUA_ERRSYNTAX;
    buffer_release(&adapted);
    if (!well_formed) {
        bool named = *chunk_name == '@' || *chunk_name == '=';
        (void)lua_pushfstring(lua, "%s:%s", named ? chunk_name + 1 : "[string]", failure.text);
    } else if (!copied) {
        interpreter_of(lua)->hit_limit = false;
        lua_pushliteral(lua, "not enough memory");
        status = LUA_ERRMEM;
    }
    return status;
}

void interpreter_reply_no_memory(const struct interpreter *self, struct reply *reply) {
    if (self->hit_limit)
        reply_error(reply,
                    "OOM the script needs more than the %zu bytes of memory that "
                    "'maxmemory-clients' allows scripts",
                    interpreter_memory_limit(self->server));
    else
        reply_error(reply, NO_MEMORY_ERROR);
}

void interpreter_push_error(lua_State *lua, struct slice text) {
    lua_pushlstring(lua, text.data, text.length);
    wrap_in_table(lua, "err");
}

int interpreter_raise(lua_State *lua, const char *text) {
    interpreter_push_error(lua, slice_of(text));
    return lua_error(lua);
}
