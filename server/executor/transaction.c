#include "server/executor/transaction.h"

#include <assert.h>
#include <stdlib.h>

enum { WINDOW_CALLS = 1024, WINDOW_ARGUMENTS = 4096 };

NOINLINE void transaction_queue(struct call *call) {
    struct transaction *transaction = &call->client->transaction;
    if (!transaction->doomed) {
        reply_array(&transaction->commands, call->argc);
        for (size_t i = 0; i < call->argc; i++) reply_bulk(&transaction->commands, call->argv[i]);
    }
    if (transaction->commands.buffer.failed) {
        reply_error(call->reply,
                    transaction->commands.buffer.full
                        ? "OOM the transaction is larger than half of 'maxmemory-clients'"
                        : NO_MEMORY_ERROR);
        buffer_release(&transaction->commands.buffer);
        transaction->doomed = true;
        return;
    }
    transaction->count++;
    reply_status(call->reply, "QUEUED");
}

void transaction_abort(struct call *exec, const char *error) {
    reply_error(exec->reply, "EXECABORT Transaction discarded because of: %s",
                strncmp(error, "ERR ", 4) == 0 ? error + 4 : error);
    client_end_transaction(exec->client, exec->server);
}

/* --- Walking ---------------------------------------------------------------------------------- */

static void rewind_queue(struct walker *walker) {
    walker->rest = buffer_bytes(&walker->exec->client->transaction.commands.buffer);
    walker->database = walker->exec->client->database;
}

static bool window_holds_all(const struct walker *walker) {
    return (size_t)(walker->end - walker->calls) == walker->exec->client->transaction.count;
}

/* False when out of memory. */
static bool parse_window(struct walker *walker) {
    const struct resp_limits limits = {.largest_argument = RESP_MAX_BULK};
    struct resp_arguments *arguments = &walker->arguments;
    struct slice *rest = &walker->rest;
    arguments->count = 0;
    walker->end = walker->calls;
    while (rest->length && walker->end - walker->calls < WINDOW_CALLS &&
           arguments->count < WINDOW_ARGUMENTS) {
        size_t before = arguments->count;
        struct resp_result result;
        resp_parse(*rest, &limits, NULL, arguments, &result);
        if (result.status != RESP_COMMAND) return false;
        *walker->end++ = (struct call){.argc = arguments->count - before, .size = result.consumed};
        *rest = (struct slice){rest->data + result.consumed, rest->length - result.consumed};
    }
    return true;
}

static void resolve_window(struct walker *walker) {
    const struct slice *argv = walker->arguments.items;
    struct pager_key *keys = walker->keys;
    for (struct call *call = walker->calls; call < walker->end; call++) {
        call->argv = argv;
        call_resolve(call, walker->exec->server, walker->exec->client, walker->database, keys);
        call->atomic = true;
        argv += call->argc;
        keys += call->key_count;
        if (call->command->flags & COMMAND_SELECTS)
            (void)text_to_database(call->argv[1], &walker->database);
    }
}

bool walker_open(struct walker *walker, const struct call *exec) {
    size_t calls = min_u64(exec->client->transaction.count, WINDOW_CALLS), most_arguments = 1;
    *walker = (struct walker){.exec = exec, .calls = malloc(calls * sizeof *walker->calls)};
    if (!walker->calls) return false;
    rewind_queue(walker);
    do {
        if (!parse_window(walker)) return false;
        most_arguments = max_u64(most_arguments, walker->arguments.count);
    } while (walker->rest.length);
    walker->keys = malloc(most_arguments * sizeof *walker->keys);
    if (!walker->keys) return false;
    if (window_holds_all(walker)) resolve_window(walker);
    return true;
}

void walker_close(struct walker *walker) {
    resp_arguments_release(&walker->arguments);
    free(walker->calls);
    free(walker->keys);
}

struct call *walker_first(struct walker *walker) {
    walker->next = walker->calls;
    if (!window_holds_all(walker)) {
        rewind_queue(walker);
        walker->next = walker->end;
    }
    return walker_next(walker);
}

struct call *walker_next(struct walker *walker) {
    if (walker->next == walker->end) {
        if (!walker->rest.length) return NULL;
        bool parsed = parse_window(walker);
        assert(parsed); /* walker_open() has grown the arguments */
        (void)parsed;
        resolve_window(walker);
        walker->next = walker->calls;
    }
    return walker->next++;
}
