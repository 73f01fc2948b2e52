/* CLIENT. */
#include <inttypes.h>
#include <stdlib.h>

#include "server/client_memory.h"
#include "server/commands/client_tracking.h"
#include "server/messages/messages.h"

enum { LONGEST_LABEL = 4096 };

static void command_client_id(struct call *call) {
    reply_integer(call->reply, (int64_t)call->client->id);
}

/* --- Labels ----------------------------------------------------------------------------------- */

/* Labels appear in CLIENT LIST, whose fields are separated by spaces and line breaks. */
static bool set_label(struct call *call, enum client_label label, const char *what,
                      struct slice text) {
    for (size_t i = 0; i < text.length; i++) {
        if (text.data[i] >= '!' && text.data[i] <= '~') continue;
        reply_error(call->reply, "ERR %s cannot contain spaces, newlines or special characters.",
                    what);
        return false;
    }
    if (text.length > LONGEST_LABEL) {
        reply_error(call->reply, "ERR %s cannot be longer than %d bytes.", what, LONGEST_LABEL);
        return false;
    }
    return !call_failed(call,
                        client_set_label(call->client, label, text) ? PAGER_OK : PAGER_NO_MEMORY);
}

bool clients_set_name(struct call *call, struct slice name) {
    return set_label(call, LABEL_NAME, "Client names", name);
}

static void command_client_setname(struct call *call) {
    if (clients_set_name(call, call->argv[2])) reply_ok(call->reply);
}

static void command_client_getname(struct call *call) {
    if (call->client->labels[LABEL_NAME])
        reply_text(call->reply, call->client->labels[LABEL_NAME]);
    else
        reply_null(call->reply);
}

static void command_client_setinfo(struct call *call) {
    bool name = text_is(call->argv[2], "lib-name");
    if (!name && !text_is(call->argv[2], "lib-ver"))
        reply_error(call->reply, "ERR Unrecognized option '%.*s'", ARGUMENT(call->argv[2]));
    else if (set_label(call, name ? LABEL_LIBRARY : LABEL_LIBRARY_VERSION,
                       name ? "lib-name" : "lib-ver", call->argv[3]))
        reply_ok(call->reply);
}

/* --- Listing ---------------------------------------------------------------------------------- */

static void describe_flags(const struct client *client, struct buffer *to) {
    unsigned tracking = client->mailbox.tracking.flags;
    size_t before = buffer_length(to);
    if (!list_empty(&client->monitoring)) buffer_append_text(to, "O");
    if (client->mailbox.subscribed) buffer_append_text(to, "P");
    if (client->transaction.open) buffer_append_text(to, "x");
    if (client_blocked(client)) buffer_append_text(to, "b");
    if (tracking) buffer_append_text(to, "t");
    if (tracking & TRACKING_BROKEN) buffer_append_text(to, "R");
    if (tracking & TRACKING_BCAST) buffer_append_text(to, "B");
    if (client->watcher.changed) buffer_append_text(to, "d");
    if (buffer_length(to) == before) buffer_append_text(to, "N");
}

static void describe(const struct server *server, const struct client *client, struct buffer *to) {
    const struct transaction *transaction = &client->transaction;
    uint64_t now = server->now.steady_ms;
    buffer_printf(
        to, "id=%" PRIu64 " addr=%s laddr=%s fd=%d name=%s age=%" PRIu64 " idle=%" PRIu64 " flags=",
        client->id, client->address, client->local_address, client->fd,
        client_label(client, LABEL_NAME), (now - client->created_ms) / 1000,
        (now - client->active_ms) / 1000);
    describe_flags(client, to);
    const struct member *members = client->mailbox.members;
    size_t unsent = buffer_length(&client->reply.buffer);
    buffer_printf(
        to,
        " db=%u sub=%zu psub=%zu ssub=%zu multi=%" PRId64 " qbuf=%zu qbuf-free=%zu argv-mem=0 "
        "multi-mem=%zu obl=%zu oll=0 omem=%zu tot-mem=%zu events=%s cmd=%s user=default "
        "redir=%" PRId64 " resp=%d lib-name=%s lib-ver=%s\n",
        client->database, members[CHANNELS].count, members[PATTERNS].count,
        members[SHARD_CHANNELS].count, transaction->open ? (int64_t)transaction->count : -1,
        buffer_length(&client->input), client->input.capacity - client->input.end,
        transaction->commands.buffer.capacity, unsent,
        unsent + buffer_length(&client->mailbox.pushes.queue.buffer),
        client_memory(client) + client->waiter.held_bytes, unsent ? "rw" : "r",
        client->last_command ? client->last_command->name : "NULL", tracking_redirection(client),
        client->reply.resp3 ? 3 : 2, client_label(client, LABEL_LIBRARY),
        client_label(client, LABEL_LIBRARY_VERSION));
}

