/* Commands on keys, whatever their values. */
#include "server/commands/handlers.h"

void plan_del(const struct call *call) {
    for (size_t i = 0; i < call->key_count; i++)
        keyspace_plan_delete(call->keyspace, &call->keys[i], call_certainty(call));
}

void command_del(struct call *call) {
    int64_t deleted = 0;
    for (size_t i = 0; i < call->key_count; i++)
        deleted += keyspace_delete(call->keyspace, &call->keys[i]);
    reply_integer(call->reply, deleted);
}

void command_exists(struct call *call) {
    int64_t found = 0;
    for (size_t i = 0; i < call->key_count; i++) found += call_key_exists(call, &call->keys[i]);
    reply_integer(call->reply, found);
}

void command_touch(struct call *call) {
    int64_t found = 0;
    for (size_t i = 0; i < call->key_count; i++) {
        struct pager_value value;
        enum pager_status status = keyspace_get(call->keyspace, &call->keys[i], &value);
        if (status == PAGER_OK)
            status =
                string_use(call->keyspace, &call->keys[i], &value, (struct byte_range){0}, false);
        if (call_failed(call, status)) return;
        found += status == PAGER_OK;
    }
    reply_integer(call->reply, found);
}

void command_type(struct call *call) {
    reply_status(call->reply, call_key_exists(call, &call->keys[0]) ? "string" : "none");
}

void command_memory_usage(struct call *call) {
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

static bool same_key(const struct pager_key *a, const struct pager_key *b) {
    return a->database == b->database && fingerprints_equal(a->fingerprint, b->fingerprint);
}

static void reply_no_such_key(struct call *call) {
    reply_error(call->reply, "ERR no such key");
}

/* The copy of the first key's pages that has been made for this call, or NULL. */
static struct paged_value *copy_built_for(const struct call *call) {
    return drafts_find_copy(&call->client->drafts, pager_paged_value(call->pager, &call->keys[0]));
}

static void plan_transfer(const struct call *call, struct pager_key *to, bool replace, bool move) {
    if (!same_key(&call->keys[0], to))
        keyspace_plan_copy(call->keyspace, &call->keys[0], to, replace, move, copy_built_for(call));
}

void plan_rename(const struct call *call) {
    plan_transfer(call, &call->keys[1], true, true);
}

void command_rename(struct call *call) {
    struct pager_key *from = &call->keys[0], *to = &call->keys[1];
    enum pager_status status = call_key_exists(call, from) ? PAGER_OK : PAGER_ABSENT;
    if (status == PAGER_OK && !same_key(from, to))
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

void plan_renamenx(const struct call *call) {
    plan_transfer(call, &call->keys[1], false, true);
}

void command_renamenx(struct call *call) {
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
    else if (same_key(&call->keys[0], &to.key))
        reply_error(call->reply, "ERR source and destination objects are the same");
    else
        transfer(call, &to.key, to.replace, move);
}

void plan_copy(const struct call *call) {
    struct destination to = copy_destination(call);
    if (!to.bad_argument) plan_transfer(call, &to.key, to.replace, false);
}

void command_copy(struct call *call) {
    transfer_to(call, copy_destination(call), false);
}

void plan_move(const struct call *call) {
    struct destination to = move_destination(call);
    if (!to.bad_argument) plan_transfer(call, &to.key, false, true);
}

void command_move(struct call *call) {
    transfer_to(call, move_destination(call), true);
}

/* --- Whole databases -------------------------------------------------------------------------- */

void command_dbsize(struct call *call) {
    reply_integer(call->reply,
                  (int64_t)pager_database_stats(call->pager, call->client->database).keys);
}

/* SYNC and ASYNC do the same: the keys go at once, and their files in the background. */
static bool flush_options_valid(const struct call *call, size_t first) {
    return call->argc == first ||
           (call->argc == first + 1 &&
            (text_is(call->argv[first], "sync") || text_is(call->argv[first], "async")));
}

void plan_flushdb(const struct call *call) {
    if (flush_options_valid(call, 1)) keyspace_plan_flush(call->keyspace, call->database);
}

void plan_flushall(const struct call *call) {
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

void command_flushdb(struct call *call) {
    flush(call, false);
}

void command_flushall(struct call *call) {
    flush(call, true);
}

void command_function_flush(struct call *call) {
    if (flush_options_valid(call, 2))
        reply_ok(call->reply);
    else
        reply_error(call->reply, "ERR FUNCTION FLUSH only supports SYNC|ASYNC option");
}
