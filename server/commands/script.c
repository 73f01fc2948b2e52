#include "server/commands/script.h"

#include <assert.h>
#include <stdlib.h>

#include "server/client_memory.h"
#include "server/commands/dispatch.h"
#include "server/commands/handlers.h"

/* A parsed command takes many times its bytes, so the queue is walked a window at a time. The
 * first walk grows the arrays as far as any window needs, and later ones cannot fail. */
enum { WINDOW_CALLS = 1024, WINDOW_ARGUMENTS = 4096 };

struct script {
    const struct call *exec;
    struct slice rest; /* of the queue */
    unsigned database; /* that is selected there */
    bool failed;       /* for lack of memory */

    struct resp_arguments arguments;
    struct call *calls, *end;
    struct pager_key *keys;
    size_t key_capacity;
};

/* --- Walking ---------------------------------------------------------------------------------- */

static bool parse_window(struct script *script) {
    const struct resp_limits limits = {.largest_argument = RESP_MAX_BULK};
    struct resp_arguments *arguments = &script->arguments;
    struct slice *rest = &script->rest;
    arguments->count = 0;
    script->end = script->calls;
    while (rest->length && script->end - script->calls < WINDOW_CALLS &&
           arguments->count < WINDOW_ARGUMENTS) {
        size_t before = arguments->count;
        struct resp_result result;
        resp_parse(*rest, &limits, NULL, arguments, &result);
        if (result.status != RESP_COMMAND) return false;
        *script->end++ = (struct call){.argc = arguments->count - before, .size = result.consumed};
        *rest = (struct slice){rest->data + result.consumed, rest->length - result.consumed};
    }
    if (arguments->count <= script->key_capacity) return true;
    free(script->keys);
    script->key_capacity = arguments->count;
    script->keys = malloc(script->key_capacity * sizeof *script->keys);
    return script->keys != NULL;
}

static void resolve_window(struct script *script) {
    const struct slice *argv = script->arguments.items;
    struct pager_key *keys = script->keys;
    for (struct call *call = script->calls; call < script->end; call++) {
        call->argv = argv;
        dispatch_resolve(call, script->exec->server, script->exec->client, script->database, keys);
        call->atomic = true;
        argv += call->argc;
        keys += call->key_count;
        int64_t number;
        if (call->command->handler == command_select && text_to_integer(call->argv[1], &number) &&
            number >= 0 && number < DATABASE_COUNT)
            script->database = (unsigned)number;
    }
}

/* These return false past the last window, or on failure. */

static bool next_window(struct script *script) {
    if (!script->rest.length) return false;
    script->failed = !parse_window(script);
    if (!script->failed) resolve_window(script);
    return !script->failed;
}

static bool first_window(struct script *script) {
    const struct client *client = script->exec->client;
    if ((size_t)(script->end - script->calls) == client->transaction.count) return true;
    script->rest = buffer_bytes(&client->transaction.commands.buffer);
    script->database = client->database;
    return next_window(script);
}

/* --- Running ---------------------------------------------------------------------------------- */

static enum pager_status prepare(struct script *script) {
    for (;;) {
        struct demand demand = {0};
        bool available = true, requested = true;
        for (bool more = first_window(script); more; more = next_window(script)) {
            available = available && dispatch_available(script->calls, script->end);
            for (const struct call *call = script->calls; call < script->end; call++)
                dispatch_add_demand(&demand, call);
        }
        if (script->failed) return PAGER_NO_MEMORY;
        if (available) return dispatch_admit(script->exec, demand);

        pager_begin_requests(&script->exec->client->waiter);
        for (bool more = first_window(script); more && requested; more = next_window(script))
            requested = dispatch_request(script->calls, script->end);
        enum pager_status status = dispatch_end_requests(script->exec, requested);
        if (status != PAGER_OK) return status;
    }
}

static void run(struct script *script) {
    const struct call *exec = script->exec;
    struct buffer *replies = &exec->reply->buffer;
    size_t mark = call_mark(exec), most_read = client_memory_share(exec->server, SHARE_COMMAND);
    bool lost = false; /* there was no room for some reply, nor for an error in its place */
    reply_array(exec->reply, exec->client->transaction.count);
    for (bool more = first_window(script); more; more = next_window(script)) {
        for (struct call *call = script->calls; call < script->end; call++) {
            lost = lost || !buffer_reserve(replies, SHORT_REPLY_BYTES);
            if (lost) buffer_rewind(replies, mark);
            dispatch_run(call);
            /* One that pages out its own keys reads them again, and those reads would pile up. */
            if (pager_read_bytes(exec->pager) > most_read) pager_finish(exec->pager);
        }
    }
    assert(!script->failed);
    pager_finish(exec->pager);
    if (!lost) return;
    buffer_rewind(replies, mark);
    reply_error(exec->reply, "OOM the transaction ran, but its replies need more memory than the "
                             "system or 'maxmemory-clients' allows");
}

enum pager_status script_run(struct call *exec) {
    struct script script = {.exec = exec};
    size_t calls = min_u64(exec->client->transaction.count, WINDOW_CALLS);
    script.calls = script.end = malloc(calls * sizeof *script.calls);
    enum pager_status status = script.calls ? prepare(&script) : PAGER_NO_MEMORY;
    if (status == PAGER_OK) run(&script);
    resp_arguments_release(&script.arguments);
    free(script.calls);
    free(script.keys);
    return status;
}
