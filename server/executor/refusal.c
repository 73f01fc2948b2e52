#include "server/executor/refusal.h"

#include "server/executor/transaction.h"
#include "server/log.h"

enum { HTTP_WARNING_GAP_MS = 60000 };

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
    client_close(call->client);
}

NOINLINE void refusal_reply(struct call *call) {
    if (!call->argc) return;
    struct client *client = call->client;
    const struct command *parent = command_find(&call->server->commands, call->argv[0]);
    const struct command *named = command_named_by(&call->server->commands, call->argv, call->argc);
    if (looks_like_http(call)) {
        drop_http(call);
        return;
    }
    /* A password may have been set in the middle of a command, such as KEYS. */
    client->command_begun = false;
    client_end_listing(client);
    struct buffer error = {0};
    if (!parent)
        describe_unknown(call, &error);
    else if (!named)
        describe_unknown_sub(call, parent, &error);
    else if (!call->command)
        buffer_printf(&error, "ERR wrong number of arguments for '%s' command", named->name);
    else if (client_needs_password(client, call->server))
        buffer_append_text(&error, "NOAUTH Authentication required.");
    else if (client->transaction.open && named->flags & COMMAND_NO_MULTI)
        buffer_append_text(&error, "ERR Command not allowed inside a transaction");
    else if (client_only_listens(client) && !(named->flags & COMMAND_WHILE_SUBSCRIBED))
        buffer_printf(&error,
                      "ERR Can't execute '%s': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / "
                      "QUIT / RESET are allowed in this context",
                      named->name);
    else
        buffer_append_text(&error, BUSY_ERROR);
    buffer_append(&error, "", 1);

    const char *text = error.failed ? call_failure_text(call, PAGER_NO_MEMORY) : error.data;
    client->transaction.doomed |= client->transaction.open;
    if (named && named->flags & COMMAND_EXECUTES)
        transaction_abort(call, text);
    else
        reply_error(call->reply, "%s", text);
    buffer_release(&error);
}
