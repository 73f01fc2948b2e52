/* Taking the members with the lowest or the highest scores. */
#include "core/types/sorted_set.h"
#include "server/commands/pops.h"

static void pop(struct call *call, struct collection *set, struct ranks ranks, bool highest,
                enum element_form form) {
    reply_elements(call, set, ranks, highest, form);
    sorted_set_remove_range(set, ranks.first, ranks.count);
}

static void pop_from_key(struct call *call, bool highest) {
    int64_t count = 1;
    if (call->argc > 3) {
        call_syntax_error(call);
        return;
    }
    if (call->argc == 3 && !call_integer_from(call, call->argv[2], 0, NOT_POSITIVE_ERROR, &count))
        return;
    struct collection *set = call_open(call, 0);
    struct ranks ranks = ranks_at_end(set, (uint64_t)count, highest);
    enum element_form form = call->argc == 3 ? form_for(call, true) : NAME_AND_DETAIL;
    reply_element_array(call, ranks.count, form);
    pop(call, set, ranks, highest, form);
}

static void command_zpopmin(struct call *call) {
    pop_from_key(call, false);
}

static void command_zpopmax(struct call *call) {
    pop_from_key(call, true);
}

static void pop_or_block(struct call *call, bool highest) {
    uint64_t timeout_ms;
    if (!pop_parse_timeout(call, call->argv[call->argc - 1], &timeout_ms)) return;
    struct collection *set = pop_choose_key(call, timeout_ms);
    if (!set) return;
    reply_array(call->reply, 3);
    reply_bulk(call->reply, set->key->name);
    pop(call, set, ranks_at_end(set, 1, highest), highest, NAME_AND_DETAIL);
}

static void command_bzpopmin(struct call *call) {
    pop_or_block(call, false);
}

static void command_bzpopmax(struct call *call) {
    pop_or_block(call, true);
}

static void command_zmpop(struct call *call) {
    static const char *const ends[] = {"min", "max"};
    struct multi_pop asked;
    struct collection *set =
        pop_parse_multi(call, ends, &asked) ? pop_choose_key(call, asked.timeout_ms) : NULL;
    if (!set) return;
    call->events.name = asked.from_end ? "zpopmax" : "zpopmin";
    struct ranks ranks = ranks_at_end(set, asked.count, asked.from_end);
    reply_array(call->reply, 2);
    reply_bulk(call->reply, set->key->name);
    reply_array(call->reply, ranks.count);
    pop(call, set, ranks, asked.from_end, PAIR);
}

/* --- Rows ------------------------------------------------------------------------------------- */

/* clang-format off */
const struct command sorted_set_pop_commands[] = {
    {.name = "zpopmin", .handler = command_zpopmin, .arity = -2, .flags = STAGED | FAST,
     .types = SORTED_SETS, .keys = {KEY(1, READ | DELETE)},
     .docs = {"sorted-set", "key [count]", "Removes and returns the lowest members"}},
    {.name = "zpopmax", .handler = command_zpopmax, .arity = -2, .flags = STAGED | FAST,
     .types = SORTED_SETS, .keys = {KEY(1, READ | DELETE)},
     .docs = {"sorted-set", "key [count]", "Removes and returns the highest members"}},
    {.name = "zmpop", .handler = command_zmpop, .arity = -4, .flags = STAGED,
     .types = SORTED_SETS, .keys = {KEYS_COUNTED_AT(1, READ | DELETE)},
     .docs = {"sorted-set", "numkeys key [key ...] MIN|MAX [COUNT count]",
              "Pops from the first sorted set that has members"}},
    {.name = "bzpopmin", .handler = command_bzpopmin, .arity = -3,
     .flags = STAGED | BLOCKS | FAST | NO_SCRIPT,
     .types = SORTED_SETS, .keys = {KEYS_BEFORE_LAST(READ | DELETE)}, .events.name = "zpopmin",
     .docs = {"sorted-set", "key [key ...] seconds", "Pops the lowest member, or waits for one"}},
    {.name = "bzpopmax", .handler = command_bzpopmax, .arity = -3,
     .flags = STAGED | BLOCKS | FAST | NO_SCRIPT,
     .types = SORTED_SETS, .keys = {KEYS_BEFORE_LAST(READ | DELETE)}, .events.name = "zpopmax",
     .docs = {"sorted-set", "key [key ...] seconds", "Pops the highest member, or waits for one"}},
    {.name = "bzmpop", .handler = command_zmpop, .arity = -5, .flags = STAGED | BLOCKS,
     .types = SORTED_SETS, .keys = {KEYS_COUNTED_AT(2, READ | DELETE)},
     .docs = {"sorted-set", "seconds numkeys key [key ...] MIN|MAX [COUNT count]",
              "ZMPOP that waits"}},
    {0},
};
/* clang-format on */
