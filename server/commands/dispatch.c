#include "server/commands/dispatch.h"

#include "server/client_memory.h"
#include "server/commands/handlers.h"
#include "server/log.h"

/* Reads for commands whose turn has not come are limited for each client, and for all together. */
#define READ_AHEAD_PER_CLIENT (2 * MIB)
#define READ_AHEAD_IN_ALL (4 * MIB)

enum { HTTP_WARNING_GAP_MS = 60000 };

void dispatch_resolve(struct call *call, struct server *server, struct client *client,
                      unsigned database, struct pager_key *keys) {
    /* Field by field, because a compound literal would clear it all first. */
    call->server = server;
    call->pager = server->pager;
    call->client = client;
    call->reply = &client->reply;
    call->command = NULL;
    call->keys = keys;
    call->key_count = call->read_count = 0;
    call->atomic = call->again = false;
    const struct command *command = call->argc ? command_named_by(call->argv, call->argc) : NULL;
    if (UNLIKELY(!command || !command_takes(command, call->argc))) return;
    call->command = command;
    if (!command->keys.first) return;
    size_t last = command_last_key(command, call->argc);
    for (size_t i = (size_t)command->keys.first; i <= last; i += (size_t)command->keys.step)
        pager_key_init(call->pager, &keys[call->key_count++], database, call->argv[i]);
    if (command->read_count) call->read_count = command->read_count(call);
}

/* --- Waiting for the disk --------------------------------------------------------------------- */

bool dispatch_available(const struct call *call, const struct call *end) {
    for (; call < end; call++)
        for (size_t i = 0; i < call->read_count; i++)
            if (UNLIKELY(!pager_available(call->pager, &call->keys[i]))) return false;
    return true;
}

size_t dispatch_read_ahead(const struct server *server) {
    return min_u64(READ_AHEAD_PER_CLIENT, client_memory_share(server, SHARE_READ_AHEAD));
}

static void read_ahead(const struct call *call, const struct call *end) {
    for (; call < end; call++) {
        size_t in_all =
            min_u64(READ_AHEAD_IN_ALL, client_memory_share(call->server, SHARE_READ_AHEAD));
        struct pager_waiter *waiter = &call->client->waiter;
        for (size_t i = 0; i < call->read_count; i++) {
            struct pager_key *key = &call->keys[i];
            struct pager_key_info info;
            if (!pager_peek(call->pager, key, &info) || info.resident) continue;
            if (waiter->held_bytes + info.size > dispatch_read_ahead(call->server)) return;
            bool affordable = pager_read_bytes(call->pager) + info.size <= in_all;
            if (affordable || pager_available(call->pager, key))
                (void)pager_request(call->pager, waiter, key); /* it can be asked for again */
        }
    }
}

bool dispatch_request(const struct call *call, const struct call *end) {
    struct client *client = call->client;
    size_t room =
        excess_u64(client_memory_share(call->server, SHARE_COMMAND),
                   client->transaction.open ? buffer_length(&client->transaction.commands.buffer)
                                            : call->size);
    for (; call < end; call++)
        for (size_t i = 0; i < call->read_count; i++)
            if (!pager_request(call->pager, &client->waiter, &call->keys[i]) ||
                client->waiter.held_bytes > room)
                return false;
    return true;
}

enum pager_status dispatch_end_requests(const struct call *call, bool requested) {
    struct pager_waiter *waiter = &call->client->waiter;
    pager_end_requests(call->pager, waiter);
    if (requested) return pager_waiting(waiter) ? PAGER_WAIT : PAGER_OK;
    pager_waiter_reset(waiter);
    return PAGER_NO_MEMORY;
}

/* Under durability always, a change to any part of a value writes all of it at once. */
static uint64_t bytes_to_write(const struct call *call) {
    uint64_t bytes = call->size;
    struct pager_key_info info;
    if (UNLIKELY(call->read_count && call->server->settings.durability == DURABILITY_ALWAYS) &&
        pager_peek(call->pager, &call->keys[0], &info))
        bytes += info.size;
    return bytes;
}

void dispatch_add_demand(struct demand *demand, const struct call *call) {
    demand->flags |= call->command->flags;
    if (call->command->flags & COMMAND_WRITES) demand->bytes += bytes_to_write(call);
}

enum pager_status dispatch_admit(const struct call *call, struct demand demand) {
    if (!(demand.flags & (COMMAND_WRITES | COMMAND_DELETES))) return PAGER_OK;
    enum pager_status status =
        pager_admit(call->pager, &call->client->waiter,
                    demand.flags & COMMAND_WRITES ? PAGER_TO_WRITE : PAGER_TO_DELETE, demand.bytes);
    call->client->wrote |= status == PAGER_OK;
    return status;
}

/* Readies one call, and starts the reads of those up to `ahead`. */
static inline enum pager_status prepare(const struct call *call, const struct call *ahead) {
    while (UNLIKELY(!dispatch_available(call, call + 1))) {
        pager_begin_requests(&call->client->waiter);
        bool requested = dispatch_request(call, call + 1);
        if (requested) read_ahead(call + 1, ahead);
        enum pager_status status = dispatch_end_requests(call, requested);
        if (status != PAGER_OK) return status;
    }
    struct demand demand = {0};
    dispatch_add_demand(&demand, call);
    return dispatch_admit(call, demand);
}

/* --- Running ---------------------------------------------------------------------------------- */

