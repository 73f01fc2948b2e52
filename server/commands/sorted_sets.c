/* Sorted sets, member by member. Their ranges, pops and algebra have files of their own. */
#include "core/types/sorted_set.h"
#include "protocol/decimal.h"
#include "server/commands/elements.h"

/* --- Adding ----------------------------------------------------------------------------------- */

/* ZADD's options have the bits of enum add_option, and this one more. */
enum { COUNT_CHANGED = ADD_INCREMENT << 1 };

/* Why the options cannot go together with so many arguments after them, or NULL. */
static const char *conflict_of(unsigned options, size_t rest) {
    unsigned conditions = options & (ADD_ONLY_NEW | ADD_ONLY_GREATER | ADD_ONLY_LESS);
    if (!rest || rest % 2) return "ERR syntax error";
    if (options & ADD_ONLY_NEW && options & ADD_ONLY_EXISTING)
        return "ERR XX and NX options at the same time are not compatible";
    if (conditions & (conditions - 1))
        return "ERR GT, LT, and/or NX options at the same time are not compatible";
    if (options & ADD_INCREMENT && rest > 2)
        return "ERR INCR option supports a single increment-element pair";
    return NULL;
}

/* The scores of the pairs from `first` on. NULL if one is wrong, which it replies, or on failure.
 */
static double *parse_scores(struct call *call, size_t first) {
    size_t count = (call->argc - first) / 2;
    double *scores = workspace_allocate(call_workspace(call), count * sizeof *scores);
    for (size_t i = 0; scores && i < count; i++) {
        if (text_to_score(call->argv[first + 2 * i], &scores[i])) continue;
        reply_error(call->reply, NOT_FLOAT_ERROR);
        return NULL;
    }
    return scores;
}

static void add_members(struct call *call, unsigned implied) {
    static const char *const names[] = {"nx", "xx", "gt", "lt", "incr", "ch"};
    unsigned options;
    size_t first = call_flags(call, 2, names, COUNT_OF(names), &options);
    options |= implied;
    const char *conflict = conflict_of(options, call->argc - first);
    if (conflict) reply_error(call->reply, "%s", conflict);
    double *score = conflict ? NULL : parse_scores(call, first);
    if (!score) return;

    if (options & ADD_INCREMENT) call->events.name = "zincr";
    struct collection *set = call_open(call, 0);
    enum add_result result = RULED_OUT;
    int64_t counted = 0;
    for (size_t i = first; i < call->argc; i += 2) {
        result =
            sorted_set_add(set, call->argv[i + 1], score++, options & ~(unsigned)COUNT_CHANGED);
        counted += result == ADDED || (result == UPDATED && options & COUNT_CHANGED);
    }
    if (!(options & ADD_INCREMENT))
        reply_integer(call->reply, counted);
    else if (result == NOT_A_NUMBER)
        reply_error(call->reply, "ERR resulting score is not a number (NaN)");
    else if (result == RULED_OUT)
        reply_null(call->reply);
    else
        reply_double(call->reply, score[-1]);
}

static void command_zadd(struct call *call) {
    add_members(call, 0);
}

static void command_zincrby(struct call *call) {
    add_members(call, ADD_INCREMENT);
}

/* --- Looking up ------------------------------------------------------------------------------- */

static void reply_with_scores(struct call *call) {
    struct collection *set = call_open(call, 0);
    for (size_t i = 2; i < call->argc; i++) {
        if (dictionary_find(set, call->argv[i]))
            reply_element(call, set, DETAIL_ONLY);
        else
            reply_null(call->reply);
    }
}

static void command_zscore(struct call *call) {
    reply_with_scores(call);
}

static void command_zmscore(struct call *call) {
    reply_array(call->reply, call->argc - 2);
    reply_with_scores(call);
}

static void reply_with_rank(struct call *call, bool from_highest) {
    struct collection *set = call_open(call, 0);
    uint64_t rank;
    if (sorted_set_rank(set, call->argv[2], &rank))
        reply_integer(call->reply,
                      (int64_t)(from_highest ? collection_count(set) - 1 - rank : rank));
    else
        reply_null(call->reply);
}

static void command_zrank(struct call *call) {
    reply_with_rank(call, false);
}

static void command_zrevrank(struct call *call) {
    reply_with_rank(call, true);
}

/* --- Rows ------------------------------------------------------------------------------------- */

/* clang-format off */
const struct command sorted_set_commands[] = {
    {.name = "zadd", .handler = command_zadd, .arity = -4, .flags = STAGED | GROWS | FAST,
     .types = SORTED_SETS, .keys = {KEY(1, READ | WRITE)},
     .docs = {"sorted-set", "key [NX|XX] [GT|LT] [CH] [INCR] score member [score member ...]",
              "Adds members, or changes their scores"}},
    {.name = "zincrby", .handler = command_zincrby, .arity = 4, .flags = STAGED | GROWS | FAST,
     .types = SORTED_SETS, .keys = {KEY(1, READ | WRITE)},
     .docs = {"sorted-set", "key amount member", "Adds to a member's score"}},
    {.name = "zrem", .handler = command_remove_elements, .arity = -3, .flags = STAGED | FAST,
     .types = SORTED_SETS, .keys = {KEY(1, READ | DELETE)},
     .docs = {"sorted-set", "key member [member ...]", "Removes members"}},
    {.name = "zcard", .handler = command_count_elements, .arity = 2, .flags = STAGED | FAST,
     .types = SORTED_SETS, .keys = {KEY(1, READ)},
     .docs = {"sorted-set", "key", "Counts the members"}},
    {.name = "zscore", .handler = command_zscore, .arity = 3, .flags = STAGED | FAST,
     .types = SORTED_SETS, .keys = {KEY(1, READ)},
     .docs = {"sorted-set", "key member", "Returns a member's score"}},
    {.name = "zmscore", .handler = command_zmscore, .arity = -3, .flags = STAGED | FAST,
     .types = SORTED_SETS, .keys = {KEY(1, READ)},
     .docs = {"sorted-set", "key member [member ...]", "Returns several members' scores"}},
    {.name = "zrank", .handler = command_zrank, .arity = 3, .flags = STAGED | FAST,
     .types = SORTED_SETS, .keys = {KEY(1, READ)},
     .docs = {"sorted-set", "key member", "Returns a member's rank, from the lowest score"}},
    {.name = "zrevrank", .handler = command_zrevrank, .arity = 3, .flags = STAGED | FAST,
     .types = SORTED_SETS, .keys = {KEY(1, READ)},
     .docs = {"sorted-set", "key member", "Returns a member's rank, from the highest score"}},
    {.name = "zrandmember", .handler = command_pick_elements, .arity = -2, .flags = STAGED,
     .types = SORTED_SETS, .keys = {KEY(1, READ)},
     .docs = {"sorted-set", "key [count [WITHSCORES]]", "Returns random members"}},
    {.name = "zscan", .handler = command_scan_elements, .arity = -3, .flags = STAGED,
     .types = SORTED_SETS, .keys = {KEY(1, READ)},
     .docs = {"sorted-set", "key cursor [MATCH pattern] [COUNT count]",
              "Lists some members, and where to go on"}},
    {0},
};
/* clang-format on */
