/* Commands on keys, whatever their values. */
#include "server/commands/rows.h"

static void plan_del(const struct call *call) {
    for (size_t i = 0; i < call->key_count; i++)
        keyspace_plan_delete(call->keyspace, &call->keys[i], call_certainty(call));
}

static void command_del(struct call *call) {
    int64_t deleted = 0;
    for (size_t i = 0; i < call->key_count; i++)
        deleted += keyspace_delete(call->keyspace, &call->keys[i]);
    reply_integer(call->reply, deleted);
}

static void command_exists(struct call *call) {
    int64_t found = 0;
    for (size_t i = 0; i < call->key_count; i++) found += call_key_exists(call, &call->keys[i]);
    reply_integer(call->reply, found);
}

static void command_touch(struct call *call) {
    int64_t found = 0;
    for (size_t i = 0; i < call->key_count; i++) {
        struct pager_value value;
        enum pager_status status =
            keyspace_get_as(call->keyspace, &call->keys[i], ALL_TYPES, &value);
        if (status == PAGER_OK)
            status =
                string_use(call->keyspace, &call->keys[i], &value, (struct byte_range){0}, false);
        if (call_failed(call, status)) return;
        found += status == PAGER_OK;
    }
    reply_integer(call->reply, found);
}

const char *type_name(enum value_type type) {
    static const char *const names[] = {[TYPE_STRING] = "string",
                                        [TYPE_HASH] = "hash",
                                        [TYPE_SET] = "set",
                                        [TYPE_SORTED_SET] = "zset",
                                        [TYPE_LIST] = "list"};
    return names[type];
}

static void command_type(struct call *call) {
    const struct entry *entry = keyspace_find(call->keyspace, &call->keys[0]);
    reply_status(call->reply, entry ? type_name(entry->type) : "none");
}

static void command_memory_usage(struct call *call) {
    for (size_t i = 3; i < call->argc; i += 2) {
        int64_t samples = -1;
        if (text_is(call->argv[i], "samples") && i + 1 < call->argc &&
            !call_integer(call, call->argv[i + 1], &samples))
            return;
        if (samples >= 0) continue;
        call_syntax_error(call);
        return;
    }
    struct pager_key_info info;
    if (keyspace_peek(call->keyspace, &call->keys[0], &info))
        reply_integer(call->reply, (int64_t)info.memory);
    else
        reply_null(call->reply);
}

/* --- Renaming and copying --------------------------------------------------------------------- */

static void reply_no_such_key(struct call *call) {
    reply_error(call->reply, "ERR no such key");
}

/* The copy of the first key's pages that has been made for this call, or NULL. */
static struct paged_value *copy_built_for(const struct call *call) {
    return drafts_find_copy(&call->client->drafts, pager_paged_value(call->pager, &call->keys[0]));
}

static void plan_transfer(const struct call *call, struct pager_key *to, bool replace, bool move) {
    if (!keys_equal(&call->keys[0], to))
        keyspace_plan_copy(call->keyspace, &call->keys[0], to, replace, move, copy_built_for(call));
}

static void plan_rename(const struct call *call) {
    plan_transfer(call, &call->keys[1], true, true);
}

static void command_rename(struct call *call) {
    struct pager_key *from = &call->keys[0], *to = &call->keys[1];
    enum pager_status status = call_key_exists(call, from) ? PAGER_OK : PAGER_ABSENT;
    if (status == PAGER_OK && !keys_equal(from, to))
        status = keyspace_copy(call->keyspace, from, to, true, NULL);
    if (status == PAGER_ABSENT)
        reply_no_such_key(call);
    else if (!call_failed(call, status))
        reply_ok(call->reply);
}

/* Replies 1 if it happened. */
static void transfer(struct call *call, struct pager_key *to, bool replace, bool move) {
    struct pager_key *from = &call->keys[0];
    enum pager_status status = PAGER_ABSENT;
    if (call_key_exists(call, from) && (replace || !call_key_exists(call, to)))
        status = keyspace_copy(call->keyspace, from, to, move, copy_built_for(call));
    if (!call_failed(call, status)) reply_integer(call->reply, status == PAGER_OK);
}

