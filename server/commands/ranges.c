/* Ranges of bytes in strings. */
#include "server/commands/rows.h"

static void reply_with_length(struct call *call, enum pager_status status, size_t length) {
    if (status == PAGER_TOO_LARGE)
        reply_error(call->reply, STRING_TOO_LONG_ERROR);
    else if (!call_failed(call, status))
        reply_integer(call->reply, (int64_t)length);
}

static void command_strlen(struct call *call) {
    size_t length;
    if (!call_failed(call, keyspace_length(call->keyspace, &call->keys[0], &length)))
        reply_integer(call->reply, (int64_t)length);
}

static struct byte_range part_getrange(const struct call *call, uint64_t length) {
    int64_t start, end;
    if (!text_to_integer(call->argv[2], &start) || !text_to_integer(call->argv[3], &end) ||
        !string_clip(&start, &end, (int64_t)length))
        return (struct byte_range){0};
    return (struct byte_range){(uint64_t)start, (uint64_t)(end - start + 1)};
}

static void command_getrange(struct call *call) {
    struct pager_key *key = &call->keys[0];
    struct pager_value value;
    int64_t index;
    if (!call_integer(call, call->argv[2], &index) || !call_integer(call, call->argv[3], &index))
        return;
    enum pager_status status = keyspace_get(call->keyspace, key, &value);
    if (status == PAGER_OK)
        status =
            call_reply_range(call, key, &value, part_getrange(call, value.length), !call->atomic);
    if (status == PAGER_ABSENT) reply_bulk(call->reply, slice_of(""));
    (void)call_failed(call, status);
}

static struct byte_range part_append(const struct call *call, uint64_t length) {
    return (struct byte_range){length, call->argv[2].length};
}

static void plan_append(const struct call *call) {
    string_plan_append(call->keyspace, &call->keys[0], call->argv[2].length);
}

static void command_append(struct call *call) {
    size_t length = 0;
    enum pager_status status =
        string_append(call->keyspace, &call->keys[0], call->argv[2], &length);
    reply_with_length(call, status, length);
}

static struct byte_range part_setrange(const struct call *call, uint64_t length) {
    (void)length;
    int64_t offset;
    if (!text_to_integer(call->argv[2], &offset) || offset < 0) return (struct byte_range){0};
    return (struct byte_range){(uint64_t)offset, call->argv[3].length};
}

static void plan_setrange(const struct call *call) {
    struct byte_range range = part_setrange(call, 0);
    string_plan_set_range(call->keyspace, &call->keys[0], range.offset, range.length);
}

static void command_setrange(struct call *call) {
    int64_t offset;
    if (!call_integer(call, call->argv[2], &offset)) return;
    if (offset < 0) {
        reply_error(call->reply, "ERR offset is out of range");
        return;
    }
    size_t length = 0;
    enum pager_status status =
        string_set_range(call->keyspace, &call->keys[0], (uint64_t)offset, call->argv[3], &length);
    reply_with_length(call, status, length);
}

/* --- Rows ------------------------------------------------------------------------------------- */

/* clang-format off */
const struct command range_commands[] = {
    {.name = "strlen", .handler = command_strlen, .arity = 2, .flags = FAST,
     .types = STRINGS, .keys = {KEY(1, READ)},
     .docs = {"string", "key", "Returns a value's length"}},
    {.name = "getrange", .handler = command_getrange, .arity = 4, .flags = RETURNS,
     .types = STRINGS, .keys = {KEY(1, READ)}, .part = part_getrange,
     .docs = {"string", "key start end", "Returns part of a value"}},
    {.name = "substr", .handler = command_getrange, .arity = 4, .flags = RETURNS,
     .types = STRINGS, .keys = {KEY(1, READ)}, .part = part_getrange,
     .docs = {"string", "key start end", "The old name of GETRANGE"}},
    {.name = "append", .handler = command_append, .arity = 3, .flags = GROWS | FAST,
     .types = STRINGS, .keys = {KEY(1, READ | WRITE)}, .plan = plan_append,
     .part = part_append,
     .docs = {"string", "key value", "Adds to the end of a value"}},
    {.name = "setrange", .handler = command_setrange, .arity = 4, .flags = GROWS,
     .types = STRINGS, .keys = {KEY(1, READ | WRITE)}, .plan = plan_setrange,
     .part = part_setrange,
     .docs = {"string", "key offset value", "Overwrites part of a value"}},
    {0},
};
/* clang-format on */
