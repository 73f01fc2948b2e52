/* Ranges of sorted sets: by rank, by score or by name. Each is turned into ranks first. */
#include "core/types/sorted_set.h"
#include "protocol/decimal.h"
#include "server/commands/elements.h"

/* --- Ranges ----------------------------------------------------------------------------------- */

enum range_kind { RANGE_OF_RANKS, RANGE_OF_SCORES, RANGE_OF_NAMES, RANGE_UNSAID };

struct bound {
    int64_t index;
    double score;
    struct slice name;
    char mark; /* the first character, if it is one of "([+-" and not part of the number */
};

struct range {
    enum range_kind kind;
    struct bound low, high;
};

static bool parse_bound(enum range_kind kind, struct slice text, struct bound *bound) {
    *bound = (struct bound){0};
    if (kind == RANGE_OF_RANKS) return text_to_integer(text, &bound->index);
    if (text.length && (kind == RANGE_OF_NAMES || text.data[0] == '(')) {
        bound->mark = text.data[0];
        text = (struct slice){text.data + 1, text.length - 1};
    }
    bound->name = text;
    if (kind == RANGE_OF_SCORES) return text_to_score_loosely(text, &bound->score);
    if (bound->mark == '+' || bound->mark == '-') return !text.length || !text.data[0];
    return bound->mark == '(' || bound->mark == '[';
}

/* If it is wrong, replies so and returns false. */
static bool parse_range(struct call *call, enum range_kind kind, struct slice low,
                        struct slice high, struct range *range) {
    static const char *const errors[] = {[RANGE_OF_RANKS] = NOT_INTEGER_ERROR,
                                         [RANGE_OF_SCORES] = "ERR min or max is not a float",
                                         [RANGE_OF_NAMES] =
                                             "ERR min or max not valid string range item"};
    range->kind = kind;
    if (parse_bound(kind, low, &range->low) && parse_bound(kind, high, &range->high)) return true;
    reply_error(call->reply, "%s", errors[kind]);
    return false;
}

/* The members that come before the range, or for its `high` bound before its end. */
static uint64_t count_before(struct collection *set, enum range_kind kind,
                             const struct bound *bound, bool high) {
    bool or_equal = high != (bound->mark == '(');
    if (kind == RANGE_OF_SCORES) return sorted_set_count_below_score(set, bound->score, or_equal);
    if (bound->mark == '+' || bound->mark == '-')
        return bound->mark == '+' ? collection_count(set) : 0;
    return sorted_set_count_below_name(set, bound->name, or_equal);
}

/* With `reversed`, a range of ranks counts from the highest score. */
static struct ranks ranks_of(struct collection *set, const struct range *range, bool reversed) {
    if (range->kind == RANGE_OF_RANKS) {
        uint64_t total = collection_count(set);
        struct ranks ranks = ranks_between(range->low.index, range->high.index, total);
        return reversed ? ranks_mirrored(ranks, total) : ranks;
    }
    uint64_t first = count_before(set, range->kind, &range->low, false);
    uint64_t end = count_before(set, range->kind, &range->high, true);
    return (struct ranks){first, workspace_failed(set->work) ? 0 : excess_u64(end, first)};
}

/* --- Counting and removing -------------------------------------------------------------------- */

static void count_range(struct call *call, enum range_kind kind, bool removes) {
    struct range range;
    if (!parse_range(call, kind, call->argv[2], call->argv[3], &range)) return;
    struct collection *set = call_open(call, 0);
    struct ranks ranks = ranks_of(set, &range, false);
    if (removes) sorted_set_remove_range(set, ranks.first, ranks.count);
    reply_integer(call->reply, (int64_t)ranks.count);
}

static void command_zcount(struct call *call) {
    count_range(call, RANGE_OF_SCORES, false);
}

static void command_zlexcount(struct call *call) {
    count_range(call, RANGE_OF_NAMES, false);
}

static void command_zremrangebyrank(struct call *call) {
    count_range(call, RANGE_OF_RANKS, true);
}

static void command_zremrangebyscore(struct call *call) {
    count_range(call, RANGE_OF_SCORES, true);
}

static void command_zremrangebylex(struct call *call) {
    count_range(call, RANGE_OF_NAMES, true);
}

