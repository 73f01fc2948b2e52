/* Lists. list_pops.c has the commands that take elements from their ends. */
#include "core/types/list.h"
#include "server/commands/elements.h"

/* --- Adding ----------------------------------------------------------------------------------- */

static void push(struct call *call, bool right, bool creates) {
    struct collection *list = call_open(call, 0);
    for (size_t i = 2; i < call->argc && (creates || collection_count(list)); i++)
        list_insert(list, right ? collection_count(list) : 0, call->argv[i]);
    reply_count_of(call, list);
}

static void command_lpush(struct call *call) {
    push(call, false, true);
}

static void command_rpush(struct call *call) {
    push(call, true, true);
}

static void command_lpushx(struct call *call) {
    push(call, false, false);
}

static void command_rpushx(struct call *call) {
    push(call, true, false);
}

static void command_linsert(struct call *call) {
    bool after = text_is(call->argv[2], "after");
    if (!after && !text_is(call->argv[2], "before")) {
        call_syntax_error(call);
        return;
    }
    struct collection *list = call_open(call, 0);
    uint64_t index = 0;
    bool found = list_find(list, call->argv[3], &index, UINT64_MAX, false);
    if (found) list_insert(list, index + after, call->argv[4]);
    if (found || !collection_count(list))
        reply_count_of(call, list);
    else
        reply_integer(call->reply, -1);
}

/* --- By index --------------------------------------------------------------------------------- */

/* A negative index counts from the end. One before the start comes out as very large. */
static uint64_t rank_of(const struct collection *list, int64_t index) {
    return (uint64_t)index + (index < 0 ? collection_count(list) : 0);
}

/* As in Redis, the index is not looked at if the key is absent. */
static void command_lindex(struct call *call) {
    struct collection *list = call_open(call, 0);
    int64_t index = 0;
    if (collection_count(list) && !call_integer(call, call->argv[2], &index)) return;
    if (collection_seek(list, rank_of(list, index)))
        reply_element(call, list, NAME_ONLY);
    else
        reply_null(call->reply);
}

static void command_lset(struct call *call) {
    struct collection *list = call_open(call, 0);
    int64_t index = 0;
    if (collection_count(list) && !call_integer(call, call->argv[2], &index)) return;
    if (rank_of(list, index) < collection_count(list)) {
        list_replace(list, rank_of(list, index), call->argv[3]);
        reply_ok(call->reply);
    } else {
        reply_error(call->reply,
                    collection_count(list) ? "ERR index out of range" : "ERR no such key");
    }
}

/* NULL if an index is wrong, which it replies. */
static struct collection *open_range(struct call *call, struct ranks *ranks) {
    int64_t start, stop;
    if (!call_integer(call, call->argv[2], &start) || !call_integer(call, call->argv[3], &stop))
        return NULL;
    struct collection *list = call_open(call, 0);
    *ranks = ranks_between(start, stop, collection_count(list));
    return list;
}

static void command_lrange(struct call *call) {
    struct ranks ranks;
    struct collection *list = open_range(call, &ranks);
    if (!list) return;
    reply_array(call->reply, ranks.count);
    reply_elements(call, list, ranks, false, NAME_ONLY);
}

static void command_ltrim(struct call *call) {
    struct ranks kept;
    struct collection *list = open_range(call, &kept);
    if (!list) return;
    uint64_t end = kept.first + kept.count;
    list_remove_range(list, end, collection_count(list) - end);
    list_remove_range(list, 0, kept.first);
    reply_ok(call->reply);
}

/* --- By value --------------------------------------------------------------------------------- */

static uint64_t magnitude(int64_t number) {
    return number < 0 ? -(uint64_t)number : (uint64_t)number;
}

static uint64_t all_if_zero(uint64_t count) {
    return count ? count : UINT64_MAX;
}

static void command_lrem(struct call *call) {
    int64_t count;
    if (!call_integer(call, call->argv[2], &count)) return;
    reply_integer(call->reply,
                  (int64_t)list_remove_equal(call_open(call, 0), call->argv[3],
                                             all_if_zero(magnitude(count)), count < 0));
}

struct position_query {
    int64_t rank;          /* of the first match that is wanted; negative from the end */
    int64_t count, length; /* the most to return, or -1 if not given; and the most to look at */
};

/* If the option is wrong, replies so and returns false. */
static bool parse_position_option(struct call *call, size_t at, struct position_query *query) {
    struct slice option = at + 1 < call->argc ? call->argv[at] : slice_of("");
    if (text_is(option, "count"))
        return call_integer_from(call, call->argv[at + 1], 0, "ERR COUNT can't be negative",
                                 &query->count);
    if (text_is(option, "maxlen"))
        return call_integer_from(call, call->argv[at + 1], 0, "ERR MAXLEN can't be negative",
                                 &query->length);
    if (!text_is(option, "rank")) {
        call_syntax_error(call);
        return false;
    }
    if (!call_integer_from(call, call->argv[at + 1], -INT64_MAX, NULL, &query->rank)) return false;
    if (!query->rank)
        reply_error(call->reply,
                    "ERR RANK can't be zero: use 1 to start from the first match, 2 from the "
                    "second ... or use negative to start from the end of the list");
    return query->rank != 0;
}

