/* Commands about the server. */
#include "server/commands/rows.h"
#include "server/log.h"
#include "server/scripting/scripting.h"
#include "server/stats/stats.h"

static void command_info(struct call *call) {
    struct buffer text = {0};
    scripting_tidy(call->server);
    stats_write_info(call->server, call->argv + 1, call->argc - 1, &text);
    call_reply_text(call, &text);
}

static void command_time(struct call *call) {
    struct timespec now = {0};
    (void)clock_gettime(CLOCK_REALTIME, &now);
    char text[INTEGER_TEXT_BYTES];
    reply_array(call->reply, 2);
    reply_bulk(call->reply, (struct slice){text, text_from_integer(text, now.tv_sec)});
    reply_bulk(call->reply, (struct slice){text, text_from_integer(text, now.tv_nsec / 1000)});
}

static void command_monitor(struct call *call) {
    if (call->atomic) {
        reply_error(call->reply, "ERR MONITOR isn't allowed for DENY BLOCKING client");
        return;
    }
    if (list_empty(&call->client->monitoring))
        list_append(&call->server->monitors, &call->client->monitoring);
    reply_ok(call->reply);
}

static void command_save(struct call *call) {
    if (!call->server->settings.maxdisk)
        reply_error(call->reply, "ERR there is nowhere to save to: maxdisk is 0");
    else if (!call_failed(call, pager_save(call->pager) ? PAGER_OK : PAGER_DISK_FAILED))
        reply_ok(call->reply);
}

static void command_shutdown(struct call *call) {
    enum { NOSAVE = 1, SAVE = 2, FORCE = 4, ABORT = 8 };
    static const char *const names[] = {"nosave", "save", "force", "abort", "now"};
    unsigned flags = 0;
    if (call_flags(call, 1, names, COUNT_OF(names), &flags) < call->argc ||
        (flags & NOSAVE && flags & SAVE) || (flags & ABORT && flags != ABORT)) {
        call_syntax_error(call);
    } else if (call->server->scripts.busy && !(flags & NOSAVE)) {
        reply_error(call->reply, BUSY_ERROR);
    } else if (flags & ABORT) {
        reply_error(call->reply, "ERR No shutdown in progress.");
    } else {
        log_notice("a client sent SHUTDOWN");
        if (!server_shut_down(call->server, !(flags & NOSAVE), flags & FORCE))
            reply_error(call->reply, "ERR Errors trying to SHUTDOWN. Check logs.");
    }
}

static void command_slowlog_get(struct call *call) {
    int64_t count = 10;
    if (call->argc > 3)
        call_subcommand_syntax_error(call);
    else if (call->argc == 3 && (!text_to_integer(call->argv[2], &count) || count < -1))
        reply_error(call->reply, "ERR count should be greater than or equal to -1");
    else
        slowlog_reply(&call->server->slowlog, (uint64_t)count, call->reply);
}

static void command_slowlog_len(struct call *call) {
    reply_integer(call->reply, (int64_t)call->server->slowlog.count);
}

static void command_slowlog_reset(struct call *call) {
    slowlog_clear(&call->server->slowlog);
    reply_ok(call->reply);
}

/* These answer as Redis does with its latency monitor and latency tracking turned off. */

static void command_latency_latest(struct call *call) {
    reply_array(call->reply, 0);
}

static void command_latency_histogram(struct call *call) {
    reply_map(call->reply, 0);
}

/* --- Rows ------------------------------------------------------------------------------------- */

/* clang-format off */
static const struct command slowlog_subcommands[] = {
    {.name = "slowlog|get", .handler = command_slowlog_get, .arity = -2, .flags = ADMIN,
     .docs = {"server", "[count]", "Returns the latest slow commands"}},
    {.name = "slowlog|len", .handler = command_slowlog_len, .arity = 2, .flags = ADMIN,
     .docs = {"server", "", "Counts the slow commands that are kept"}},
    {.name = "slowlog|reset", .handler = command_slowlog_reset, .arity = 2, .flags = ADMIN,
     .docs = {"server", "", "Forgets the slow commands"}},
    HELP("slowlog", "server"),
    {0},
};

static const struct command latency_subcommands[] = {
    {.name = "latency|latest", .handler = command_latency_latest, .arity = 2,
     .flags = ADMIN | NO_SCRIPT,
     .docs = {"server", "", "Returns no events, as none are recorded"}},
    {.name = "latency|histogram", .handler = command_latency_histogram, .arity = -2,
     .flags = ADMIN | NO_SCRIPT,
     .docs = {"server", "[name ...]", "Returns no histograms, as none are kept"}},
    HELP("latency", "server"),
    {0},
};

const struct command admin_commands[] = {
    {.name = "info", .handler = command_info, .arity = -1,
     .docs = {"server", "[section ...]", "Returns statistics as text"}},
    {.name = "time", .handler = command_time, .arity = 1, .flags = FAST,
     .docs = {"server", "", "Returns the server's clock"}},
    {.name = "monitor", .handler = command_monitor, .arity = 1, .flags = ADMIN | NO_SCRIPT,
     .docs = {"server", "", "Streams the commands of other clients"}},
    {.name = "save", .handler = command_save, .arity = 1, .flags = ADMIN | NO_MULTI | NO_SCRIPT,
     .docs = {"server", "", "Puts every key on stable storage"}},
    {.name = "shutdown", .handler = command_shutdown, .arity = -1,
     .flags = ADMIN | NO_MULTI | NO_SCRIPT | WHILE_BUSY,
     .docs = {"server", "[NOSAVE|SAVE] [NOW] [FORCE] [ABORT]", "Saves and stops the server"}},
    {.name = "slowlog", .arity = -2, .subcommands = slowlog_subcommands,
     .docs = {"server", "", "Commands about slow commands"}},
    {.name = "latency", .arity = -2, .subcommands = latency_subcommands,
     .docs = {"server", "", "Commands that monitoring tools send"}},
    {0},
};
/* clang-format on */
