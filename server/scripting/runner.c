#include "server/scripting/runner.h"

#include <stdio.h>

#include "server/executor/ready.h"
#include "server/scripting/conversions.h"
#include "server/scripting/libraries/libraries.h"
#include "server/scripting/sandbox.h"
#include "server/scripting/source.h"

/* These stay at the bottom of Lua's stack, as pushing them could fail outside lua_pcall(). */
enum { SLOT_ERROR_HANDLER = 1, SLOT_RUNNER, SLOTS = SLOT_RUNNER };

enum { FIRST_KEY = 3 }; /* among EVAL's arguments */

/* A run, with what the functions that Lua calls need to know of it. */
struct evaluation {
    struct script_run run;
    struct script *script;
    char place[96]; /* of its error, such as "@user_script:3"; or empty */
};

static struct evaluation *evaluation_of(lua_State *lua) {
    return CONTAINER_OF(interpreter_of(lua)->run, struct evaluation, run);
}

/* --- Inside Lua ------------------------------------------------------------------------------- */

/* The runner's upvalues. */
enum { REAL_GLOBALS = 1, NAME_OF_KEYS, NAME_OF_ARGV, UPVALUES = NAME_OF_ARGV };

static void set_global_array(lua_State *lua, int name, const struct slice *items, size_t count) {
    lua_pushvalue(lua, lua_upvalueindex(name));
    lua_createtable(lua, (int)count, 0);
    for (size_t i = 0; i < count; i++) {
        lua_pushlstring(lua, items[i].data, items[i].length);
        lua_rawseti(lua, -2, (int)i + 1);
    }
    lua_rawset(lua, lua_upvalueindex(REAL_GLOBALS));
}

static int run_and_reply(lua_State *lua) {
    const struct evaluation *evaluation = evaluation_of(lua);
    const struct call *eval = evaluation->run.eval;
    size_t first_argument = FIRST_KEY + eval->key_count;
    set_global_array(lua, NAME_OF_KEYS, eval->argv + FIRST_KEY, eval->key_count);
    set_global_array(lua, NAME_OF_ARGV, eval->argv + first_argument, eval->argc - first_argument);
    lua_rawgeti(lua, LUA_REGISTRYINDEX, evaluation->script->function);
    lua_call(lua, 0, 1);
    interpreter_check_nesting(lua); /* it may have caught a fatal error as its last act */
    reply_from_lua(lua, eval->reply, evaluation->run.client->reply.resp3);
    return 0;
}

/* So that the arguments of the last script are garbage too. It allocates nothing. */
static void forget_arguments(lua_State *lua) {
    (void)lua_getupvalue(lua, SLOT_RUNNER, REAL_GLOBALS);
    for (int name = NAME_OF_KEYS; name <= NAME_OF_ARGV; name++) {
        (void)lua_getupvalue(lua, SLOT_RUNNER, name);
        lua_pushboolean(lua, false);
        lua_rawset(lua, -3);
    }
    lua_pop(lua, 1);
}

static void note_place_of_error(lua_State *lua, struct evaluation *evaluation) {
    lua_Debug frame;
    for (int level = 1; lua_getstack(lua, level, &frame); level++) {
        if (!lua_getinfo(lua, "Sl", &frame) || frame.currentline <= 0) continue;
        (void)snprintf(evaluation->place, sizeof evaluation->place, "%.64s:%d", frame.source,
                       frame.currentline);
        return;
    }
    /* A tail call has left no frame. */
    const struct script *script = evaluation->script;
    if (!memchr(script->text, '\n', script->length))
        (void)snprintf(evaluation->place, sizeof evaluation->place, SCRIPT_CHUNK_NAME ":1");
}

/* Lua's error handler. It turns whatever was raised into the text of an error reply. */
static int describe_error(lua_State *lua) {
    note_place_of_error(lua, evaluation_of(lua));
    if (lua_istable(lua, 1)) {
        lua_pushliteral(lua, "err");
        lua_rawget(lua, 1);
        if (lua_isstring(lua, -1))
            (void)lua_tostring(lua, -1);
        else
            lua_pushliteral(lua, "ERR unknown error");
        return 1;
    }
    const char *text = lua_isstring(lua, 1) ? lua_tostring(lua, 1) : luaL_typename(lua, 1);
    if (lua_isboolean(lua, 1)) text = lua_toboolean(lua, 1) ? "true" : "false";
    (void)lua_pushfstring(lua, "ERR %s", text);
    return 1;
}

/* --- Setting up ------------------------------------------------------------------------------- */