/* The client after `client`, or with NULL the first, leaving out those that are closing. */
static struct client *next_client(struct server *server, struct client *client) {
    struct link *link = client ? client->link.next : server->clients.next;
    while (link != &server->clients &&
           CONTAINER_OF(link, struct client, link)->state == CLIENT_CLOSING)
        link = link->next;
    return link == &server->clients ? NULL : CONTAINER_OF(link, struct client, link);
}

enum client_type { NORMAL = 1, PUBSUB = 2, ANY_TYPE = NORMAL | PUBSUB };

static bool is_of_type(const struct client *client, unsigned types) {
    return types & (client->mailbox.subscribed ? PUBSUB : NORMAL);
}

/* If the type is unknown, replies so and returns false. */
static bool parse_type(struct call *call, struct slice type, unsigned *types) {
    *types = text_is(type, "normal") ? NORMAL : text_is(type, "pubsub") ? PUBSUB : 0;
    if (*types || text_is(type, "master") || text_is(type, "replica") || text_is(type, "slave"))
        return true;
    reply_error(call->reply, "ERR Unknown client type '%.*s'", ARGUMENT(type));
    return false;
}

static void command_client_info(struct call *call) {
    struct buffer text = {0};
    describe(call->server, call->client, &text);
    call_reply_text(call, &text);
}

struct numbered {
    uint64_t id;
    const struct client *client;
};

static int compare_ids(const void *a, const void *b) {
    uint64_t one = ((const struct numbered *)a)->id, other = ((const struct numbered *)b)->id;
    return (one > other) - (one < other);
}

/* Clients are listed in the order of their ids, so a copy of the list can be searched. */
static void list_by_id(struct call *call) {
    struct numbered *clients = malloc(call->server->client_count * sizeof *clients);
    if (!clients) {
        (void)call_failed(call, PAGER_NO_MEMORY);
        return;
    }
    size_t count = 0, next = 3;
    for (struct client *client = NULL; (client = next_client(call->server, client));)
        clients[count++] = (struct numbered){client->id, client};
    struct buffer text = call_text(call);
    for (int64_t id; next < call->argc && text_to_integer(call->argv[next], &id); next++) {
        const struct numbered *found = bsearch(&(struct numbered){.id = (uint64_t)id}, clients,
                                               count, sizeof *clients, compare_ids);
        if (found && !text.failed) describe(call->server, found->client, &text);
    }
    if (next == call->argc)
        call_reply_text(call, &text);
    else
        reply_error(call->reply, "ERR Invalid client ID");
    buffer_release(&text);
    free(clients);
}

static void command_client_list(struct call *call) {
    bool by_type = call->argc == 4 && text_is(call->argv[2], "type");
    unsigned types = ANY_TYPE;
    if (call->argc > 3 && text_is(call->argv[2], "id")) {
        list_by_id(call);
    } else if (call->argc != 2 && !by_type) {
        call_syntax_error(call);
    } else if (!by_type || parse_type(call, call->argv[3], &types)) {
        struct buffer text = call_text(call);
        for (struct client *client = NULL; (client = next_client(call->server, client));)
            if (is_of_type(client, types)) describe(call->server, client, &text);
        call_reply_text(call, &text);
    }
}

/* --- Killing ---------------------------------------------------------------------------------- */

struct filter {
    int64_t id;
    const struct slice *address, *local_address;
    unsigned types;
    bool skip_self;
};

static bool parse_filter(struct call *call, struct filter *filter) {
    for (size_t i = 2; i < call->argc; i += 2) {
        struct slice option = i + 1 < call->argc ? call->argv[i] : slice_of("");
        const struct slice *value = &call->argv[i + 1];
        if (text_is(option, "addr")) {
            filter->address = value;
        } else if (text_is(option, "laddr")) {
            filter->local_address = value;
        } else if (text_is(option, "type")) {
            if (!parse_type(call, *value, &filter->types)) return false;
        } else if (text_is(option, "id")) {
            if (text_to_integer(*value, &filter->id) && filter->id > 0) continue;
            reply_error(call->reply, "ERR client-id should be greater than 0");
            return false;
        } else if (text_is(option, "user")) {
            if (slices_equal(*value, slice_of("default"))) continue;
            reply_error(call->reply, "ERR No such user '%.*s'", ARGUMENT(*value));
            return false;
        } else if (text_is(option, "skipme") && (text_is(*value, "yes") || text_is(*value, "no"))) {
            filter->skip_self = text_is(*value, "yes");
        } else {
            call_syntax_error(call);
            return false;
        }
    }
    return true;
}

static bool passes(const struct call *call, const struct filter *filter,
                   const struct client *client) {
    return is_of_type(client, filter->types) &&
           (!filter->id || (uint64_t)filter->id == client->id) &&
           (!filter->address || slices_equal(*filter->address, slice_of(client->address))) &&
           (!filter->local_address ||
            slices_equal(*filter->local_address, slice_of(client->local_address))) &&
           (!filter->skip_self || client != call->client);
}

