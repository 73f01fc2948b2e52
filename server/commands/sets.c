/* Sets. algebra.c has the commands that combine them. */
#include "core/types/set.h"
#include "server/commands/elements.h"

static void command_sadd(struct call *call) {
    struct collection *set = call_open(call, 0);
    int64_t added = 0;
    for (size_t i = 2; i < call->argc; i++) added += set_add(set, call->argv[i]);
    reply_integer(call->reply, added);
}

static void command_smembers(struct call *call) {
    struct collection *set = call_open(call, 0);
    reply_set(call->reply, collection_count(set));
    reply_all_elements(call, set, NAME_ONLY);
}

static void command_smismember(struct call *call) {
    struct collection *set = call_open(call, 0);
    reply_array(call->reply, call->argc - 2);
    for (size_t i = 2; i < call->argc; i++)
        reply_integer(call->reply, dictionary_find(set, call->argv[i]));
}

static void command_smove(struct call *call) {
    struct collection *from = call_open(call, 0);
    struct slice member = call->argv[3];
    if (!collection_count(from) || keys_equal(&call->keys[0], &call->keys[1])) {
        reply_integer(call->reply, dictionary_find(from, member));
        return;
    }
    struct collection *to = call_open(call, 1);
    bool moved = dictionary_remove(from, member);
    if (moved) (void)set_add(to, member);
    reply_integer(call->reply, moved);
}

static void pop_members(struct call *call, struct collection *set, uint64_t count) {
    if (count == collection_count(set)) {
        reply_all_elements(call, set, NAME_ONLY);
        collection_clear(set);
        return;
    }
    struct workspace *work = call_workspace(call);
    for (; count && !work->halted && !call->reply->buffer.failed; count--) {
        if (!collection_seek(set, workspace_random(work, collection_count(set)))) continue;
        reply_element(call, set, NAME_ONLY);
        set_remove_current(set);
    }
}

static void command_spop(struct call *call) {
    int64_t asked = 1;
    if (call->argc > 3) {
        call_syntax_error(call);
        return;
    }
    if (call->argc == 3 && !call_integer_from(call, call->argv[2], 0, NOT_POSITIVE_ERROR, &asked))
        return;
    struct collection *set = call_open(call, 0);
    uint64_t count = min_u64((uint64_t)asked, collection_count(set));
    if (call->argc == 3)
        reply_set(call->reply, count);
    else if (!count)
        reply_null(call->reply);
    pop_members(call, set, count);
}

/* --- Rows ------------------------------------------------------------------------------------- */

/* clang-format off */
const struct command set_commands[] = {
    {.name = "sadd", .handler = command_sadd, .arity = -3, .flags = STAGED | GROWS | FAST,
     .types = SETS, .keys = {KEY(1, READ | WRITE)},
     .docs = {"set", "key member [member ...]", "Adds members, and counts the new ones"}},
    {.name = "srem", .handler = command_remove_elements, .arity = -3, .flags = STAGED | FAST,
     .types = SETS, .keys = {KEY(1, READ | DELETE)},
     .docs = {"set", "key member [member ...]", "Removes members"}},
    {.name = "scard", .handler = command_count_elements, .arity = 2, .flags = STAGED | FAST,
     .types = SETS, .keys = {KEY(1, READ)},
     .docs = {"set", "key", "Counts the members"}},
    {.name = "sismember", .handler = command_has_element, .arity = 3, .flags = STAGED | FAST,
     .types = SETS, .keys = {KEY(1, READ)},
     .docs = {"set", "key member", "Says whether something is a member"}},
    {.name = "smismember", .handler = command_smismember, .arity = -3, .flags = STAGED | FAST,
     .types = SETS, .keys = {KEY(1, READ)},
     .docs = {"set", "key member [member ...]", "The same for several"}},
    {.name = "smembers", .handler = command_smembers, .arity = 2, .flags = STAGED,
     .types = SETS, .keys = {KEY(1, READ)},
     .docs = {"set", "key", "Returns all members"}},
    {.name = "smove", .handler = command_smove, .arity = 4, .flags = STAGED | FAST,
     .types = SETS, .keys = {KEY(1, READ | DELETE), KEY(2, READ | WRITE)},
     .events = {.name = "sadd", .source = "srem"},
     .docs = {"set", "key newkey member", "Moves a member to another set"}},
    {.name = "spop", .handler = command_spop, .arity = -2, .flags = STAGED | FAST,
     .types = SETS, .keys = {KEY(1, READ | DELETE)},
     .docs = {"set", "key [count]", "Removes and returns random members"}},
    {.name = "srandmember", .handler = command_pick_elements, .arity = -2, .flags = STAGED,
     .types = SETS, .keys = {KEY(1, READ)},
     .docs = {"set", "key [count]", "Returns random members"}},
    {.name = "sscan", .handler = command_scan_elements, .arity = -3, .flags = STAGED,
     .types = SETS, .keys = {KEY(1, READ)},
     .docs = {"set", "key cursor [MATCH pattern] [COUNT count]",
              "Lists some members, and where to go on"}},
    {0},
};
/* clang-format on */