/* It leaves the slots' values in the registry, under their numbers. */
static int set_up(lua_State *lua) {
    lua_pushcfunction(lua, describe_error);
    lua_rawseti(lua, LUA_REGISTRYINDEX, SLOT_ERROR_HANDLER);
    sandbox_open(lua);
    interpreter_of(lua)->json_settings = library_cjson_settings(lua);
    static const char *const names[] = {"KEYS", "ARGV"};
    int globals = lua_gettop(lua);
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        lua_pushboolean(lua, false);
        lua_setfield(lua, globals, names[i]);
        lua_pushstring(lua, names[i]);
    }
    lua_pushcclosure(lua, run_and_reply, UPVALUES);
    lua_rawseti(lua, LUA_REGISTRYINDEX, SLOT_RUNNER);
    return 0;
}

bool runner_set_up(struct interpreter *interpreter) {
    if (lua_cpcall(interpreter->lua, set_up, NULL) != 0) return false;
    for (int slot = 1; slot <= SLOTS; slot++)
        lua_rawgeti(interpreter->lua, LUA_REGISTRYINDEX, slot);
    return true;
}

/* --- Running ---------------------------------------------------------------------------------- */

static NOINLINE void reply_failure(const struct evaluation *evaluation,
                                   struct interpreter *interpreter, int status) {
    struct call *eval = evaluation->run.eval;
    if (status == LUA_ERRMEM && !interpreter->fatal) {
        interpreter_reply_no_memory(interpreter, eval->reply);
        return;
    }
    struct buffer text = call_text(eval);
    if (interpreter->fatal || status != LUA_ERRRUN || lua_type(interpreter->lua, -1) != LUA_TSTRING)
        buffer_append_text(&text, interpreter->fatal ? interpreter->fatal : "ERR stack overflow");
    else
        buffer_append_text(&text, lua_tostring(interpreter->lua, -1));
    buffer_printf(&text, " script: %s%s%s.", evaluation->script->digest,
                  *evaluation->place ? ", on " : "", evaluation->place);
    if (!call_failed(eval, text.failed ? PAGER_NO_MEMORY : PAGER_OK))
        reply_line(eval->reply, '-', buffer_bytes(&text));
    buffer_release(&text);
}

/* Asks for the script's room. False if it has been refused, or has to wait. */
static bool may_start(struct script_run *run, const struct script *script) {
    struct call *eval = run->eval;
    bool declares_writes =
        (script->flags & (SCRIPT_HAS_SHEBANG | SCRIPT_NO_WRITES)) == SCRIPT_HAS_SHEBANG;
    if (declares_writes && run->read_only) {
        reply_error(eval->reply,
                    "ERR Can not execute a script with write flag using *_ro command.");
        return false;
    }
    if (run->read_only || eval->atomic) return true;
    enum pager_status status = ready_script(eval, script->last_written);
    eval->again = status == PAGER_WAIT;
    /* Only a full cache refuses it here. Other failures are left for its commands to meet. */
    run->lacks_room = status == PAGER_FULL && !(script->flags & SCRIPT_ALLOW_OOM);
    if (!run->lacks_room || !declares_writes) return !eval->again;
    reply_error(eval->reply, "OOM allow-oom flag is not set on the script, can not run it when "
                             "used memory > 'maxmemory'");
    return false;
}

void runner_run(struct interpreter *interpreter, struct call *eval, struct script *script) {
    lua_State *lua = interpreter->lua;
    struct evaluation evaluation;
    evaluation.run = (struct script_run){.eval = eval,
                                         .client = &interpreter->client,
                                         .digest = script->digest,
                                         .read_only = !(eval->access & KEY_WRITE) ||
                                                      script->flags & SCRIPT_NO_WRITES};
    evaluation.script = script;
    *evaluation.place = '\0';
    script_cache_note_use(&interpreter->cache, script);
    if (!may_start(&evaluation.run, script)) return;

    size_t mark = call_mark(eval);
    interpreter_enter(interpreter, &evaluation.run);
    script_run_begin(&evaluation.run, interpreter->memory_limit);
    lua_pushvalue(lua, SLOT_RUNNER);
    int status = lua_pcall(lua, 0, 0, SLOT_ERROR_HANDLER);
    script_run_end(&evaluation.run);
    if (UNLIKELY(status != 0)) {
        call_rewind(eval, mark);
        reply_failure(&evaluation, interpreter, status);
        lua_settop(lua, SLOTS);
    }
    script->last_written = evaluation.run.written;
    if (UNLIKELY(interpreter_has_grown(interpreter))) forget_arguments(lua);
    library_reset_cjson(interpreter->json_settings);
    interpreter_leave(interpreter);
}
