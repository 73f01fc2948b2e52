#include "server/scripting/redis_table.h"

#include <math.h>
#include <stdio.h>

#include "server/log.h"
#include "server/scripting/conversions.h"
#include "server/scripting/interpreter.h"

enum { LOG_DEBUG, LOG_VERBOSE, LOG_NOTICE, LOG_WARNING };
enum { REPL_NONE, REPL_AOF, REPL_REPLICA, REPL_ALL };

/* --- Running commands ------------------------------------------------------------------------- */

enum { NUMBER_BYTES = 32, USUAL_ARGUMENTS = 16 };

struct arguments {
    struct slice *argv;
    size_t argc;
    struct pager_key *keys;
    char (*numbers)[NUMBER_BYTES];
    struct {
        struct slice argv[USUAL_ARGUMENTS];
        struct pager_key keys[USUAL_ARGUMENTS];
        char numbers[USUAL_ARGUMENTS][NUMBER_BYTES];
    } usual;
};

/* Lua's own conversion has only 14 digits, which would change a cursor or a time. */
static struct slice text_of_number(lua_Number number, char text[NUMBER_BYTES]) {
    bool is_integer = fabs(number) < 1e17 && number == (lua_Number)(int64_t)number &&
                      (number != 0 || !signbit(number));
    return (struct slice){text, is_integer ? text_from_integer(text, (int64_t)number)
                                           : (size_t)snprintf(text, NUMBER_BYTES, "%.17g", number)};
}

static void make_room(lua_State *lua, struct arguments *arguments) {
    size_t count = arguments->argc;
    if (LIKELY(count <= USUAL_ARGUMENTS)) {
        arguments->argv = arguments->usual.argv;
        arguments->keys = arguments->usual.keys;
        arguments->numbers = arguments->usual.numbers;
        return;
    }
    arguments->argv = lua_newuserdata(lua, count * sizeof arguments->usual / USUAL_ARGUMENTS);
    arguments->keys = (struct pager_key *)(arguments->argv + count);
    arguments->numbers = (char(*)[NUMBER_BYTES])(arguments->keys + count);
}

/* Takes the function's arguments as a command's. Returns an error, or NULL. */
static const char *read_arguments(lua_State *lua, struct arguments *arguments) {
    int count = lua_gettop(lua);
    if (!count) return "ERR Please specify at least one argument for this redis lib call";
    arguments->argc = (size_t)count;
    make_room(lua, arguments);
    for (int i = 0; i < count; i++) {
        int type = lua_type(lua, i + 1);
        if (type != LUA_TSTRING && type != LUA_TNUMBER)
            return "ERR Lua redis lib command arguments must be strings or integers";
        arguments->argv[i] = type == LUA_TSTRING
                                 ? string_at(lua, i + 1)
                                 : text_of_number(lua_tonumber(lua, i + 1), arguments->numbers[i]);
    }
    return NULL;
}

/* Pushes the command's reply. False if that is an error. */
static bool run_command(lua_State *lua) {
    interpreter_check_in(lua);
    struct arguments arguments;
    const char *error = read_arguments(lua, &arguments);
    if (error) {
        interpreter_push_error(lua, slice_of(error));
        return false;
    }
    struct slice reply = script_run_command(interpreter_of(lua)->run, arguments.argv,
                                            arguments.argc, arguments.keys);
    reply_to_lua(lua, reply);
    return *reply.data != '-';
}

static int redis_call(lua_State *lua) {
    return run_command(lua) ? 1 : lua_error(lua);
}

static int redis_pcall(lua_State *lua) {
    (void)run_command(lua);
    return 1;
}

/* There is one user, who may run every command. */
static int redis_acl_check_cmd(lua_State *lua) {
    struct arguments arguments;
    const char *error = read_arguments(lua, &arguments);
    if (error) return interpreter_raise(lua, error);
    if (!command_named_by(&interpreter_of(lua)->server->commands, arguments.argv, arguments.argc))
        return interpreter_raise(lua, "ERR Invalid command passed to redis.acl_check_cmd()");
    lua_pushboolean(lua, true);
    return 1;
}

static int redis_setresp(lua_State *lua) {
    if (lua_gettop(lua) != 1)
        return interpreter_raise(lua, "ERR redis.setresp() requires one argument.");
    lua_Number version = trunc(lua_tonumber(lua, 1));
    if (version != 2 && version != 3)
        return interpreter_raise(lua, "ERR RESP version must be 2 or 3.");
    interpreter_of(lua)->client.reply.resp3 = version == 3;
    return 0;
}

/* --- Making replies --------------------------------------------------------------------------- */

/* Whether the only argument is a string. If not, it pushes the error to return. */
static bool has_one_string(lua_State *lua) {
    if (lua_gettop(lua) == 1 && lua_type(lua, 1) == LUA_TSTRING) return true;
    interpreter_push_error(lua, slice_of("ERR wrong number or type of arguments"));
    return false;
}

