/* PAGE: seeing and steering where keys live. */
#include "server/commands/rows.h"
#include "server/stats/stats.h"

#define MOST_PREPAGED (64 * MIB) /* when there is no maxmemory-clients */

static void command_page_where(struct call *call) {
    struct pager_key_info info;
    if (!keyspace_peek(call->keyspace, &call->keys[0], &info)) {
        reply_null(call->reply);
        return;
    }
    const struct paged_value *paged = pager_paged_value(call->pager, &call->keys[0]);
    bool resident =
        paged ? pager_pages_resident(call->pager, paged, 0, paged->page_end) : info.resident;
    reply_text(call->reply, resident ? "ram" : "disk");
}

static void plan_page_out(const struct call *call) {
    for (size_t i = 0; i < call->key_count; i++)
        keyspace_plan_page_out(call->keyspace, &call->keys[i]);
}

static void command_page_out(struct call *call) {
    int64_t left = 0;
    for (size_t i = 0; i < call->key_count; i++) {
        enum pager_status status = pager_page_out(call->pager, &call->keys[i]);
        if (call_failed(call, status)) return;
        left += status == PAGER_OK;
    }
    /* They have left RAM only once the log's buffers have. */
    client_hold_replies(call->client, HOLD_FOR_WRITE_OUT);
    reply_integer(call->reply, left);
}

/* Its reads count against maxmemory-clients, and must not get other clients disconnected. */
static void command_page_in(struct call *call) {
    uint64_t limit = call->server->settings.maxmemory_clients;
    size_t most_bytes = limit ? limit / 4 : MOST_PREPAGED;
    int64_t started = 0;
    for (size_t i = 0; i < call->key_count; i++)
        started += pager_page_in(call->pager, &call->keys[i], most_bytes) == PAGER_OK;
    reply_integer(call->reply, started);
}

static void command_page_sequential(struct call *call) {
    bool on = text_is(call->argv[2], "on");
    if (!on && !text_is(call->argv[2], "off")) {
        reply_error(call->reply, "ERR PAGE SEQUENTIAL takes ON or OFF");
        return;
    }
    call->client->sequential = on;
    reply_ok(call->reply);
}

static void command_page_stats(struct call *call) {
    struct buffer json = {0};
    stats_write_json(call->server, &json);
    if (!call_failed(call, json.failed ? PAGER_NO_MEMORY : PAGER_OK))
        reply_bulk(call->reply, buffer_bytes(&json));
    buffer_release(&json);
}

/* --- Rows ------------------------------------------------------------------------------------- */

/* clang-format off */
static const struct command page_subcommands[] = {
    {.name = "page|where", .handler = command_page_where, .arity = 3, .flags = FAST,
     .keys = {KEY(2, ENTRY)},
     .docs = {"server", "key", "Returns ram, disk or nil, without using the key"}},
    {.name = "page|out", .handler = command_page_out, .arity = -3, .flags = NO_SCRIPT,
     .keys = {KEYS_FROM(2, ENTRY), UNNAMED(WRITE)}, .plan = plan_page_out,
     .docs = {"server", "key [key ...]", "Moves keys to the disk, and counts those that left RAM"}},
    {.name = "page|in", .handler = command_page_in, .arity = -3, .flags = NO_SCRIPT,
     .keys = {KEYS_FROM(2, ENTRY)},
     .docs = {"server", "key [key ...]",
              "Starts to bring keys into RAM, and counts the reads started"}},
    {.name = "page|sequential", .handler = command_page_sequential, .arity = 3,
     .flags = FAST | NO_SCRIPT,
     .docs = {"server", "ON|OFF", "Stops this connection's reads from displacing anything"}},
    {.name = "page|stats", .handler = command_page_stats, .arity = 2,
     .docs = {"server", "", "Returns the JSON of /stats"}},
    HELP("page", "server"),
    {0},
};

const struct command page_commands[] = {
    {.name = "page", .arity = -2, .subcommands = page_subcommands,
     .docs = {"server", "", "Commands about where keys live"}},
    {0},
};
/* clang-format on */
