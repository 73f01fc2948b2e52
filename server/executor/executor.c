#include "server/executor/executor.h"

#include "server/client_memory.h"
#include "server/executor/client_needs.h"
#include "server/executor/monitors.h"
#include "server/executor/ready.h"
#include "server/executor/refusal.h"
#include "server/executor/staged.h"
#include "server/executor/unblock.h"
#include "server/messages/messages.h"

static NOINLINE void log_slow(const struct call *call, int64_t duration_us) {
    slowlog_add(&call->server->slowlog,
                &(struct slow_command){call->argv, call->argc, call_public_arguments(call),
                                       pager_now(call->pager) / 1000, duration_us,
                                       call->client->address,
                                       client_label(call->client, LABEL_NAME)});
}

/* Runs a ready call's handler. A reply that does not fit is replaced by an error. The caller first
 * reserves SHORT_REPLY_BYTES, and afterwards calls keyspace_finish(). */
static inline void run(struct call *call) {
    struct server *server = call->server;
    size_t mark = call_mark(call);
    call->client->last_command = call->command;
    if (UNLIKELY(call->client->sequential))
        for (size_t i = 0; i < call->key_count; i++) call->keys[i].passing = true;
    void (*handler)(struct call *) =
        call->command->flags & COMMAND_STAGED ? staged_run : call->command->handler;
    if (UNLIKELY(server->messages.active))
        messages_run_call(call, handler);
    else
        handler(call);
    int64_t duration_us = slowlog_lap(&server->slowlog);
    if (UNLIKELY(call->again)) return;

    server->counters.commands++;
    if (UNLIKELY(slowlog_wants(&server->slowlog, duration_us)) &&
        !(call->command->flags & COMMAND_EXECUTES))
        log_slow(call, duration_us);
    /* A script has been shown before the commands that it ran. */
    if (UNLIKELY(!list_empty(&server->monitors)) && !(call->command->flags & COMMAND_SCRIPTS))
        monitors_feed(call);
    if (UNLIKELY(call->reply->buffer.failed)) call_refuse_reply(call, mark);
}

/* The state keeps its next command from running; see pipeline_run(). */
static NOINLINE void start_stream(struct client *client) {
    stream_start(&client->stream, &client->reply);
    if (client->state != CLIENT_CLOSING) client->state = CLIENT_AWAITS_PEER;
}

/* Flattened, so that readying and running a call cost no calls of their own. */
FLATTEN bool executor_dispatch(struct call *call, const struct call *end) {
    struct client *client = call->client;
    if (UNLIKELY(refusal_applies(call))) {
        refusal_reply(call);
        return true;
    }
    if (UNLIKELY(client->transaction.open) && !(call->command->flags & COMMAND_UNQUEUED)) {
        if (client->grant.ask_first && !obtain_queue_memory(call)) return false;
        transaction_queue(call);
        return true;
    }
    if (UNLIKELY(client->grant.ask_first) && !obtain_running_memory(call, NULL)) return false;
    if (UNLIKELY(!buffer_reserve(&call->reply->buffer, SHORT_REPLY_BYTES))) return true;
    enum pager_status status = ready_call(call, end);
    if (UNLIKELY(status != PAGER_OK)) return status != PAGER_WAIT && call_failed(call, status);
    run(call);
    if (call->access) keyspace_finish(call->keyspace);
    client->command_begun = call->again;
    if (UNLIKELY(call->again) && client->waiter.pending && call->command->flags & COMMAND_STAGED)
        ready_read_ahead(call + 1, end);
    if (UNLIKELY(!list_empty(&client->stream.gaps))) start_stream(client);
    if (UNLIKELY(blocking_has_news(&call->server->blocking)) && !call->server->scripts.busy)
        unblock_clients(call->server);
    return !call->again;
}

/* Whether some command's changes cannot be planned ahead. */
static bool needs_group(struct walker *walker) {
    for (struct call *call = walker_first(walker); call; call = walker_next(walker))
        if (staged_may_write(call) || call->command->flags & COMMAND_SCRIPTS) return true;
    return false;
}

FLATTEN void executor_run_in_group(struct call *call) {
    if (!call_failed(call, ready_in_group(call))) run(call);
    keyspace_finish(call->keyspace);
}

static void run_queued(struct call *exec, struct walker *walker) {
    struct buffer *replies = &exec->reply->buffer;
    size_t mark = call_mark(exec), most_read = client_memory_share(exec->server, SHARE_COMMAND);
    bool lost = false; /* there was no room for some reply, nor for an error in its place */
    bool grouped = needs_group(walker);
    if (grouped) {
        pager_end_reservation(exec->pager);
        pager_begin_group(exec->pager);
    }
    reply_array(exec->reply, exec->client->transaction.count);
    for (struct call *call = walker_first(walker); call; call = walker_next(walker)) {
        lost = lost || !buffer_reserve(replies, SHORT_REPLY_BYTES);
        if (lost) call_rewind(exec, mark);
        (grouped ? executor_run_in_group : run)(call);
        error_counts_note(&exec->server->errors, exec->reply);
        /* A transaction that pages out its own keys reads them again, and those reads pile up. */
        if (pager_read_bytes(exec->pager) > most_read) pager_release_reads(exec->pager);
    }
    keyspace_finish(exec->keyspace);
    if (grouped) pager_end_group(exec->pager);
    if (!lost) return;
    call_rewind(exec, mark);
    reply_error(exec->reply, "OOM the transaction ran, but its replies need more memory than the "
                             "system or 'maxmemory-clients' allows");
}

enum pager_status executor_run_transaction(struct call *exec) {
    struct walker walker;
    enum pager_status status = walker_open(&walker, exec) ? PAGER_OK : PAGER_NO_MEMORY;
    if (status == PAGER_OK && exec->client->grant.ask_first &&
        !obtain_running_memory(exec, &walker))
        status = PAGER_WAIT;
    if (status == PAGER_OK) status = ready_transaction(exec, &walker);
    if (status == PAGER_OK) run_queued(exec, &walker);
    if (status != PAGER_WAIT) exec->client->runs = 0;
    walker_close(&walker);
    return status;
}