static void plan_renamenx(const struct call *call) {
    plan_transfer(call, &call->keys[1], false, true);
}

static void command_renamenx(struct call *call) {
    if (call_key_exists(call, &call->keys[0]))
        transfer(call, &call->keys[1], false, true);
    else
        reply_no_such_key(call);
}

/* Where COPY or MOVE puts a key. */
struct destination {
    struct pager_key key;
    bool replace;
    size_t bad_argument; /* the index of the first that is wrong, or 0 */
};

static struct destination copy_destination(const struct call *call) {
    struct destination to = {0};
    unsigned database = call->database;
    for (size_t i = 3; i < call->argc && !to.bad_argument; i++) {
        if (text_is(call->argv[i], "replace"))
            to.replace = true;
        else if (!text_is(call->argv[i], "db") || i + 1 == call->argc ||
                 !text_to_database(call->argv[++i], &database))
            to.bad_argument = i;
    }
    pager_key_init(call->pager, &to.key, database, call->argv[2]);
    return to;
}

static struct destination move_destination(const struct call *call) {
    struct destination to = {0};
    unsigned database = call->database;
    if (!text_to_database(call->argv[2], &database)) to.bad_argument = 2;
    pager_key_init(call->pager, &to.key, database, call->argv[1]);
    return to;
}

static void transfer_to(struct call *call, struct destination to, bool move) {
    size_t bad = to.bad_argument;
    if (bad && (move || (bad > 3 && text_is(call->argv[bad - 1], "db"))))
        call_database_error(call, call->argv[bad]);
    else if (bad)
        call_syntax_error(call);
    else if (keys_equal(&call->keys[0], &to.key))
        reply_error(call->reply, "ERR source and destination objects are the same");
    else
        transfer(call, &to.key, to.replace, move);
}

static void plan_copy(const struct call *call) {
    struct destination to = copy_destination(call);
    if (!to.bad_argument) plan_transfer(call, &to.key, to.replace, false);
}

static void command_copy(struct call *call) {
    transfer_to(call, copy_destination(call), false);
}

static void plan_move(const struct call *call) {
    struct destination to = move_destination(call);
    if (!to.bad_argument) plan_transfer(call, &to.key, false, true);
}

static void command_move(struct call *call) {
    transfer_to(call, move_destination(call), true);
}

/* --- Whole databases -------------------------------------------------------------------------- */

static void command_dbsize(struct call *call) {
    reply_integer(call->reply,
                  (int64_t)pager_database_stats(call->pager, call->client->database).keys);
}

/* SYNC and ASYNC do the same: the keys go at once, and their files in the background. */
static bool flush_options_valid(const struct call *call, size_t first) {
    return call->argc == first ||
           (call->argc == first + 1 &&
            (text_is(call->argv[first], "sync") || text_is(call->argv[first], "async")));
}

static void plan_flushdb(const struct call *call) {
    if (flush_options_valid(call, 1)) keyspace_plan_flush(call->keyspace, call->database);
}

static void plan_flushall(const struct call *call) {
    for (unsigned i = 0; i < DATABASE_COUNT && flush_options_valid(call, 1); i++)
        keyspace_plan_flush(call->keyspace, i);
}

static void flush(struct call *call, bool all) {
    if (!flush_options_valid(call, 1)) {
        call_syntax_error(call);
        return;
    }
    if (all)
        keyspace_flush_all(call->keyspace);
    else
        keyspace_flush(call->keyspace, call->client->database);
    reply_ok(call->reply);
}

static void command_flushdb(struct call *call) {
    flush(call, false);
}

static void command_flushall(struct call *call) {
    flush(call, true);
}

static void command_function_flush(struct call *call) {
    if (flush_options_valid(call, 2))
        reply_ok(call->reply);
    else
        reply_error(call->reply, "ERR FUNCTION FLUSH only supports SYNC|ASYNC option");
}

/* --- Rows ------------------------------------------------------------------------------------- */

