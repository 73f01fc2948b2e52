/* Parts of values: bytes and bits. */
#include "server/commands/rows.h"

static void reply_with_length(struct call *call, enum pager_status status, size_t length) {
    if (status == PAGER_TOO_LARGE)
        reply_error(call->reply, "ERR string exceeds maximum allowed size (proto-max-bulk-len)");
    else if (!call_failed(call, status))
        reply_integer(call->reply, (int64_t)length);
}

/* --- Bytes ------------------------------------------------------------------------------------ */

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

/* --- Bits ------------------------------------------------------------------------------------- */

#define BIT_OFFSET_ERROR "ERR bit offset is not an integer or out of range"

static bool parse_bit_offset(struct slice text, uint64_t *offset) {
    int64_t number;
    return text_to_integer(text, &number) && (*offset = (uint64_t)number) / 8 < MAX_VALUE_BYTES;
}

static bool is_bit(struct slice text) {
    return text_is(text, "0") || text_is(text, "1");
}

static struct byte_range part_bit(const struct call *call, uint64_t length) {
    (void)length;
    uint64_t offset;
    if (!parse_bit_offset(call->argv[2], &offset)) return (struct byte_range){0};
    return (struct byte_range){offset / 8, 1};
}

static void command_getbit(struct call *call) {
    uint64_t offset;
    bool on = false;
    if (!parse_bit_offset(call->argv[2], &offset))
        reply_error(call->reply, BIT_OFFSET_ERROR);
    else if (!call_failed(call, string_get_bit(call->keyspace, &call->keys[0], offset, &on)))
        reply_integer(call->reply, on);
}

static void plan_setbit(const struct call *call) {
    uint64_t offset;
    if (parse_bit_offset(call->argv[2], &offset) && is_bit(call->argv[3]))
        string_plan_set_bit(call->keyspace, &call->keys[0], offset);
}

static void command_setbit(struct call *call) {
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

enum bit_range { SOME_BITS, NO_BITS, BAD_INDEX, BAD_SYNTAX };

/* The bits that BITCOUNT's arguments name in a value of `length` bytes. */
static enum bit_range parse_bit_range(const struct call *call, uint64_t length,
                                      struct bit_count *bits) {
    int64_t start = 0, end = -1, unit = 8;
    if (call->argc == 3 || call->argc > 5) return BAD_SYNTAX;
    if (call->argc > 2 &&
        (!text_to_integer(call->argv[2], &start) || !text_to_integer(call->argv[3], &end)))
        return BAD_INDEX;
    bool backwards = start < 0 && end < 0 && start > end;
    if (call->argc == 5 && text_is(call->argv[4], "bit"))
        unit = 1;
    else if (call->argc == 5 && !text_is(call->argv[4], "byte") && !backwards)
        return BAD_SYNTAX;
    if (!string_clip(&start, &end, (int64_t)length * 8 / unit)) return NO_BITS;
    *bits = (struct bit_count){(uint64_t)(start * unit), (uint64_t)((end + 1) * unit - 1), 0};
    return SOME_BITS;
}

static struct byte_range part_bitcount(const struct call *call, uint64_t length) {
    struct bit_count bits;
    if (parse_bit_range(call, length, &bits) != SOME_BITS) return (struct byte_range){0};
    return bytes_holding(bits);
}

/* As in Redis 7.0, an absent key is 0 whatever the arguments. */
static void command_bitcount(struct call *call) {
    struct pager_key *key = &call->keys[0];
    struct pager_value value;
    struct bit_count bits;
    enum pager_status status = keyspace_get(call->keyspace, key, &value);
    enum bit_range range =
        status == PAGER_OK ? parse_bit_range(call, value.length, &bits) : NO_BITS;
    if (range == SOME_BITS) status = call_reply_bit_count(call, key, &value, bits);
    if (call_failed(call, status)) return;
    if (range == BAD_SYNTAX)
        call_syntax_error(call);
    else if (range == BAD_INDEX)
        reply_error(call->reply, NOT_INTEGER_ERROR);
    else if (range == NO_BITS || status == PAGER_ABSENT)
        reply_integer(call->reply, 0);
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
    {.name = "getbit", .handler = command_getbit, .arity = 3, .flags = FAST,
     .types = STRINGS, .keys = {KEY(1, READ)}, .part = part_bit,
     .docs = {"bitmap", "key offset", "Returns one bit"}},
    {.name = "setbit", .handler = command_setbit, .arity = 4, .flags = GROWS,
     .types = STRINGS, .keys = {KEY(1, READ | WRITE)}, .plan = plan_setbit,
     .part = part_bit,
     .docs = {"bitmap", "key offset bit", "Changes one bit and returns the old one"}},
    {.name = "bitcount", .handler = command_bitcount, .arity = -2,
     .types = STRINGS, .keys = {KEY(1, READ)}, .part = part_bitcount,
     .docs = {"bitmap", "key [start end [BYTE|BIT]]", "Counts the bits that are set"}},
    {0},
};
/* clang-format on */
