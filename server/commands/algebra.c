/* Unions, intersections and differences. A command that may write stores its result in its first
 * key.
 */
#include "core/types/algebra.h"

#include "protocol/decimal.h"
#include "server/commands/elements.h"

static bool stores(const struct call *call) {
    return call->access & KEY_WRITE;
}

static bool has_scores(const struct call *call) {
    return call->command->types & SORTED_SETS;
}

/* If it is wrong, replies so and returns false. The words differ between the two types. */
static bool check_key_count(struct call *call, struct slice text) {
    int64_t count;
    if (!call_integer_from(call, text, has_scores(call) ? INT64_MIN : 1,
                           has_scores(call) ? NULL : "ERR numkeys should be greater than 0",
                           &count))
        return false;
    if (call->key_count > stores(call)) return true;
    if (count < 1)
        reply_error(call->reply, "ERR at least 1 input key is needed for '%s' command",
                    call->command->name);
    else if (has_scores(call))
        call_syntax_error(call);
    else
        reply_error(call->reply, "ERR Number of keys can't be greater than number of args");
    return false;
}

/* False on failure. */
static bool open_operands(struct call *call, struct algebra *algebra) {
    algebra->count = call->key_count - stores(call);
    algebra->operands =
        workspace_allocate(call_workspace(call), algebra->count * sizeof *algebra->operands);
    for (size_t i = 0; algebra->operands && i < algebra->count; i++)
        algebra->operands[i] = (struct operand){call_open(call, i + stores(call)), 1, i};
    return !call_workspace(call)->halted;
}

/* --- Options ---------------------------------------------------------------------------------- */

/* These reply and return false if something is wrong. */
static bool parse_weights(struct call *call, size_t first, const struct algebra *algebra) {
    for (size_t i = 0; i < algebra->count; i++) {
        if (text_to_score(call->argv[first + i], &algebra->operands[i].weight)) continue;
        reply_error(call->reply, "ERR weight value is not a float");
        return false;
    }
    return true;
}

static bool parse_aggregate(struct call *call, struct slice text, struct algebra *algebra) {
    static const char *const names[] = {
        [AGGREGATE_SUM] = "sum", [AGGREGATE_MIN] = "min", [AGGREGATE_MAX] = "max"};
    for (algebra->aggregate = 0; algebra->aggregate < COUNT_OF(names); algebra->aggregate++)
        if (text_is(text, names[algebra->aggregate])) return true;
    call_syntax_error(call);
    return false;
}

static bool parse_options(struct call *call, struct algebra *algebra, bool *with_scores) {
    bool weighs = algebra->operation != DIFFERENCE;
    for (size_t i = 2 + call->key_count; i < call->argc; i++) {
        struct slice option = call->argv[i];
        if (weighs && text_is(option, "weights") && i + algebra->count < call->argc) {
            if (!parse_weights(call, i + 1, algebra)) return false;
            i += algebra->count;
        } else if (weighs && text_is(option, "aggregate") && i + 1 < call->argc) {
            if (!parse_aggregate(call, call->argv[++i], algebra)) return false;
        } else if (text_is(option, "withscores") && !stores(call)) {
            *with_scores = true;
        } else {
            call_syntax_error(call);
            return false;
        }
    }
    return true;
}

static bool parse_limit(struct call *call, int64_t *limit) {
    for (size_t i = 2 + call->key_count; i < call->argc; i += 2) {
        if (!text_is(call->argv[i], "limit") || i + 1 == call->argc) {
            call_syntax_error(call);
            return false;
        }
        if (!call_integer_from(call, call->argv[i + 1], 0, "ERR LIMIT can't be negative", limit))
            return false;
    }
    return true;
}

/* --- Commands --------------------------------------------------------------------------------- */

static void combine(struct call *call, enum operation operation) {
    struct algebra algebra = {.operation = operation};
    bool scored = has_scores(call), with_scores = false;
    if ((scored && !check_key_count(call, call->argv[1 + stores(call)])) ||
        !open_operands(call, &algebra) || (scored && !parse_options(call, &algebra, &with_scores)))
        return;
    struct collection *result =
        call_create(call, stores(call), scored ? TYPE_SORTED_SET : TYPE_SET);
    algebra_combine(&algebra, result);
    if (stores(call)) {
        reply_count_of(call, result);
        return;
    }
    enum element_form form = form_for(call, with_scores);
    if (scored)
        reply_element_array(call, collection_count(result), form);
    else
        reply_set(call->reply, collection_count(result));
    reply_all_elements(call, result, form);
}

static void command_union(struct call *call) {
    combine(call, UNION);
}

static void command_intersection(struct call *call) {
    combine(call, INTERSECTION);
}

static void command_difference(struct call *call) {
    combine(call, DIFFERENCE);
}

/* Redis checks SINTERCARD's limit before the types of its keys, and ZINTERCARD's after them. */
static void command_count_common(struct call *call) {
    struct algebra algebra = {.operation = INTERSECTION};
    int64_t limit = 0;
    if (check_key_count(call, call->argv[1]) && (has_scores(call) || parse_limit(call, &limit)) &&
        open_operands(call, &algebra) && parse_limit(call, &limit))
        reply_integer(call->reply, (int64_t)algebra_count_common(&algebra, limit ? (uint64_t)limit
                                                                                 : UINT64_MAX));
}