static int redis_status_reply(lua_State *lua) {
    if (!has_one_string(lua)) return 1;
    wrap_in_table(lua, "ok");
    return 1;
}

/* The first word is the error's code. A text of one word gets the code ERR. */
static int redis_error_reply(lua_State *lua) {
    if (!has_one_string(lua)) return 1;
    const char *text = lua_tostring(lua, 1);
    text += *text == '-';
    const char *space = strchr(text, ' '), *message = space ? space + 1 : text;
    if (space)
        lua_pushlstring(lua, text, (size_t)(message - text));
    else
        lua_pushliteral(lua, "ERR ");
    lua_pushstring(lua, message + strspn(message, "\r\n"));
    lua_concat(lua, 2);
    interpreter_push_error(lua, error_text_at(lua, -1));
    return 1;
}

/* --- The rest --------------------------------------------------------------------------------- */

static int redis_sha1hex(lua_State *lua) {
    if (lua_gettop(lua) != 1) return interpreter_raise(lua, "ERR wrong number of arguments");
    char digest[DIGEST_LENGTH + 1];
    script_digest(lua_isstring(lua, 1) ? string_at(lua, 1) : slice_of(""), digest);
    lua_pushstring(lua, digest);
    return 1;
}

static int redis_log(lua_State *lua) {
    int count = lua_gettop(lua);
    if (count < 2) return interpreter_raise(lua, "ERR redis.log() requires two arguments or more.");
    if (!lua_isnumber(lua, 1))
        return interpreter_raise(lua, "ERR First argument must be a number (log level).");
    lua_Number level = trunc(lua_tonumber(lua, 1));
    if (!(level >= LOG_DEBUG && level <= LOG_WARNING))
        return interpreter_raise(lua, "ERR Invalid debug level.");
    if (level < LOG_NOTICE) return 0;
    luaL_Buffer line;
    luaL_buffinit(lua, &line);
    for (int i = 2; i <= count; i++) {
        if (!lua_isstring(lua, i)) continue;
        luaL_addchar(&line, ' ');
        luaL_addstring(&line, lua_tostring(lua, i));
    }
    luaL_pushresult(&line);
    report(&server_log, level == LOG_WARNING ? REPORT_WARNING : REPORT_NOTICE, "a script says:%s",
           lua_tostring(lua, -1));
    return 0;
}

/* There are no replicas, and a write that the store did not have would leave it stale. So the flags
 * are only checked. */
static int redis_set_repl(lua_State *lua) {
    if (lua_gettop(lua) != 1)
        return interpreter_raise(lua, "ERR redis.set_repl() requires two arguments.");
    lua_Number flags = trunc(lua_tonumber(lua, 1));
    if (flags >= REPL_NONE && flags <= REPL_ALL) return 0;
    return interpreter_raise(
        lua, "ERR Invalid replication flags. Use REPL_AOF, REPL_REPLICA, REPL_ALL or REPL_NONE.");
}

/* These three do the same in Redis 7.0, outside its debugger. */

static int redis_replicate_commands(lua_State *lua) {
    lua_pushboolean(lua, true);
    return 1;
}

static int redis_breakpoint(lua_State *lua) {
    lua_pushboolean(lua, false);
    return 1;
}

static int redis_debug(lua_State *lua) {
    (void)lua;
    return 0;
}

void redis_table_push(lua_State *lua) {
    static const luaL_Reg functions[] = {{"call", redis_call},
                                         {"pcall", redis_pcall},
                                         {"acl_check_cmd", redis_acl_check_cmd},
                                         {"setresp", redis_setresp},
                                         {"status_reply", redis_status_reply},
                                         {"error_reply", redis_error_reply},
                                         {"sha1hex", redis_sha1hex},
                                         {"log", redis_log},
                                         {"set_repl", redis_set_repl},
                                         {"replicate_commands", redis_replicate_commands},
                                         {"breakpoint", redis_breakpoint},
                                         {"debug", redis_debug},
                                         {NULL, NULL}};
    static const struct {
        const char *name;
        int value;
    } constants[] = {{"LOG_DEBUG", LOG_DEBUG},       {"LOG_VERBOSE", LOG_VERBOSE},
                     {"LOG_NOTICE", LOG_NOTICE},     {"LOG_WARNING", LOG_WARNING},
                     {"REPL_NONE", REPL_NONE},       {"REPL_AOF", REPL_AOF},
                     {"REPL_REPLICA", REPL_REPLICA}, {"REPL_SLAVE", REPL_REPLICA},
                     {"REPL_ALL", REPL_ALL},         {"REDIS_VERSION_NUM", REDIS_VERSION_NUMBER}};
    lua_newtable(lua);
    luaL_register(lua, NULL, functions);
    for (size_t i = 0; i < COUNT_OF(constants); i++) {
        lua_pushinteger(lua, constants[i].value);
        lua_setfield(lua, -2, constants[i].name);
    }
    lua_pushliteral(lua, REDIS_VERSION);
    lua_setfield(lua, -2, "REDIS_VERSION");
}
