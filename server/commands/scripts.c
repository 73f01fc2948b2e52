/* EVAL, its kin, and SCRIPT. */
#include "server/commands/rows.h"
#include "server/executor/script_run.h"
#include "server/scripting/cache.h"
#include "server/scripting/scripting.h"

/* If it is off, replies so and returns false. */
static bool scripting_is_on(struct call *call) {
    if (LIKELY(call->server->settings.scripting)) return true;
    reply_error(call->reply, "ERR scripting is turned off by the setting 'scripting no'");
    return false;
}

/* If the number of keys is wrong, replies so and returns false. */
static bool check_key_count(struct call *call) {
    int64_t count;
    if (!call_integer(call, call->argv[2], &count)) return false;
    if (count == (int64_t)call->key_count) return true;
    reply_error(call->reply, count < 0 ? "ERR Number of keys can't be negative"
                                       : "ERR Number of keys can't be greater than number of args");
    return false;
}

static void command_eval(struct call *call) {
    if (!scripting_is_on(call) || !check_key_count(call)) return;
    struct script *script = scripting_compile(call, call->argv[1]);
    if (script) scripting_run(call, script);
}

static void command_evalsha(struct call *call) {
    if (!scripting_is_on(call) || (call->argv[1].length == DIGEST_LENGTH && !check_key_count(call)))
        return;
    struct script *script = scripting_find(call->server, call->argv[1]);
    if (script)
        scripting_run(call, script);
    else
        reply_error(call->reply, "NOSCRIPT No matching script. Please use EVAL.");
}

static void command_script_load(struct call *call) {
    struct script *script = scripting_is_on(call) ? scripting_compile(call, call->argv[2]) : NULL;
    if (script) scripting_load(call, script);
}

static void command_script_exists(struct call *call) {
    if (!scripting_is_on(call)) return;
    reply_array(call->reply, call->argc - 2);
    for (size_t i = 2; i < call->argc; i++)
        reply_integer(call->reply, scripting_find(call->server, call->argv[i]) != NULL);
}

static void command_script_flush(struct call *call) {
    if (!scripting_is_on(call)) return;
    if (call->argc > 3 ||
        (call->argc == 3 && !text_is(call->argv[2], "sync") && !text_is(call->argv[2], "async"))) {
        reply_error(call->reply, "ERR SCRIPT FLUSH only support SYNC|ASYNC option");
        return;
    }
    scripting_flush(call->server);
    reply_ok(call->reply);
}

static void command_script_kill(struct call *call) {
    if (!scripting_is_on(call)) return;
    const char *error = script_run_kill(call->server);
    if (error)
        reply_error(call->reply, "%s", error);
    else
        reply_ok(call->reply);
}

/* --- Rows ------------------------------------------------------------------------------------- */

/* clang-format off */
static const struct command script_subcommands[] = {
    {.name = "script|load", .handler = command_script_load, .arity = 3, .flags = NO_SCRIPT,
     .docs = {"scripting", "script", "Compiles and keeps a script, and returns its digest"}},
    {.name = "script|exists", .handler = command_script_exists, .arity = -3, .flags = NO_SCRIPT,
     .docs = {"scripting", "sha1 [sha1 ...]", "Says which digests are of known scripts"}},
    {.name = "script|flush", .handler = command_script_flush, .arity = -2, .flags = NO_SCRIPT,
     .docs = {"scripting", "[ASYNC|SYNC]", "Forgets all scripts"}},
    {.name = "script|kill", .handler = command_script_kill, .arity = 2,
     .flags = NO_SCRIPT | WHILE_BUSY,
     .docs = {"scripting", "", "Ends the running script, unless it has written"}},
    HELP("script", "scripting"),
    {0},
};

const struct command script_commands[] = {
    {.name = "eval", .handler = command_eval, .arity = -3, .flags = SCRIPTS | NO_SCRIPT,
     .keys = {KEYS_COUNTED_AT(2, READ | WRITE | DELETE)},
     .docs = {"scripting", "script numkeys [key ...] [arg ...]", "Runs a Lua script"}},
    {.name = "evalsha", .handler = command_evalsha, .arity = -3, .flags = SCRIPTS | NO_SCRIPT,
     .keys = {KEYS_COUNTED_AT(2, READ | WRITE | DELETE)},
     .docs = {"scripting", "sha1 numkeys [key ...] [arg ...]", "Runs a script by its digest"}},
    {.name = "eval_ro", .handler = command_eval, .arity = -3, .flags = SCRIPTS | NO_SCRIPT,
     .keys = {KEYS_COUNTED_AT(2, READ)},
     .docs = {"scripting", "script numkeys [key ...] [arg ...]", "Runs a script that only reads"}},
    {.name = "evalsha_ro", .handler = command_evalsha, .arity = -3, .flags = SCRIPTS | NO_SCRIPT,
     .keys = {KEYS_COUNTED_AT(2, READ)},
     .docs = {"scripting", "sha1 numkeys [key ...] [arg ...]",
              "Runs a script that only reads, by its digest"}},
    {.name = "script", .arity = -2, .subcommands = script_subcommands,
     .docs = {"scripting", "", "Commands about scripts"}},
    {0},
};
/* clang-format on */
