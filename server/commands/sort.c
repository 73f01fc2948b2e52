/* SORT and SORT_RO. */
#include "core/types/sort.h"

#include "core/types/list.h"
#include "server/commands/elements.h"

struct sort_query {
    struct sort_order order;
    struct slice *patterns; /* of what is given for each element */
    size_t pattern_count;
    const struct slice *destination; /* or NULL */
};

/* Takes the option at `*at` with its arguments. If it is wrong, replies so and returns false. */
static bool parse_option(struct call *call, size_t *at, struct sort_query *query) {
    struct sort_order *order = &query->order;
    struct slice option = call->argv[*at];
    size_t left = call->argc - *at - 1;
    if (text_is(option, "asc") || text_is(option, "desc")) {
        order->descending = text_is(option, "desc");
    } else if (text_is(option, "alpha")) {
        order->as_text = true;
    } else if (text_is(option, "limit") && left >= 2) {
        int64_t offset, count;
        if (!call_integer(call, call->argv[++*at], &offset) ||
            !call_integer(call, call->argv[++*at], &count))
            return false;
        order->offset = offset < 0 ? 0 : (uint64_t)offset;
        order->count = (uint64_t)count; /* a negative one is as good as all */
    } else if (text_is(option, "store") && left && call->access & KEY_WRITE) {
        query->destination = &call->argv[++*at];
    } else if (text_is(option, "by") && left) {
        order->by = call->argv[++*at];
        order->unsorted |= !memchr(order->by.data, '*', order->by.length);
    } else if (text_is(option, "get") && left) {
        query->patterns[query->pattern_count++] = call->argv[++*at];
    } else {
        call_syntax_error(call);
        return false;
    }
    return true;
}

/* Adds what the patterns name to `result`, or if that is NULL replies with it. */
static void give_values(struct call *call, const struct sort_query *query, struct sorting *sorting,
                        struct collection *result) {
    for (size_t i = 0; i < sorting->count; i++) {
        if (call->reply->buffer.failed || call_workspace(call)->halted) return;
        for (size_t j = 0; j < query->pattern_count; j++) {
            struct slice value =
                sort_look_up(sorting, query->patterns[j], sorting->elements[i].element);
            if (result)
                list_insert(result, collection_count(result), value.data ? value : slice_of(""));
            else if (value.data)
                reply_bulk(call->reply, value);
            else
                reply_null(call->reply);
        }
    }
}

static void store_values(struct call *call, const struct sort_query *query,
                         struct sorting *sorting) {
    struct workspace *work = call_workspace(call);
    struct pager_key *key = workspace_allocate(work, sizeof *key);
    if (!key) return;
    pager_key_init(call->pager, key, call->database, *query->destination);
    struct collection *result = collection_create(work, key, TYPE_LIST);
    give_values(call, query, sorting, result);
    reply_count_of(call, result);
}

static void command_sort(struct call *call) {
    struct sort_query query = {
        .order.count = UINT64_MAX,
        .patterns = workspace_allocate(call_workspace(call), call->argc * sizeof *query.patterns)};
    if (!query.patterns) return;
    for (size_t i = 2; i < call->argc; i++)
        if (!parse_option(call, &i, &query)) return;
    if (!query.pattern_count) query.patterns[query.pattern_count++] = slice_of("#");
    /* The keys that its patterns name may have changes that are not safe yet. */
    client_hold_replies(call->client, HOLD_FOR_COMMIT);

    struct collection *collection = call_open(call, 0);
    /* As in Redis, a set that is stored or given to a script is sorted by its members, as it has no
     * order of its own. */
    if (query.order.unsorted && collection->type == TYPE_SET &&
        (query.destination || call->client->caller)) {
        query.order.unsorted = false;
        query.order.as_text = true;
        query.order.by = (struct slice){0};
    }
    struct sorting sorting;
    sort_collection(&sorting, collection, &query.order);
    if (sorting.not_numbers) {
        reply_error(call->reply, "ERR One or more scores can't be converted into double");
    } else if (query.destination) {
        store_values(call, &query, &sorting);
    } else {
        reply_array(call->reply, sorting.count * query.pattern_count);
        give_values(call, &query, &sorting, NULL);
    }
}

/* If STORE is given more than once, the last one counts. */
static size_t find_destination(const struct slice *argv, size_t argc) {
    size_t found = 0;
    for (size_t i = 2; i + 1 < argc; i++) {
        if (text_is(argv[i], "store"))
            found = ++i;
        else if (text_is(argv[i], "by") || text_is(argv[i], "get"))
            i++;
    }
    return found;
}

/* --- Rows ------------------------------------------------------------------------------------- */

/* clang-format off */
const struct command sort_commands[] = {
    {.name = "sort", .handler = command_sort, .arity = -2, .flags = STAGED | GROWS,
     .types = LISTS | SETS | SORTED_SETS, .keys = {KEY(1, READ), UNNAMED(WRITE)},
     .optional_key = find_destination, .events.name = "sortstore",
     .docs = {"generic",
              "key [BY pattern] [LIMIT offset count] [GET pattern ...] [ASC|DESC] [ALPHA] [STORE newkey]",
              "Sorts a list, a set or a sorted set"}},
    {.name = "sort_ro", .handler = command_sort, .arity = -2, .flags = STAGED,
     .types = LISTS | SETS | SORTED_SETS, .keys = {KEY(1, READ)},
     .docs = {"generic",
              "key [BY pattern] [LIMIT offset count] [GET pattern ...] [ASC|DESC] [ALPHA]",
              "SORT that cannot store"}},
    {0},
};
/* clang-format on */