/* --- Rows ------------------------------------------------------------------------------------- */

/* clang-format off */
const struct command algebra_commands[] = {
    {.name = "sunion", .handler = command_union, .arity = -2, .flags = STAGED,
     .types = SETS, .keys = {KEYS_FROM(1, READ)},
     .docs = {"set", "key [key ...]", "Returns the members of any of the sets"}},
    {.name = "sinter", .handler = command_intersection, .arity = -2, .flags = STAGED,
     .types = SETS, .keys = {KEYS_FROM(1, READ)},
     .docs = {"set", "key [key ...]", "Returns the members of all the sets"}},
    {.name = "sdiff", .handler = command_difference, .arity = -2, .flags = STAGED,
     .types = SETS, .keys = {KEYS_FROM(1, READ)},
     .docs = {"set", "key [key ...]", "Returns the members of only the first set"}},
    {.name = "sunionstore", .handler = command_union, .arity = -3, .flags = STAGED | GROWS,
     .types = SETS, .keys = {KEY(1, WRITE), KEYS_FROM(2, READ)},
     .docs = {"set", "newkey key [key ...]", "Stores the result of SUNION"}},
    {.name = "sinterstore", .handler = command_intersection, .arity = -3, .flags = STAGED | GROWS,
     .types = SETS, .keys = {KEY(1, WRITE), KEYS_FROM(2, READ)},
     .docs = {"set", "newkey key [key ...]", "Stores the result of SINTER"}},
    {.name = "sdiffstore", .handler = command_difference, .arity = -3, .flags = STAGED | GROWS,
     .types = SETS, .keys = {KEY(1, WRITE), KEYS_FROM(2, READ)},
     .docs = {"set", "newkey key [key ...]", "Stores the result of SDIFF"}},
    {.name = "sintercard", .handler = command_count_common, .arity = -3, .flags = STAGED,
     .types = SETS, .keys = {KEYS_COUNTED_AT(1, READ)},
     .docs = {"set", "numkeys key [key ...] [LIMIT count]", "Counts the result of SINTER"}},
    {.name = "zunion", .handler = command_union, .arity = -3, .flags = STAGED,
     .types = SETS | SORTED_SETS, .keys = {KEYS_COUNTED_AT(1, READ)},
     .docs = {"sorted-set",
              "numkeys key [key ...] [WEIGHTS weight ...] [AGGREGATE SUM|MIN|MAX] [WITHSCORES]",
              "Returns the members of any of the sorted sets"}},
    {.name = "zinter", .handler = command_intersection, .arity = -3, .flags = STAGED,
     .types = SETS | SORTED_SETS, .keys = {KEYS_COUNTED_AT(1, READ)},
     .docs = {"sorted-set",
              "numkeys key [key ...] [WEIGHTS weight ...] [AGGREGATE SUM|MIN|MAX] [WITHSCORES]",
              "Returns the members of all the sorted sets"}},
    {.name = "zdiff", .handler = command_difference, .arity = -3, .flags = STAGED,
     .types = SETS | SORTED_SETS, .keys = {KEYS_COUNTED_AT(1, READ)},
     .docs = {"sorted-set", "numkeys key [key ...] [WITHSCORES]",
              "Returns the members of only the first sorted set"}},
    {.name = "zunionstore", .handler = command_union, .arity = -4, .flags = STAGED | GROWS,
     .types = SETS | SORTED_SETS, .keys = {KEY(1, WRITE), KEYS_COUNTED_AT(2, READ)},
     .docs = {"sorted-set",
              "newkey numkeys key [key ...] [WEIGHTS weight ...] [AGGREGATE SUM|MIN|MAX]",
              "Stores the result of ZUNION"}},
    {.name = "zinterstore", .handler = command_intersection, .arity = -4, .flags = STAGED | GROWS,
     .types = SETS | SORTED_SETS, .keys = {KEY(1, WRITE), KEYS_COUNTED_AT(2, READ)},
     .docs = {"sorted-set",
              "newkey numkeys key [key ...] [WEIGHTS weight ...] [AGGREGATE SUM|MIN|MAX]",
              "Stores the result of ZINTER"}},
    {.name = "zdiffstore", .handler = command_difference, .arity = -4, .flags = STAGED | GROWS,
     .types = SETS | SORTED_SETS, .keys = {KEY(1, WRITE), KEYS_COUNTED_AT(2, READ)},
     .docs = {"sorted-set", "newkey numkeys key [key ...]", "Stores the result of ZDIFF"}},
    {.name = "zintercard", .handler = command_count_common, .arity = -3, .flags = STAGED,
     .types = SETS | SORTED_SETS, .keys = {KEYS_COUNTED_AT(1, READ)},
     .docs = {"sorted-set", "numkeys key [key ...] [LIMIT count]", "Counts the result of ZINTER"}},
    {0},
};
/* clang-format on */
