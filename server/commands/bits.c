/* Single bits of strings: getting, setting, counting and finding them. */
#include "server/commands/rows.h"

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

/* --- Counting --------------------------------------------------------------------------------- */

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

/* --- Finding ---------------------------------------------------------------------------------- */

/* The search that BITPOS's arguments ask for in a value of `length` bytes. */
static enum bit_range parse_search(const struct call *call, uint64_t length,
                                   struct bit_search *search) {
    int64_t start = 0, end = -1, unit = 8;
    if (call->argc > 6) return BAD_SYNTAX;
    if (call->argc > 3 && !text_to_integer(call->argv[3], &start)) return BAD_INDEX;
    if (call->argc == 6 && text_is(call->argv[5], "bit"))
        unit = 1;
    else if (call->argc == 6 && !text_is(call->argv[5], "byte"))
        return BAD_SYNTAX;
    if (call->argc > 4 && !text_to_integer(call->argv[4], &end)) return BAD_INDEX;
    int64_t total = (int64_t)length * 8 / unit;
    /* Unlike BITCOUNT's, a backward range that lies before the string means its first unit. */
    if (start <= -total) start = 0;
    if (!string_clip(&start, &end, total)) return NO_BITS;
    /* Unless an end is given, the string counts as followed by zeros. */
    bool wanted = text_is(call->argv[2], "1"), padded = !wanted && call->argc <= 4;
    *search = (struct bit_search){.next = (uint64_t)(start * unit),
                                  .last = (uint64_t)((end + 1) * unit - 1),
                                  .wanted = wanted,
                                  .result = padded ? (int64_t)length * 8 : -1};
    return SOME_BITS;
}

/* The bit may come early, so only the first page is read beforehand. A transaction cannot wait for
 * the others later, and asks for the whole range. */
static struct byte_range part_bitpos(const struct call *call, uint64_t length) {
    struct bit_search search;
    if (!is_bit(call->argv[2]) || parse_search(call, length, &search) != SOME_BITS)
        return (struct byte_range){0};
    return call->atomic ? bit_search_rest(&search) : (struct byte_range){search.next / 8, 1};
}

/* Searches as many pages as it can without holding up other clients, and leaves the rest to the
 * client's stream. */
static enum pager_status reply_with_search_of_pages(struct call *call, struct paged_value *value,
                                                    struct bit_search search) {
    bool passing = call->keys[0].passing;
    struct byte_range rest = bit_search_rest(&search);
    /* A transaction has planned for a stream only if the range is long. */
    bool may_stream = !call->atomic || call_streams(call, rest.length);
    for (uint64_t start = rest.offset; rest.length; rest = bit_search_rest(&search)) {
        uint32_t number = (uint32_t)(rest.offset / value->page_bytes);
        if (may_stream && (call_streams(call, rest.offset - start) ||
                           !pager_page_available(call->pager, value, number))) {
            stream_add_bit_search(&call->client->stream, call->reply, call->pager, value, search,
                                  passing);
            return PAGER_OK;
        }
        rest.length = range_in_page(value->page_bytes, number, rest).length;
        enum pager_status status =
            string_visit_pages(call->keyspace, value, rest, passing, bit_search_visit, &search);
        if (status != PAGER_OK) return status;
    }
    reply_integer(call->reply, search.result);
    return PAGER_OK;
}

/* Unless the result is OK, nothing has been replied. */
static enum pager_status reply_with_search(struct call *call, const struct pager_value *value,
                                           struct bit_search search) {
    struct paged_value *paged = pager_value_pages(value);
    if (!paged) {
        bytes_visit(*value, bit_search_rest(&search), bit_search_visit, &search);
        reply_integer(call->reply, search.result);
        return PAGER_OK;
    }
    struct byte_range first = {search.next / 8, 1};
    enum pager_status status = string_use(call->keyspace, &call->keys[0], value, first, false);
    return status == PAGER_OK ? reply_with_search_of_pages(call, paged, search) : status;
}

/* As in Redis 7.0, an absent key is all zeros whatever the range. */
static void command_bitpos(struct call *call) {
    int64_t bit;
    if (!call_integer(call, call->argv[2], &bit)) return;
    if (bit != 0 && bit != 1) {
        reply_error(call->reply, "ERR The bit argument must be 1 or 0.");
        return;
    }
    struct pager_value value;
    struct bit_search search;
    enum pager_status status = keyspace_get(call->keyspace, &call->keys[0], &value);
    enum bit_range range = status == PAGER_OK ? parse_search(call, value.length, &search) : NO_BITS;
    if (range == SOME_BITS) status = reply_with_search(call, &value, search);
    if (call_failed(call, status)) return;
    if (status == PAGER_ABSENT)
        reply_integer(call->reply, bit ? -1 : 0);
    else if (range == BAD_SYNTAX)
        call_syntax_error(call);
    else if (range == BAD_INDEX)
        reply_error(call->reply, NOT_INTEGER_ERROR);
    else if (range == NO_BITS)
        reply_integer(call->reply, -1);
}

/* --- Rows ------------------------------------------------------------------------------------- */

/* clang-format off */
const struct command bit_commands[] = {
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
    {.name = "bitpos", .handler = command_bitpos, .arity = -3,
     .types = STRINGS, .keys = {KEY(1, READ)}, .part = part_bitpos,
     .docs = {"bitmap", "key bit [start [end [BYTE|BIT]]]",
              "Finds the first bit that is set, or clear"}},
    {0},
};
/* clang-format on */
