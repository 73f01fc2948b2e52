#include "server/executor/call.h"

#include <ctype.h>
#include <inttypes.h>

static inline void add_keys(struct call *call, const struct key_spec *spec, unsigned database) {
    if (LIKELY(spec->first == spec->last)) {
        pager_key_init(call->pager, &call->keys[call->key_count++], database,
                       call->argv[spec->first]);
        return;
    }
    size_t last = key_spec_last(spec, call->argv, call->argc);
    for (size_t i = (size_t)spec->first; i <= last; i += (size_t)spec->step)
        pager_key_init(call->pager, &call->keys[call->key_count++], database, call->argv[i]);
}

void call_resolve(struct call *call, struct server *server, struct client *client,
                  unsigned database, struct pager_key *keys) {
    /* Field by field, because a compound literal would clear it all first. */
    call->server = server;
    call->keyspace = server->keyspace;
    call->pager = server->pager;
    call->client = client;
    call->reply = &client->reply;
    call->keys = keys;
    call->database = (uint8_t)database;
    call->key_count = 0;
    call->first_access = call->access = 0;
    call->atomic = call->again = false;
    const struct command *command =
        call->argc ? command_named_by(&server->commands, call->argv, call->argc) : NULL;
    if (UNLIKELY(!command || !command_takes(command, call->argc))) {
        call->command = NULL;
        return;
    }
    call->command = command;
    if (command->keys[0].first) add_keys(call, &command->keys[0], database);
    call->first_count = call->key_count;
    if (UNLIKELY(command->keys[1].first)) add_keys(call, &command->keys[1], database);
    unsigned access = command->keys[0].access;
    if (command->more_access && call->argc > (size_t)-command->arity)
        access |= command->more_access(call);
    call->first_access = (uint8_t)access;
    call->access = (uint8_t)(access | command->keys[1].access);
}

size_t call_public_arguments(const struct call *call) {
    if (call->command->flags & COMMAND_ALL_SECRET) return 1;
    if (!(call->command->flags & COMMAND_SOME_SECRET)) return call->argc;
    size_t count = 1;
    while (count < call->argc && !text_is(call->argv[count - 1], "auth") &&
           !text_is(call->argv[count - 1], "requirepass"))
        count++;
    return count;
}

/* --- For handlers ----------------------------------------------------------------------------- */

static bool has_long_key(const struct call *call) {
    for (size_t i = 0; i < call->key_count; i++)
        if (call->keys[i].name.length > MAX_KEY_BYTES) return true;
    return false;
}

_Static_assert(MAX_KEY_BYTES / MIB == 16, "as the error says");

const char *call_failure_text(const struct call *call, enum pager_status status) {
    if (status == PAGER_WRONG_TYPE)
        return "WRONGTYPE Operation against a key holding the wrong kind of value";
    if (status == PAGER_TOO_LARGE && has_long_key(call)) return "OOM a key is longer than 16 MiB";
    if (status == PAGER_TOO_LARGE)
        return "OOM the key and value are too large for 'maxmemory' or 'maxdisk'";
    const struct settings *settings = &call->server->settings;
    if (status == PAGER_FULL && call->atomic && settings->when_full == WHEN_FULL_EVICT &&
        settings->durability != DURABILITY_WRITEBACK)
        return "OOM command not allowed when its script or transaction has filled the free part of "
               "the log, which 'maxdisk' limits.";
    if (status == PAGER_FULL && settings->maxdisk)
        return "OOM command not allowed when the keys fill 'maxdisk' or 'maxmemory'.";
    if (status == PAGER_FULL) return "OOM command not allowed when used memory > 'maxmemory'.";
    return status == PAGER_DISK_FAILED ? DISK_FAILED_ERROR : NO_MEMORY_ERROR;
}

bool call_block_for_room(const struct call *call) {
    if (pager_block_for_room(call->pager, &call->client->waiter)) return true;
    pager_waiter_reset(&call->client->waiter);
    return false;
}

NOINLINE void call_refuse_reply(struct call *call, size_t mark) {
    call_rewind(call, mark);
    reply_error(call->reply, call->reply->buffer.full ? LONG_REPLY_ERROR : NO_MEMORY_ERROR);
}

void call_reply_text(struct call *call, struct buffer *text) {
    if (!call_failed(call, text->failed ? PAGER_NO_MEMORY : PAGER_OK))
        reply_verbatim(call->reply, buffer_bytes(text));
    buffer_release(text);
}

void call_syntax_error(struct call *call) {
    reply_error(call->reply, "ERR syntax error");
}

void call_subcommand_syntax_error(struct call *call) {
    char parent[32] = "";
    for (size_t i = 0; call->command->name[i] != '|' && i + 1 < sizeof parent; i++)
        parent[i] = (char)toupper((unsigned char)call->command->name[i]);
    reply_error(call->reply,
                "ERR unknown subcommand or wrong number of arguments for '%.*s'. Try %s HELP.",
                ARGUMENT(call->argv[1]), parent);
}

void call_arity_error(struct call *call) {
    reply_error(call->reply, "ERR wrong number of arguments for '%s' command", call->command->name);
}

void call_expire_time_error(struct call *call) {
    reply_error(call->reply, "ERR invalid expire time in '%s' command", call->command->name);
}

bool call_integer(struct call *call, struct slice text, int64_t *value) {
    if (text_to_integer(text, value)) return true;
    reply_error(call->reply, NOT_INTEGER_ERROR);
    return false;
}

bool call_integer_from(struct call *call, struct slice text, int64_t least, const char *error,
                       int64_t *value) {
    bool is_integer = text_to_integer(text, value);
    if (is_integer && *value >= least) return true;
    if (error || !is_integer)
        reply_error(call->reply, "%s", error ? error : NOT_INTEGER_ERROR);
    else
        reply_error(call->reply,
                    "ERR value is out of range, value must between %" PRId64 " and %" PRId64, least,
                    INT64_MAX);
    return false;
}

bool text_to_database(struct slice text, unsigned *database) {
    int64_t number;
    if (!text_to_integer(text, &number) || number < 0 || number >= DATABASE_COUNT) return false;
    *database = (unsigned)number;
    return true;
}

void call_database_error(struct call *call, struct slice text) {
    int64_t number;
    if (!call_integer(call, text, &number)) return;
    if (number >= INT32_MIN && number <= INT32_MAX)
        reply_error(call->reply, "ERR DB index is out of range");
    else
        reply_error(call->reply, "ERR value is out of range, value must between %d and %d",
                    INT32_MIN, INT32_MAX);
}

bool call_pattern(struct call *call, struct slice text, bool ignore_case, struct glob *glob) {
    if (text.length > GLOB_LONGEST) {
        reply_error(call->reply, "ERR the pattern is longer than %d bytes", GLOB_LONGEST);
        return false;
    }
    glob_compile(glob, text, ignore_case);
    return true;
}

bool call_deadline(struct call *call, int64_t time, int64_t unit, int64_t base, int64_t *deadline) {
    if (!__builtin_mul_overflow(time, unit, deadline) &&
        !__builtin_add_overflow(*deadline, base, deadline))
        return true;
    call_expire_time_error(call);
    return false;
}

size_t call_flags(const struct call *call, size_t first, const char *const *names, size_t count,
                  unsigned *flags) {
    for (*flags = 0; first < call->argc; first++) {
        size_t bit = 0;
        while (bit < count && !text_is(call->argv[first], names[bit])) bit++;
        if (bit == count) break;
        *flags |= 1U << bit;
    }
    return first;
}