/* clang-format off */
static const struct command memory_subcommands[] = {
    {.name = "memory|usage", .handler = command_memory_usage, .arity = -3,
     .keys = {KEY(2, ENTRY)},
     .docs = {"server", "key [SAMPLES count]", "Returns the RAM that a key takes when resident"}},
    HELP("memory", "server"),
    {0},
};

static const struct command function_subcommands[] = {
    {.name = "function|flush", .handler = command_function_flush, .arity = -2, .flags = NO_SCRIPT,
     .docs = {"server", "[ASYNC|SYNC]", "Succeeds, as there are no functions"}},
    HELP("function", "server"),
    {0},
};

const struct command key_commands[] = {
    {.name = "del", .handler = command_del, .arity = -2,
     .keys = {KEYS_FROM(1, DELETE)}, .plan = plan_del,
     .docs = {"generic", "key [key ...]", "Deletes keys"}},
    {.name = "unlink", .handler = command_del, .arity = -2, .flags = FAST,
     .keys = {KEYS_FROM(1, DELETE)}, .plan = plan_del,
     .docs = {"generic", "key [key ...]", "The same as DEL"}},
    {.name = "exists", .handler = command_exists, .arity = -2, .flags = FAST,
     .keys = {KEYS_FROM(1, ENTRY)},
     .docs = {"generic", "key [key ...]", "Counts the keys that exist"}},
    {.name = "touch", .handler = command_touch, .arity = -2, .flags = FAST,
     .keys = {KEYS_FROM(1, READ)},
     .docs = {"generic", "key [key ...]", "Uses keys without returning them"}},
    {.name = "type", .handler = command_type, .arity = 2, .flags = FAST,
     .keys = {KEY(1, ENTRY)},
     .docs = {"generic", "key", "Returns the type of a value, or none"}},
    {.name = "rename", .handler = command_rename, .arity = 3,
     .keys = {KEY(1, READ | DELETE), KEY(2, WRITE)}, .plan = plan_rename,
     .events = {.name = "rename_to", .source = "rename_from"},
     .docs = {"generic", "key newkey", "Renames a key"}},
    {.name = "renamenx", .handler = command_renamenx, .arity = 3, .flags = FAST,
     .keys = {KEY(1, READ | DELETE), KEY(2, WRITE)}, .plan = plan_renamenx,
     .events = {.name = "rename_to", .source = "rename_from"},
     .docs = {"generic", "key newkey", "Renames a key if the new one is absent"}},
    {.name = "copy", .handler = command_copy, .arity = -3, .flags = COPIES | GROWS,
     .keys = {KEY(1, READ), KEY(2, WRITE)}, .plan = plan_copy, .events.name = "copy_to",
     .docs = {"generic", "key newkey [DB number] [REPLACE]", "Copies a key"}},
    {.name = "move", .handler = command_move, .arity = 3, .flags = FAST,
     .keys = {KEY(1, READ | DELETE), UNNAMED(WRITE)}, .plan = plan_move,
     .events = {.name = "move_to", .source = "move_from"},
     .docs = {"generic", "key number", "Moves a key to another database"}},
    {.name = "dbsize", .handler = command_dbsize, .arity = 1, .flags = SCANS | FAST,
     .docs = {"server", "", "Counts this database's keys"}},
    {.name = "flushdb", .handler = command_flushdb, .arity = -1,
     .keys = {UNNAMED(DELETE)}, .plan = plan_flushdb,
     .docs = {"server", "[ASYNC|SYNC]", "Deletes this database's keys"}},
    {.name = "flushall", .handler = command_flushall, .arity = -1,
     .keys = {UNNAMED(DELETE)}, .plan = plan_flushall,
     .docs = {"server", "[ASYNC|SYNC]", "Deletes every key"}},
    {.name = "memory", .arity = -2, .subcommands = memory_subcommands,
     .docs = {"server", "", "Commands about memory"}},
    {.name = "function", .arity = -2, .subcommands = function_subcommands,
     .docs = {"server", "", "Commands that test suites send"}},
    {0},
};
/* clang-format on */