/* --- Reading ---------------------------------------------------------------------------------- */

/* What the command's name says, and then its options. */
struct query {
    enum range_kind kind;
    bool reversed, stores;
    bool with_scores;
    int64_t offset, limit;
};

/* These two reply and return false if something is wrong. */
static bool parse_options(struct call *call, size_t first, struct query *query) {
    bool may_reverse = query->kind == RANGE_UNSAID;
    query->limit = -1;
    for (size_t i = first; i < call->argc; i++) {
        struct slice option = call->argv[i];
        if (text_is(option, "withscores") && !query->stores) {
            query->with_scores = true;
        } else if (text_is(option, "limit") && i + 2 < call->argc) {
            if (!call_integer(call, call->argv[++i], &query->offset) ||
                !call_integer(call, call->argv[++i], &query->limit))
                return false;
        } else if (text_is(option, "rev") && may_reverse && !query->reversed) {
            query->reversed = true;
        } else if ((text_is(option, "byscore") || text_is(option, "bylex")) &&
                   query->kind == RANGE_UNSAID) {
            query->kind = text_is(option, "bylex") ? RANGE_OF_NAMES : RANGE_OF_SCORES;
        } else {
            call_syntax_error(call);
            return false;
        }
    }
    if (query->kind == RANGE_UNSAID) query->kind = RANGE_OF_RANKS;
    return true;
}

static bool options_agree(struct call *call, const struct query *query) {
    if (query->limit != -1 && query->kind == RANGE_OF_RANKS)
        reply_error(call->reply, "ERR syntax error, LIMIT is only supported in combination with "
                                 "either BYSCORE or BYLEX");
    else if (query->with_scores && query->kind == RANGE_OF_NAMES)
        reply_error(call->reply,
                    "ERR syntax error, WITHSCORES not supported in combination with BYLEX");
    else
        return true;
    return false;
}

/* A negative offset leaves nothing, and a negative limit everything. */
static struct ranks limited(struct ranks ranks, const struct query *query) {
    if (query->kind == RANGE_OF_RANKS) return ranks;
    uint64_t skipped = min_u64((uint64_t)query->offset, ranks.count);
    uint64_t count = min_u64((uint64_t)query->limit, ranks.count - skipped);
    return (struct ranks){ranks.first + (query->reversed ? ranks.count - skipped - count : skipped),
                          count};
}

static void store_range(struct call *call, struct collection *set, struct ranks ranks) {
    struct collection *result = call_create(call, true, TYPE_SORTED_SET);
    for (bool more = ranks.count && collection_seek(set, ranks.first); more;
         more = --ranks.count && collection_step(set, false)) {
        double score = collection_score(set);
        (void)sorted_set_add(result, collection_name(set), &score, 0);
    }
    reply_count_of(call, result);
}

static void run_query(struct call *call, struct query query) {
    const struct slice *bounds = call->argv + 2 + query.stores;
    if (!parse_options(call, 4U + query.stores, &query) || !options_agree(call, &query)) return;
    bool high_first = query.reversed && query.kind != RANGE_OF_RANKS;
    struct range range;
    if (!parse_range(call, query.kind, bounds[high_first], bounds[!high_first], &range)) return;
    struct collection *set = call_open(call, query.stores);
    struct ranks ranks = limited(ranks_of(set, &range, query.reversed), &query);
    if (query.stores) {
        store_range(call, set, ranks);
        return;
    }
    enum element_form form = form_for(call, query.with_scores);
    reply_element_array(call, ranks.count, form);
    reply_elements(call, set, ranks, query.reversed, form);
}

static void command_zrange(struct call *call) {
    run_query(call, (struct query){.kind = RANGE_UNSAID});
}

static void command_zrangestore(struct call *call) {
    run_query(call, (struct query){.kind = RANGE_UNSAID, .stores = true});
}

static void command_zrevrange(struct call *call) {
    run_query(call, (struct query){.kind = RANGE_OF_RANKS, .reversed = true});
}

static void command_zrangebyscore(struct call *call) {
    run_query(call, (struct query){.kind = RANGE_OF_SCORES});
}

