#include "server/executor/script_run.h"

#include <inttypes.h>
#include <stdlib.h>
#include <unistd.h>

#include "server/executor/executor.h"
#include "server/executor/monitors.h"
#include "server/executor/ready.h"
#include "server/log.h"

#define KEPT_REPLY_BYTES (64 * KIB)
#define STREAM_STEP (512 * KIB)

/* What RESP adds to each argument, about. */
enum { ARGUMENT_OVERHEAD = 8 };

/* --- The script's client ---------------------------------------------------------------------- */

static void ignore_wake(struct pager_waiter *waiter) {
    (void)waiter;
}

void script_client_init(struct client *client, const struct server *server) {
    *client = (struct client){.fd = -1, .address = "lua"};
    client_init_unlisted(client, server, ignore_wake);
}

void script_client_release(struct client *client) {
    buffer_release(&client->reply.buffer);
}

/* --- Beginning and ending --------------------------------------------------------------------- */

void script_run_begin(struct script_run *run, size_t reply_limit) {
    struct call *eval = run->eval;
    struct server *server = eval->server;
    struct client *client = run->client;
    if (UNLIKELY(!list_empty(&server->monitors))) monitors_feed(eval);
    client->caller = eval->client;
    client->database = eval->client->database;
    client->sequential = eval->client->sequential;
    client->reply.resp3 = false;
    client->reply.buffer.limit = reply_limit;
    run->started_ns = server->slowlog.stamp_ns;
    run->due_ms = server->settings.busy_reply_threshold_ms;
    server->scripts.running = run;
    server->scripts.caller = eval->client;
    if (!eval->atomic) pager_begin_group(eval->pager); /* or else its transaction has */
}

void script_run_end(struct script_run *run) {
    struct call *eval = run->eval;
    struct server *server = eval->server;
    struct client *client = run->client;
    if (!eval->atomic) pager_end_group(eval->pager);
    if (client->hold.reasons) client_hold_replies(eval->client, HOLD_FOR_COMMIT);
    client->hold.reasons = 0;
    if (UNLIKELY(client->reply.buffer.capacity > KEPT_REPLY_BYTES))
        buffer_release(&client->reply.buffer);
    server->slowlog.stamp_ns = run->started_ns;
    server->scripts.running = NULL;
    server->scripts.caller = NULL;
    server->scripts.busy = false;
}

/* --- Commands --------------------------------------------------------------------------------- */

/* NULL if the script may make the call. */
static const char *refusal_of(const struct script_run *run, const struct call *call) {
    const struct command *command = call->command;
    if (!command)
        return command_named_by(&call->server->commands, call->argv, call->argc)
                   ? "ERR Wrong number of args calling Redis command from script"
                   : "ERR Unknown Redis command called from script";
    if (command->flags & COMMAND_NO_SCRIPT)
        return "ERR This Redis command is not allowed from script";
    if (run->read_only && (command_changes_keys(command) || command->flags & COMMAND_PUBLISHES))
        return "ERR Write commands are not allowed from read-only scripts.";
    if (run->lacks_room && !run->written && command->flags & COMMAND_GROWS)
        return call_failure_text(call, PAGER_FULL);
    return NULL;
}

/* A client would be sent a long reply in steps. A script needs all of it at once. */
static NOINLINE void fill_gaps(struct call *call) {
    struct client *client = call->client;
    enum pager_status status = PAGER_OK;
    stream_start(&client->stream, call->reply);
    while (client->stream.running && status == PAGER_OK) {
        status = stream_continue(&client->stream, call->reply, STREAM_STEP);
        if (status != PAGER_WAIT) continue;
        pager_block(call->pager, &client->waiter);
        status = call_block_for_room(call) ? PAGER_OK : PAGER_DISK_FAILED;
    }
    stream_end(&client->stream);
    pager_waiter_reset(&client->waiter);
    if (status == PAGER_NO_MEMORY)
        call_refuse_reply(call, 0);
    else
        (void)call_failed_since(call, 0, status == PAGER_ABSENT ? PAGER_DISK_FAILED : status);
}