static void command_client_kill(struct call *call) {
    bool by_address_alone = call->argc == 3;
    struct filter filter = {.types = ANY_TYPE, .skip_self = !by_address_alone};
    if (by_address_alone)
        filter.address = &call->argv[2];
    else if (!parse_filter(call, &filter))
        return;
    int64_t killed = 0;
    for (struct client *client = NULL; (client = next_client(call->server, client));) {
        if (!passes(call, &filter, client)) continue;
        killed++;
        client_close(client);
        if (client == call->client) continue;
        buffer_rewind(&client->reply.buffer, 0);
        messages_reset_client(call->server, client, false);
        client_wake(client);
    }
    if (!by_address_alone)
        reply_integer(call->reply, killed);
    else if (killed)
        reply_ok(call->reply);
    else
        reply_error(call->reply, "ERR No such client");
}

static void command_client_unblock(struct call *call) {
    if (call->argc > 4) {
        call_subcommand_syntax_error(call);
        return;
    }
    bool with_error = call->argc == 4 && text_is(call->argv[3], "error");
    if (call->argc == 4 && !with_error && !text_is(call->argv[3], "timeout")) {
        reply_error(call->reply, "ERR CLIENT UNBLOCK reason should be TIMEOUT or ERROR");
        return;
    }
    int64_t id;
    if (!call_integer(call, call->argv[2], &id)) return;
    struct client *client = client_with_id(call->server, (uint64_t)id);
    bool blocked = client && client->blocked;
    if (blocked)
        blocking_give_up(call->server, client,
                         with_error ? "UNBLOCKED client unblocked via CLIENT UNBLOCK" : NULL);
    reply_integer(call->reply, blocked);
}

/* --- Rows ------------------------------------------------------------------------------------- */

/* clang-format off */
static const struct command client_subcommands[] = {
    {.name = "client|id", .handler = command_client_id, .arity = 2, .flags = NO_SCRIPT,
     .docs = {"connection", "", "Returns this connection's number"}},
    {.name = "client|getname", .handler = command_client_getname, .arity = 2, .flags = NO_SCRIPT,
     .docs = {"connection", "", "Returns this connection's name"}},
    {.name = "client|setname", .handler = command_client_setname, .arity = 3, .flags = NO_SCRIPT,
     .docs = {"connection", "name", "Names this connection"}},
    {.name = "client|setinfo", .handler = command_client_setinfo, .arity = 4, .flags = NO_SCRIPT,
     .docs = {"connection", "LIB-NAME|LIB-VER value", "Records the client's library"}},
    {.name = "client|info", .handler = command_client_info, .arity = 2, .flags = NO_SCRIPT,
     .docs = {"connection", "", "Describes this connection"}},
    {.name = "client|list", .handler = command_client_list, .arity = -2, .flags = ADMIN | NO_SCRIPT,
     .docs = {"connection", "[TYPE type] [ID id ...]", "Describes connections"}},
    {.name = "client|kill", .handler = command_client_kill, .arity = -3, .flags = ADMIN | NO_SCRIPT,
     .docs = {"connection",
              "[ip:port] [ID id] [ADDR ip:port] [LADDR ip:port] [TYPE type] [USER name] [SKIPME YES|NO]",
              "Closes connections"}},
    {.name = "client|unblock", .handler = command_client_unblock, .arity = -3,
     .flags = ADMIN | NO_SCRIPT,
     .docs = {"connection", "id [TIMEOUT|ERROR]", "Ends another connection's blocking pop"}},
    {.name = "client|tracking", .handler = command_client_tracking, .arity = -3, .flags = NO_SCRIPT,
     .docs = {"connection",
              "ON|OFF [REDIRECT id] [BCAST] [PREFIX prefix ...] [OPTIN] [OPTOUT] [NOLOOP]",
              "Asks to be told when cached keys change"}},
    {.name = "client|caching", .handler = command_client_caching, .arity = 3, .flags = NO_SCRIPT,
     .docs = {"connection", "YES|NO", "Says whether the next command's keys are tracked"}},
    {.name = "client|getredir", .handler = command_client_getredir, .arity = 2, .flags = NO_SCRIPT,
     .docs = {"connection", "", "Returns the connection that gets this one's invalidations"}},
    {.name = "client|trackinginfo", .handler = command_client_trackinginfo, .arity = 2,
     .flags = NO_SCRIPT,
     .docs = {"connection", "", "Describes this connection's tracking"}},
    HELP("client", "connection"),
    {0},
};

const struct command client_commands[] = {
    {.name = "client", .arity = -2, .subcommands = client_subcommands,
     .docs = {"connection", "", "Commands about connections"}},
    {0},
};
/* clang-format on */