static void command_zrevrangebyscore(struct call *call) {
    run_query(call, (struct query){.kind = RANGE_OF_SCORES, .reversed = true});
}

static void command_zrangebylex(struct call *call) {
    run_query(call, (struct query){.kind = RANGE_OF_NAMES});
}

static void command_zrevrangebylex(struct call *call) {
    run_query(call, (struct query){.kind = RANGE_OF_NAMES, .reversed = true});
}

/* --- Rows ------------------------------------------------------------------------------------- */

/* clang-format off */
const struct command sorted_set_range_commands[] = {
    {.name = "zrange", .handler = command_zrange, .arity = -4, .flags = STAGED,
     .types = SORTED_SETS, .keys = {KEY(1, READ)},
     .docs = {"sorted-set",
              "key start stop [BYSCORE|BYLEX] [REV] [LIMIT offset count] [WITHSCORES]",
              "Returns a range of members"}},
    {.name = "zrangestore", .handler = command_zrangestore, .arity = -5, .flags = STAGED | GROWS,
     .types = SORTED_SETS, .keys = {KEY(1, WRITE), KEY(2, READ)},
     .docs = {"sorted-set", "newkey key start stop [BYSCORE|BYLEX] [REV] [LIMIT offset count]",
              "Stores a range of members"}},
    {.name = "zrevrange", .handler = command_zrevrange, .arity = -4, .flags = STAGED,
     .types = SORTED_SETS, .keys = {KEY(1, READ)},
     .docs = {"sorted-set", "key start stop [WITHSCORES]", "ZRANGE with REV"}},
    {.name = "zrangebyscore", .handler = command_zrangebyscore, .arity = -4, .flags = STAGED,
     .types = SORTED_SETS, .keys = {KEY(1, READ)},
     .docs = {"sorted-set", "key min max [WITHSCORES] [LIMIT offset count]",
              "ZRANGE with BYSCORE"}},
    {.name = "zrevrangebyscore", .handler = command_zrevrangebyscore, .arity = -4, .flags = STAGED,
     .types = SORTED_SETS, .keys = {KEY(1, READ)},
     .docs = {"sorted-set", "key max min [WITHSCORES] [LIMIT offset count]",
              "ZRANGE with BYSCORE and REV"}},
    {.name = "zrangebylex", .handler = command_zrangebylex, .arity = -4, .flags = STAGED,
     .types = SORTED_SETS, .keys = {KEY(1, READ)},
     .docs = {"sorted-set", "key min max [LIMIT offset count]", "ZRANGE with BYLEX"}},
    {.name = "zrevrangebylex", .handler = command_zrevrangebylex, .arity = -4, .flags = STAGED,
     .types = SORTED_SETS, .keys = {KEY(1, READ)},
     .docs = {"sorted-set", "key max min [LIMIT offset count]", "ZRANGE with BYLEX and REV"}},
    {.name = "zcount", .handler = command_zcount, .arity = 4, .flags = STAGED | FAST,
     .types = SORTED_SETS, .keys = {KEY(1, READ)},
     .docs = {"sorted-set", "key min max", "Counts the members between two scores"}},
    {.name = "zlexcount", .handler = command_zlexcount, .arity = 4, .flags = STAGED | FAST,
     .types = SORTED_SETS, .keys = {KEY(1, READ)},
     .docs = {"sorted-set", "key min max", "Counts the members between two names"}},
    {.name = "zremrangebyrank", .handler = command_zremrangebyrank, .arity = 4, .flags = STAGED,
     .types = SORTED_SETS, .keys = {KEY(1, READ | DELETE)},
     .docs = {"sorted-set", "key start stop", "Removes the members between two ranks"}},
    {.name = "zremrangebyscore", .handler = command_zremrangebyscore, .arity = 4, .flags = STAGED,
     .types = SORTED_SETS, .keys = {KEY(1, READ | DELETE)},
     .docs = {"sorted-set", "key min max", "Removes the members between two scores"}},
    {.name = "zremrangebylex", .handler = command_zremrangebylex, .arity = 4, .flags = STAGED,
     .types = SORTED_SETS, .keys = {KEY(1, READ | DELETE)},
     .docs = {"sorted-set", "key min max", "Removes the members between two names"}},
    {0},
};
/* clang-format on */
