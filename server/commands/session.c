/* Commands about the connection itself. */
#include "server/access.h"
#include "server/commands/rows.h"

static void command_ping(struct call *call) {
    if (call->argc > 2) {
        call_arity_error(call);
    } else if (client_only_listens(call->client)) {
        reply_array(call->reply, 2);
        reply_text(call->reply, "pong");
        reply_bulk(call->reply, call->argc == 2 ? call->argv[1] : slice_of(""));
    } else if (call->argc == 2) {
        reply_bulk(call->reply, call->argv[1]);
    } else {
        reply_status(call->reply, "PONG");
    }
}

static void command_echo(struct call *call) {
    reply_bulk(call->reply, call->argv[1]);
}

static void command_quit(struct call *call) {
    reply_ok(call->reply);
    client_close(call->client);
}

static void command_select(struct call *call) {
    unsigned database;
    if (!text_to_database(call->argv[1], &database)) {
        call_database_error(call, call->argv[1]);
        return;
    }
    call->client->database = database;
    reply_ok(call->reply);
}

static void command_reset(struct call *call) {
    client_reset(call->client, call->server);
    reply_status(call->reply, "RESET");
}

static void command_readonly(struct call *call) {
    reply_error(call->reply, "ERR This instance has cluster support disabled");
}

/* --- Authentication --------------------------------------------------------------------------- */

/* There is one user, "default". If it fails, replies so and returns false. */
static bool log_in(struct call *call, struct slice user, struct slice guess) {
    const char *password = call->server->settings.requirepass;
    if (slices_equal(user, slice_of("default")) && (!*password || is_password(password, guess))) {
        call->client->authenticated = call->client->ever_authenticated = true;
        return true;
    }
    reply_error(call->reply, "WRONGPASS invalid username-password pair or user is disabled.");
    return false;
}

static void command_auth(struct call *call) {
    if (call->argc > 3)
        call_syntax_error(call);
    else if (call->argc == 2 && !*call->server->settings.requirepass)
        reply_error(call->reply,
                    "ERR AUTH <password> called without any password configured for the "
                    "default user. Are you sure your configuration is correct?");
    else if (log_in(call, call->argc == 3 ? call->argv[1] : slice_of("default"),
                    call->argv[call->argc - 1]))
        reply_ok(call->reply);
}

static void describe_server(struct call *call) {
    struct reply *reply = call->reply;
    reply_map(reply, 7);
    /* Clients choose their features by these two, so they name what is matched. */
    reply_text(reply, "server");
    reply_text(reply, "redis");
    reply_text(reply, "version");
    reply_text(reply, REDIS_VERSION);
    reply_text(reply, "proto");
    reply_integer(reply, reply->resp3 ? 3 : 2);
    reply_text(reply, "id");
    reply_integer(reply, (int64_t)call->client->id);
    reply_text(reply, "mode");
    reply_text(reply, "standalone");
    reply_text(reply, "role");
    reply_text(reply, "master");
    reply_text(reply, "modules");
    reply_array(reply, 0);
}

static void command_hello(struct call *call) {
    int64_t version = call->reply->resp3 ? 3 : 2;
    const struct slice *credentials = NULL, *name = NULL;
    if (call->argc > 1 && !text_to_integer(call->argv[1], &version)) {
        reply_error(call->reply, "ERR Protocol version is not an integer or out of range");
        return;
    }
    if (version != 2 && version != 3) {
        reply_error(call->reply, "NOPROTO unsupported protocol version");
        return;
    }
    for (size_t i = 2; i < call->argc; i++) {
        if (text_is(call->argv[i], "auth") && i + 2 < call->argc) {
            credentials = &call->argv[i + 1];
            i += 2;
        } else if (text_is(call->argv[i], "setname") && i + 1 < call->argc) {
            name = &call->argv[++i];
        } else {
            reply_error(call->reply, "ERR Syntax error in HELLO option '%.*s'",
                        ARGUMENT(call->argv[i]));
            return;
        }
    }
    if (credentials && !log_in(call, credentials[0], credentials[1])) return;
    if (client_needs_password(call->client, call->server)) {
        reply_error(
            call->reply,
            "NOAUTH HELLO must be called with the client already authenticated, otherwise the "
            "HELLO AUTH <user> <pass> option can be used to authenticate the client and select "
            "the RESP protocol version at the same time");
        return;
    }
    if (name && !clients_set_name(call, *name)) return;
    call->reply->resp3 = version == 3;
    describe_server(call);
}

/* --- Rows ------------------------------------------------------------------------------------- */

/* clang-format off */
const struct command session_commands[] = {
    {.name = "ping", .handler = command_ping, .arity = -1, .flags = FAST | WHILE_SUBSCRIBED,
     .docs = {"connection", "[message]", "Returns PONG or the message"}},
    {.name = "echo", .handler = command_echo, .arity = 2, .flags = FAST,
     .docs = {"connection", "message", "Returns the message"}},
    {.name = "select", .handler = command_select, .arity = 2, .flags = SELECTS | FAST,
     .docs = {"connection", "number", "Changes to one of the 16 databases"}},
    {.name = "auth", .handler = command_auth, .arity = -2,
     .flags = NO_AUTH | ALL_SECRET | FAST | NO_SCRIPT | WHILE_BUSY,
     .docs = {"connection", "[default] password", "Gives the password"}},
    {.name = "hello", .handler = command_hello, .arity = -1,
     .flags = NO_AUTH | SOME_SECRET | FAST | NO_SCRIPT | WHILE_BUSY,
     .docs = {"connection", "[2|3 [AUTH default password] [SETNAME name]]",
              "Chooses the protocol and describes the server"}},
    {.name = "reset", .handler = command_reset, .arity = 1,
     .flags = NO_AUTH | UNQUEUED | FAST | NO_SCRIPT | WHILE_BUSY | WHILE_SUBSCRIBED,
     .docs = {"connection", "", "Makes the connection as new"}},
    {.name = "quit", .handler = command_quit, .arity = -1,
     .flags = NO_AUTH | UNQUEUED | FAST | NO_SCRIPT | WHILE_BUSY | WHILE_SUBSCRIBED,
     .docs = {"connection", "", "Closes the connection"}},
    {.name = "readonly", .handler = command_readonly, .arity = 1, .flags = FAST,
     .docs = {"connection", "", "Says that this is no cluster"}},
    {0},
};
/* clang-format on */
