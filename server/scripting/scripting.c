#include "server/scripting/scripting.h"

#include "server/scripting/runner.h"
#include "server/scripting/source.h"

static size_t cache_limit(const struct server *server) {
    return interpreter_memory_limit(server) / 4;
}

/* NULL when out of memory. */
static struct interpreter *interpreter_for(struct server *server) {
    if (LIKELY(server->scripts.interpreter)) return server->scripts.interpreter;
    struct interpreter *interpreter = interpreter_create(server);
    if (interpreter && !runner_set_up(interpreter)) {
        interpreter_destroy(interpreter);
        return NULL;
    }
    return server->scripts.interpreter = interpreter;
}

void scripting_tidy(struct server *server) {
    if (server->scripts.interpreter && !server->scripts.running && server->scripts.memory < MIB)
        interpreter_collect(server->scripts.interpreter);
}

void scripting_flush(struct server *server) {
    if (server->scripts.interpreter) interpreter_destroy(server->scripts.interpreter);
    server->scripts.interpreter = NULL;
}

/* --- Compiling -------------------------------------------------------------------------------- */

struct compilation {
    struct call *call;
    struct slice text, body;
    struct script *script;
    bool refused; /* it has been replied to */
};

static void remove_surplus(lua_State *lua, const struct script *spared) {
    struct interpreter *interpreter = interpreter_of(lua);
    size_t limit = cache_limit(interpreter->server);
    for (struct script *script;
         (script = script_cache_surplus(&interpreter->cache, limit)) && script != spared;) {
        int function = script->function;
        script_cache_remove(&interpreter->cache, script);
        luaL_unref(lua, LUA_REGISTRYINDEX, function);
    }
}

static int compile_and_add(lua_State *lua) {
    struct compilation *job = lua_touserdata(lua, 1);
    struct interpreter *interpreter = interpreter_of(lua);
    uint64_t allocated = interpreter->allocated;
    int status = interpreter_compile(lua, job->body, SCRIPT_CHUNK_NAME);
    job->refused = status != 0 && status != LUA_ERRMEM;
    if (job->refused)
        reply_error(job->call->reply, "ERR Error compiling script (new function): %s",
                    lua_tostring(lua, -1));
    if (status != 0) return 0;
    /* Its strings may have been there for another script, which may leave first. */
    size_t bytes = max_u64(interpreter->allocated - allocated, job->text.length);
    int function = luaL_ref(lua, LUA_REGISTRYINDEX);
    job->script = script_cache_add(&interpreter->cache, job->text, bytes);
    interpreter->hit_limit = false;
    if (!job->script) {
        luaL_unref(lua, LUA_REGISTRYINDEX, function);
        return 0;
    }
    job->script->function = function;
    remove_surplus(lua, job->script);
    return 0;
}

static NOINLINE struct script *compile_new(struct call *call, struct slice text) {
    struct compilation job = {.call = call, .text = text, .body = text};
    struct failure failure;
    unsigned flags;
    if (text.length > cache_limit(call->server)) {
        reply_error(call->reply,
                    "OOM the script is longer than the %zu bytes that 'maxmemory-clients' allows "
                    "the script cache",
                    cache_limit(call->server));
        return NULL;
    }
    if (!source_take_shebang(&job.body, &flags, &failure)) {
        reply_error(call->reply, "ERR %s", failure.text);
        return NULL;
    }
    struct interpreter *interpreter = interpreter_for(call->server);
    if (!interpreter) {
        reply_error(call->reply, NO_MEMORY_ERROR);
        return NULL;
    }
    interpreter_enter(interpreter, NULL);
    if (lua_cpcall(interpreter->lua, compile_and_add, &job) != 0) lua_pop(interpreter->lua, 1);
    if (job.script)
        job.script->flags = flags;
    else if (!job.refused)
        interpreter_reply_no_memory(interpreter, call->reply);
    interpreter_leave(interpreter);
    return job.script;
}

struct script *scripting_compile(struct call *call, struct slice text) {
    const struct interpreter *interpreter = call->server->scripts.interpreter;
    struct script *script = interpreter ? script_cache_find_text(&interpreter->cache, text) : NULL;
    return script ? script : compile_new(call, text);
}

struct script *scripting_find(const struct server *server, struct slice digest) {
    const struct interpreter *interpreter = server->scripts.interpreter;
    return interpreter ? script_cache_find_digest(&interpreter->cache, digest) : NULL;
}

void scripting_load(struct call *call, struct script *script) {
    struct script_cache *cache = &call->server->scripts.interpreter->cache;
    if (!script->loaded && cache->loaded_bytes + script->bytes > cache_limit(call->server)) {
        reply_error(call->reply,
                    "OOM the loaded scripts fill the %zu bytes that 'maxmemory-clients' allows the "
                    "script cache; SCRIPT FLUSH empties it",
                    cache_limit(call->server));
        return;
    }
    script_cache_keep(cache, script);
    reply_text(call->reply, script->digest);
}

/* --- Running ---------------------------------------------------------------------------------- */

void scripting_run(struct call *eval, struct script *script) {
    runner_run(eval->server->scripts.interpreter, eval, script);
}