size_t call_public_arguments(const struct call *call) {
    if (!(call->command->flags & COMMAND_SECRET)) return call->argc;
    if (call->command->handler == command_auth) return 1;
    size_t count = 1;
    while (count < call->argc && !text_is(call->argv[count - 1], "auth") &&
           !text_is(call->argv[count - 1], "requirepass"))
        count++;
    return count;
}

static NOINLINE void log_slow(const struct call *call, int64_t duration_us) {
    slowlog_add(&call->server->slowlog,
                &(struct slow_command){call->argv, call->argc, call_public_arguments(call),
                                       pager_now(call->pager) / 1000, duration_us,
                                       call->client->address,
                                       client_label(call->client, LABEL_NAME)});
}

void dispatch_run(struct call *call) {
    struct server *server = call->server;
    size_t mark = call_mark(call);
    call->client->last_command = call->command;
    if (UNLIKELY(call->client->sequential))
        for (size_t i = 0; i < call->key_count; i++) call->keys[i].passing = true;
    call->command->handler(call);
    int64_t duration_us = slowlog_lap(&server->slowlog);
    if (UNLIKELY(call->again)) return;

    server->counters.commands++;
    if (UNLIKELY(slowlog_wants(&server->slowlog, duration_us)) &&
        call->command->handler != command_exec)
        log_slow(call, duration_us);
    if (UNLIKELY(!list_empty(&server->monitors))) monitor_feed(call);
    if (UNLIKELY(call->reply->buffer.failed)) {
        buffer_rewind(&call->reply->buffer, mark);
        reply_error(call->reply, call->reply->buffer.full
                                     ? "OOM the reply is larger than 'maxmemory-clients' allows"
                                     : NO_MEMORY_ERROR);
    }
}

/* --- Refusing --------------------------------------------------------------------------------- */

static void describe_unknown(const struct call *call, struct buffer *error) {
    enum { MOST_QUOTED = 128 };
    buffer_printf(
        error, "ERR unknown command '%.*s', with args beginning with: ", ARGUMENT(call->argv[0]));
    size_t end = buffer_length(error) + MOST_QUOTED;
    for (size_t i = 1; i < call->argc && buffer_length(error) < end && !error->failed; i++)
        buffer_printf(error, "'%.*s' ",
                      (int)min_u64(call->argv[i].length, end - buffer_length(error)),
                      call->argv[i].data);
}

static void describe_unknown_sub(const struct call *call, const struct command *parent,
                                 struct buffer *error) {
    buffer_printf(error, "ERR unknown subcommand '%.*s'. Try ", ARGUMENT(call->argv[1]));
    text_append_upper(error, parent->name);
    buffer_append_text(error, " HELP.");
}

/* A web page can make a browser send commands to this port, inside an HTTP request. */
static bool looks_like_http(const struct call *call) {
    return text_is(call->argv[0], "post") || text_is(call->argv[0], "host:");
}

static void drop_http(struct call *call) {
    struct server *server = call->server;
    if (server->now.steady_ms >= server->next_http_warning_ms) {
        log_warning("closed a connection from %s that sent an HTTP request to the Redis port; it "
                    "may be a web page attacking through a browser, or a request meant for "
                    "stats-port",
                    call->client->address);
        server->next_http_warning_ms = server->now.steady_ms + HTTP_WARNING_GAP_MS;
    }
    buffer_rewind(&call->reply->buffer, 0);
    call->client->closing = true;
}

static NOINLINE void refuse(struct call *call) {
    struct client *client = call->client;
    const struct command *parent = command_find(call->argv[0]);
    const struct command *named = command_named_by(call->argv, call->argc);
    if (looks_like_http(call)) {
        drop_http(call);
        return;
    }
    struct buffer error = {0};
    if (!parent)
        describe_unknown(call, &error);
    else if (!named)
        describe_unknown_sub(call, parent, &error);
    else if (!call->command)
        buffer_printf(&error, "ERR wrong number of arguments for '%s' command", named->name);
    else if (client_needs_password(client, call->server))
        buffer_append_text(&error, "NOAUTH Authentication required.");
    else
        buffer_append_text(&error, "ERR Command not allowed inside a transaction");
    buffer_append(&error, "", 1);

    const char *text = error.failed ? call_failure_text(call, PAGER_NO_MEMORY) : error.data;
    client->transaction.doomed |= client->transaction.open;
    if (named && named->handler == command_exec)
        transaction_abort(call, text);
    else
        reply_error(call->reply, "%s", text);
    buffer_release(&error);
}

bool dispatch(struct call *call, const struct call *ahead) {
    struct client *client = call->client;
    const struct command *command = call->command;
    if (UNLIKELY(
            !command ||
            (client_needs_password(client, call->server) && !(command->flags & COMMAND_NO_AUTH)) ||
            (client->transaction.open && command->flags & COMMAND_NO_MULTI))) {
        if (call->argc) refuse(call);
        return true;
    }
    if (UNLIKELY(client->transaction.open) && !(command->flags & COMMAND_UNQUEUED)) {
        transaction_queue(call);
        return true;
    }
    if (UNLIKELY(!buffer_reserve(&call->reply->buffer, SHORT_REPLY_BYTES))) return true;
    enum pager_status status = prepare(call, ahead);
    if (UNLIKELY(status != PAGER_OK)) return status != PAGER_WAIT && call_failed(call, status);
    dispatch_run(call);
    if (call->read_count) pager_finish(call->pager);
    client->resuming = call->again;
    return !call->again;
}
