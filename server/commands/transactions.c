/* MULTI, EXEC and WATCH. */
#include "server/client_memory.h"
#include "server/commands/rows.h"
#include "server/executor/executor.h"
#include "server/executor/transaction.h"

static void command_multi(struct call *call) {
    struct transaction *transaction = &call->client->transaction;
    if (transaction->open) {
        reply_error(call->reply, "ERR MULTI calls can not be nested");
        return;
    }
    transaction->open = true;
    /* The rest of the limit is for the replies, so that queueing fails before the client does. */
    transaction->commands.buffer.limit = client_memory_share(call->server, SHARE_TRANSACTION);
    reply_ok(call->reply);
}

static void command_discard(struct call *call) {
    if (!call->client->transaction.open) {
        reply_error(call->reply, "ERR DISCARD without MULTI");
        return;
    }
    client_end_transaction(call->client, call->server);
    reply_ok(call->reply);
}

static void command_exec(struct call *call) {
    struct client *client = call->client;
    enum pager_status status = PAGER_OK;
    if (!client->transaction.open) {
        reply_error(call->reply, "ERR EXEC without MULTI");
        return;
    }
    if (client->transaction.doomed)
        reply_error(call->reply, "EXECABORT Transaction discarded because of previous errors.");
    else if (keyspace_watched_changed(call->keyspace, &client->watcher))
        reply_null_array(call->reply);
    else if (client->transaction.count == 0)
        reply_array(call->reply, 0);
    else
        status = executor_run_transaction(call);

    if (status == PAGER_WAIT)
        call->again = true;
    else if (status == PAGER_OK)
        client_end_transaction(client, call->server);
    else
        transaction_abort(call, call_failure_text(call, status));
}

/* --- WATCH ------------------------------------------------------------------------------------ */

static void command_watch(struct call *call) {
    if (call->client->transaction.open) {
        reply_error(call->reply, "ERR WATCH inside MULTI is not allowed");
        return;
    }
    struct client *client = call->client;
    size_t watched = 0, room = client_memory_share(call->server, SHARE_WATCHES);
    while (watched < call->key_count && client->watcher.bytes < room &&
           keyspace_watch(call->keyspace, &client->watcher, &call->keys[watched]))
        watched++;
    /* The EXEC may have been sent already, and must not run unguarded. */
    if (call_failed(call, watched < call->key_count ? PAGER_NO_MEMORY : PAGER_OK))
        client->transaction.doomed = true;
    else
        reply_ok(call->reply);
}

static void command_unwatch(struct call *call) {
    keyspace_unwatch(call->keyspace, &call->client->watcher);
    call->client->transaction.doomed = false;
    reply_ok(call->reply);
}

/* --- Rows ------------------------------------------------------------------------------------- */

/* clang-format off */
const struct command transaction_commands[] = {
    {.name = "multi", .handler = command_multi, .arity = 1,
     .flags = UNQUEUED | FAST | NO_SCRIPT | WHILE_BUSY,
     .docs = {"transactions", "", "Starts to queue commands"}},
    {.name = "exec", .handler = command_exec, .arity = 1, .flags = UNQUEUED | EXECUTES | NO_SCRIPT,
     .docs = {"transactions", "", "Runs the queued commands as one"}},
    {.name = "discard", .handler = command_discard, .arity = 1,
     .flags = UNQUEUED | FAST | NO_SCRIPT | WHILE_BUSY,
     .docs = {"transactions", "", "Drops the queued commands"}},
    {.name = "watch", .handler = command_watch, .arity = -2,
     .flags = UNQUEUED | FAST | NO_SCRIPT | WHILE_BUSY,
     .keys = {KEYS_FROM(1, ENTRY)},
     .docs = {"transactions", "key [key ...]", "Makes EXEC fail if any of the keys changes"}},
    {.name = "unwatch", .handler = command_unwatch, .arity = 1,
     .flags = FAST | NO_SCRIPT | WHILE_BUSY,
     .docs = {"transactions", "", "Forgets the watched keys"}},
    {0},
};
/* clang-format on */