static void command_lpos(struct call *call) {
    struct position_query query = {.rank = 1, .count = -1};
    for (size_t i = 3; i < call->argc; i += 2)
        if (!parse_position_option(call, i, &query)) return;
    struct collection *list = call_open(call, 0);
    bool backwards = query.rank < 0;
    uint64_t total = collection_count(list),
             wanted = query.count < 0 ? 1 : all_if_zero((uint64_t)query.count);
    uint64_t length = min_u64(all_if_zero((uint64_t)query.length), total), matches = 0, found = 0;
    size_t mark = call_mark(call);
    for (uint64_t passed = 0; found < wanted && passed < length && !call->reply->buffer.failed;) {
        uint64_t index = backwards ? total - 1 - passed : passed;
        if (!list_find(list, call->argv[2], &index, length - passed, backwards)) break;
        passed = backwards ? total - index : index + 1;
        if (++matches < magnitude(query.rank)) continue;
        reply_integer(call->reply, (int64_t)index);
        found++;
    }
    if (query.count >= 0)
        reply_wrap_in_array(call->reply, mark, found);
    else if (!found)
        reply_null(call->reply);
}

/* --- Rows ------------------------------------------------------------------------------------- */

/* clang-format off */
const struct command list_commands[] = {
    {.name = "lpush", .handler = command_lpush, .arity = -3, .flags = STAGED | GROWS | FAST,
     .types = LISTS, .keys = {KEY(1, READ | WRITE)},
     .docs = {"list", "key element [element ...]", "Adds elements at the start"}},
    {.name = "rpush", .handler = command_rpush, .arity = -3, .flags = STAGED | GROWS | FAST,
     .types = LISTS, .keys = {KEY(1, READ | WRITE)},
     .docs = {"list", "key element [element ...]", "Adds elements at the end"}},
    {.name = "lpushx", .handler = command_lpushx, .arity = -3, .flags = STAGED | GROWS | FAST,
     .types = LISTS, .keys = {KEY(1, READ | WRITE)}, .events.name = "lpush",
     .docs = {"list", "key element [element ...]", "LPUSH if the list exists"}},
    {.name = "rpushx", .handler = command_rpushx, .arity = -3, .flags = STAGED | GROWS | FAST,
     .types = LISTS, .keys = {KEY(1, READ | WRITE)}, .events.name = "rpush",
     .docs = {"list", "key element [element ...]", "RPUSH if the list exists"}},
    {.name = "linsert", .handler = command_linsert, .arity = 5, .flags = STAGED | GROWS,
     .types = LISTS, .keys = {KEY(1, READ | WRITE)},
     .docs = {"list", "key BEFORE|AFTER pivot element", "Adds an element beside another"}},
    {.name = "llen", .handler = command_count_elements, .arity = 2, .flags = STAGED | FAST,
     .types = LISTS, .keys = {KEY(1, READ)},
     .docs = {"list", "key", "Counts the elements"}},
    {.name = "lindex", .handler = command_lindex, .arity = 3, .flags = STAGED,
     .types = LISTS, .keys = {KEY(1, READ)},
     .docs = {"list", "key index", "Returns one element"}},
    {.name = "lrange", .handler = command_lrange, .arity = 4, .flags = STAGED,
     .types = LISTS, .keys = {KEY(1, READ)},
     .docs = {"list", "key start stop", "Returns a range of elements"}},
    {.name = "lset", .handler = command_lset, .arity = 4, .flags = STAGED | GROWS,
     .types = LISTS, .keys = {KEY(1, READ | WRITE)},
     .docs = {"list", "key index element", "Replaces one element"}},
    {.name = "ltrim", .handler = command_ltrim, .arity = 4, .flags = STAGED | TOUCHES,
     .types = LISTS, .keys = {KEY(1, READ | DELETE)},
     .docs = {"list", "key start stop", "Removes the elements outside a range"}},
    {.name = "lrem", .handler = command_lrem, .arity = 4, .flags = STAGED,
     .types = LISTS, .keys = {KEY(1, READ | DELETE)},
     .docs = {"list", "key count element", "Removes equal elements"}},
    {.name = "lpos", .handler = command_lpos, .arity = -3, .flags = STAGED,
     .types = LISTS, .keys = {KEY(1, READ)},
     .docs = {"list", "key element [RANK rank] [COUNT count] [MAXLEN length]",
              "Returns the indexes of equal elements"}},
    {0},
};
/* clang-format on */
