/* Taking elements from the ends of lists, and moving them between lists. */
#include "core/types/list.h"
#include "server/commands/pops.h"

static const char *const ends[] = {"left", "right"};

/* --- Popping ---------------------------------------------------------------------------------- */

static inline void pop_one(struct call *call, struct collection *list, bool right) {
    if (!collection_seek(list, right ? collection_count(list) - 1 : 0)) {
        reply_null(call->reply);
        return;
    }
    reply_element(call, list, NAME_ONLY);
    list_remove_current(list);
}

static void pop_array(struct call *call, struct collection *list, uint64_t count, bool right) {
    struct ranks ranks = ranks_at_end(list, count, right);
    reply_array(call->reply, ranks.count);
    reply_elements(call, list, ranks, right, NAME_ONLY);
    list_remove_range(list, ranks.first, ranks.count);
}

static void pop_from_key(struct call *call, bool right) {
    int64_t count;
    if (call->argc == 2) {
        pop_one(call, call_open(call, 0), right);
    } else if (call->argc > 3) {
        call_arity_error(call);
    } else if (call_integer_from(call, call->argv[2], 0, NOT_POSITIVE_ERROR, &count)) {
        struct collection *list = call_open(call, 0);
        if (collection_count(list))
            pop_array(call, list, (uint64_t)count, right);
        else
            reply_null_array(call->reply);
    }
}

static void command_lpop(struct call *call) {
    pop_from_key(call, false);
}

static void command_rpop(struct call *call) {
    pop_from_key(call, true);
}

/* The start of a reply that has the key and one thing more. */
static void reply_with_key(struct call *call, const struct collection *list) {
    reply_array(call->reply, 2);
    reply_bulk(call->reply, list->key->name);
}

static void pop_or_block(struct call *call, bool right) {
    uint64_t timeout_ms;
    if (!pop_parse_timeout(call, call->argv[call->argc - 1], &timeout_ms)) return;
    struct collection *list = pop_choose_key(call, timeout_ms);
    if (!list) return;
    reply_with_key(call, list);
    pop_one(call, list, right);
}

static void command_blpop(struct call *call) {
    pop_or_block(call, false);
}

static void command_brpop(struct call *call) {
    pop_or_block(call, true);
}

static void command_lmpop(struct call *call) {
    struct multi_pop asked;
    struct collection *list =
        pop_parse_multi(call, ends, &asked) ? pop_choose_key(call, asked.timeout_ms) : NULL;
    if (!list) return;
    call->events.name = asked.from_end ? "rpop" : "lpop";
    reply_with_key(call, list);
    pop_array(call, list, asked.count, asked.from_end);
}

/* --- Moving ----------------------------------------------------------------------------------- */

/* The timeout of a blocking form is its last argument. */
static void move(struct call *call, bool from_right, bool to_right) {
    uint64_t timeout_ms = 0;
    if (call->command->flags & COMMAND_BLOCKS &&
        !pop_parse_timeout(call, call->argv[call->argc - 1], &timeout_ms))
        return;
    struct collection *from = call_open(call, 0);
    if (!collection_count(from)) {
        if (!pop_block(call, 1, timeout_ms)) reply_null(call->reply);
        return;
    }
    call->events.source = from_right ? "rpop" : "lpop";
    call->events.name = to_right ? "rpush" : "lpush";
    struct collection *to = keys_equal(&call->keys[0], &call->keys[1]) ? from : call_open(call, 1);
    if (!collection_seek(from, from_right ? collection_count(from) - 1 : 0)) return;
    struct slice element = workspace_copy(call_workspace(call), collection_name(from));
    list_remove_current(from);
    list_insert(to, to_right ? collection_count(to) : 0, element);
    reply_bulk(call->reply, element);
}

static void command_lmove(struct call *call) {
    bool from_right, to_right;
    if (pop_parse_end(call, call->argv[3], ends, &from_right) &&
        pop_parse_end(call, call->argv[4], ends, &to_right))
        move(call, from_right, to_right);
}

static void command_rpoplpush(struct call *call) {
    move(call, true, false);
}

/* --- Rows ------------------------------------------------------------------------------------- */

/* clang-format off */
const struct command list_pop_commands[] = {
    {.name = "lpop", .handler = command_lpop, .arity = -2, .flags = STAGED | FAST,
     .types = LISTS, .keys = {KEY(1, READ | DELETE)},
     .docs = {"list", "key [count]", "Removes and returns the first elements"}},
    {.name = "rpop", .handler = command_rpop, .arity = -2, .flags = STAGED | FAST,
     .types = LISTS, .keys = {KEY(1, READ | DELETE)},
     .docs = {"list", "key [count]", "Removes and returns the last elements"}},
    {.name = "lmpop", .handler = command_lmpop, .arity = -4, .flags = STAGED,
     .types = LISTS, .keys = {KEYS_COUNTED_AT(1, READ | DELETE)},
     .docs = {"list", "numkeys key [key ...] LEFT|RIGHT [COUNT count]",
              "Pops from the first list that has elements"}},
    {.name = "lmove", .handler = command_lmove, .arity = 5, .flags = STAGED | GROWS,
     .types = LISTS, .keys = {KEY(1, READ | DELETE), KEY(2, READ | WRITE)},
     .docs = {"list", "key newkey LEFT|RIGHT LEFT|RIGHT",
              "Moves an element from an end of one list to an end of another"}},
    {.name = "rpoplpush", .handler = command_rpoplpush, .arity = 3, .flags = STAGED | GROWS,
     .types = LISTS, .keys = {KEY(1, READ | DELETE), KEY(2, READ | WRITE)},
     .docs = {"list", "key newkey", "LMOVE from the right to the left"}},
    {.name = "blpop", .handler = command_blpop, .arity = -3, .flags = STAGED | BLOCKS | NO_SCRIPT,
     .types = LISTS, .keys = {KEYS_BEFORE_LAST(READ | DELETE)}, .events.name = "lpop",
     .docs = {"list", "key [key ...] seconds", "Pops the first element, or waits for one"}},
    {.name = "brpop", .handler = command_brpop, .arity = -3, .flags = STAGED | BLOCKS | NO_SCRIPT,
     .types = LISTS, .keys = {KEYS_BEFORE_LAST(READ | DELETE)}, .events.name = "rpop",
     .docs = {"list", "key [key ...] seconds", "Pops the last element, or waits for one"}},
    {.name = "blmpop", .handler = command_lmpop, .arity = -5, .flags = STAGED | BLOCKS,
     .types = LISTS, .keys = {KEYS_COUNTED_AT(2, READ | DELETE)},
     .docs = {"list", "seconds numkeys key [key ...] LEFT|RIGHT [COUNT count]",
              "LMPOP that waits"}},
    {.name = "blmove", .handler = command_lmove, .arity = 6,
     .flags = STAGED | BLOCKS | GROWS | NO_SCRIPT,
     .types = LISTS, .keys = {KEY(1, READ | DELETE), KEY(2, READ | WRITE)},
     .docs = {"list", "key newkey LEFT|RIGHT LEFT|RIGHT seconds", "LMOVE that waits"}},
    {.name = "brpoplpush", .handler = command_rpoplpush, .arity = 4,
     .flags = STAGED | BLOCKS | GROWS | NO_SCRIPT,
     .types = LISTS, .keys = {KEY(1, READ | DELETE), KEY(2, READ | WRITE)},
     .docs = {"list", "key newkey seconds", "RPOPLPUSH that waits"}},
    {0},
};
/* clang-format on */
