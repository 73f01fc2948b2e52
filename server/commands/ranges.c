/* Parts of values: bytes and bits. */
#include "core/types/string.h"
#include "server/commands/handlers.h"

/* Reads the key's value, which is empty if it is absent. If that fails, replies so. */
static bool fetch(struct call *call, struct pager_value *value) {
    return !call_failed(call, string_get(call->keyspace, &call->keys[0], value));
}

static void reply_with_length(struct call *call, enum pager_status status, size_t length) {
    if (status == PAGER_TOO_LARGE)
        reply_error(call->reply, "ERR string exceeds maximum allowed size (proto-max-bulk-len)");
    else if (!call_failed(call, status))
        reply_integer(call->reply, (int64_t)length);
}

/* --- Bytes ------------------------------------------------------------------------------------ */

void command_strlen(struct call *call) {
    size_t length;
    if (!call_failed(call, keyspace_length(call->keyspace, &call->keys[0], &length)))
        reply_integer(call->reply, (int64_t)length);
}

size_t getrange_reply_bytes(const struct call *call, size_t value_bytes) {
    int64_t start, end;
    bool any = text_to_integer(call->argv[2], &start) && text_to_integer(call->argv[3], &end) &&
               string_clip(&start, &end, (int64_t)value_bytes);
    return any ? (size_t)(end - start + 1) : 0;
}

void command_getrange(struct call *call) {
    int64_t start, end;
    struct pager_value value;
    if (!call_integer(call, call->argv[2], &start) || !call_integer(call, call->argv[3], &end) ||
        !fetch(call, &value))
        return;
    if (string_clip(&start, &end, (int64_t)value.length))
        pager_value_narrow(&value, (size_t)start, (size_t)(end - start + 1));
    else
        value.length = 0;
    call_reply_value(call, &value);
}

void plan_append(const struct call *call) {
    string_plan_append(call->keyspace, &call->keys[0], call->argv[2].length);
}

void command_append(struct call *call) {
    size_t length = 0;
    enum pager_status status =
        string_append(call->keyspace, &call->keys[0], call->argv[2], &length);
    reply_with_length(call, status, length);
}

void plan_setrange(const struct call *call) {
    int64_t offset;
    if (text_to_integer(call->argv[2], &offset) && offset >= 0)
        string_plan_set_range(call->keyspace, &call->keys[0], (uint64_t)offset,
                              call->argv[3].length);
}

void command_setrange(struct call *call) {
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

/* --- Bits ------------------------------------------------------------------------------------- */

#define BIT_OFFSET_ERROR "ERR bit offset is not an integer or out of range"

static bool parse_bit_offset(struct slice text, uint64_t *offset) {
    int64_t number;
    return text_to_integer(text, &number) && (*offset = (uint64_t)number) / 8 < MAX_VALUE_BYTES;
}

static bool is_bit(struct slice text) {
    return text_is(text, "0") || text_is(text, "1");
}

void command_getbit(struct call *call) {
    uint64_t offset;
    struct pager_value value;
    if (!parse_bit_offset(call->argv[2], &offset))
        reply_error(call->reply, BIT_OFFSET_ERROR);
    else if (fetch(call, &value))
        reply_integer(call->reply, string_bit(value, offset));
}

void plan_setbit(const struct call *call) {
    uint64_t offset;
    if (parse_bit_offset(call->argv[2], &offset) && is_bit(call->argv[3]))
        string_plan_set_bit(call->keyspace, &call->keys[0], offset);
}

void command_setbit(struct call *call) {
    uint64_t offset;
    bool on = text_is(call->argv[3], "1"), was_on = false;
    if (!parse_bit_offset(call->argv[2], &offset))
        reply_error(call->reply, BIT_OFFSET_ERROR);
    else if (!is_bit(call->argv[3]))
        reply_error(call->reply, "ERR bit is not an integer or out of range");
    else if (!call_failed(call,
                          string_set_bit(call->keyspace, &call->keys[0], offset, on, &was_on)))
        reply_integer(call->reply, was_on);
}

/* As in Redis 7.0, an absent key is 0 whatever the arguments. */
void command_bitcount(struct call *call) {
    struct pager_value value;
    enum pager_status found = string_get(call->keyspace, &call->keys[0], &value);
    if (found == PAGER_ABSENT) reply_integer(call->reply, 0);
    if (call_failed(call, found) || found == PAGER_ABSENT) return;
    int64_t start = 0, end = -1, unit = 8;
    if (call->argc == 3 || call->argc > 5) {
        call_syntax_error(call);
        return;
    }
    if (call->argc > 2 &&
        (!call_integer(call, call->argv[2], &start) || !call_integer(call, call->argv[3], &end)))
        return;
    bool backwards = start < 0 && end < 0 && start > end;
    if (call->argc == 5 && text_is(call->argv[4], "bit")) {
        unit = 1;
    } else if (call->argc == 5 && !text_is(call->argv[4], "byte") && !backwards) {
        call_syntax_error(call);
        return;
    }
    bool any = string_clip(&start, &end, (int64_t)value.length * 8 / unit);
    reply_integer(call->reply, any ? string_count_bits(value, (uint64_t)(start * unit),
                                                       (uint64_t)((end + 1) * unit - 1))
                                   : 0);
}