/* The call's first key among the script's first few, which have been looked up already; or NULL. */
static struct pager_key *declared_key(const struct script_run *run, const struct call *call) {
    enum { SEARCHED_KEYS = 4 };
    for (size_t i = 0; call->key_count && i < min_u64(run->eval->key_count, SEARCHED_KEYS); i++)
        if (keys_equal(&run->eval->keys[i], call->keys)) return &run->eval->keys[i];
    return NULL;
}

static void run_allowed(struct script_run *run, struct call *call) {
    struct client *client = call->client;
    if (command_changes_keys(call->command)) run->written += call->size;
    struct pager_key *declared = declared_key(run, call);
    if (declared) pager_key_share_entry(call->keys, declared);
    call->server->counters.script_reads += ready_in_script(call);
    executor_run_in_group(call);
    if (declared) pager_key_share_entry(declared, call->keys);
    if (UNLIKELY(client->waiter.holds)) pager_waiter_reset(&client->waiter);
    if (UNLIKELY(!list_empty(&client->stream.gaps))) fill_gaps(call);
}

struct slice script_run_command(struct script_run *run, const struct slice *argv, size_t argc,
                                struct pager_key *keys) {
    struct client *client = run->client;
    struct buffer *reply = &client->reply.buffer;
    buffer_rewind(reply, 0);
    if (UNLIKELY(!buffer_reserve(reply, SHORT_REPLY_BYTES)))
        return slice_of("-" NO_MEMORY_ERROR "\r\n");

    struct call call;
    call.argv = argv;
    call.argc = argc;
    call.size = argc * ARGUMENT_OVERHEAD;
    for (size_t i = 0; i < argc; i++) call.size += argv[i].length;
    call_resolve(&call, run->eval->server, client, client->database, keys);
    call.atomic = true;
    const char *refusal = refusal_of(run, &call);
    if (UNLIKELY(refusal))
        reply_error(call.reply, "%s", refusal);
    else
        run_allowed(run, &call);
    return reply->failed ? slice_of("-" NO_MEMORY_ERROR "\r\n") : buffer_bytes(reply);
}

/* --- Running for long ------------------------------------------------------------------------- */

/* An orderly stop would commit the writes that the script has made so far. Ending as a crash does
 * leaves them out. */
static void abandon(void) {
    log_warning("stopped in the middle of a script that has changed keys; nothing more is saved");
    _exit(EXIT_SUCCESS);
}

static NOINLINE void serve_others(struct script_run *run, uint64_t elapsed_ms) {
    struct server *server = run->eval->server;
    if (!server->scripts.busy)
        log_warning("script %s is still running after %" PRIu64
                    " ms; other clients get BUSY until it ends or SCRIPT KILL ends it",
                    run->digest, elapsed_ms);
    server->scripts.busy = true;
    server->scripts.serve_others(server);
    /* The other commands of its transaction may have changed keys too. */
    if (server->stopping && (run->written || run->eval->atomic)) abandon();
    run->killed |= server->stopping;
}

/* It reads the slow log's clock, which also starts the time of the script's next command. */
bool script_run_check_in(struct script_run *run) {
    struct server *server = run->eval->server;
    (void)slowlog_lap(&server->slowlog);
    uint64_t elapsed_ms = (uint64_t)(server->slowlog.stamp_ns - run->started_ns) / 1000000;
    if (UNLIKELY(elapsed_ms >= run->due_ms) && run->due_ms && server->scripts.serve_others) {
        serve_others(run, elapsed_ms);
        run->due_ms = elapsed_ms + 1;
    }
    return !run->killed;
}

const char *script_run_kill(struct server *server) {
    struct script_run *run = server->scripts.running;
    if (!run) return "NOTBUSY No scripts in execution right now.";
    if (run->written)
        return "UNKILLABLE Sorry the script already executed write commands against the dataset. "
               "You can either wait the script termination or kill the server in a hard way using "
               "the SHUTDOWN NOSAVE command.";
    run->killed = true;
    return NULL;
}
