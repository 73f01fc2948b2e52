/* BITOP. Short sources are read beforehand and combined at once. Long ones are combined in steps,
 * as a draft, after which the command runs again and stores the result. */
#include "core/types/string/combination.h"
#include "server/client_memory.h"
#include "server/commands/rows.h"

/* Returns the error in the arguments, or NULL. */
static const char *parse_formula(const struct call *call, struct bit_formula *formula) {
    static const char *const names[] = {
        [BITS_AND] = "and", [BITS_OR] = "or", [BITS_XOR] = "xor", [BITS_NOT] = "not"};
    *formula = (struct bit_formula){BITS_AND, call->keys, call->keys + 1, call->key_count - 1};
    while (!text_is(call->argv[1], names[formula->operation]))
        if (formula->operation++ == BITS_NOT) return "ERR syntax error";
    bool too_many = formula->operation == BITS_NOT && formula->count > 1;
    return too_many ? "ERR BITOP NOT must be called with a single source key." : NULL;
}

/* Whether a source of this length is too long to be read beforehand with the others. A transaction
 * would block on what it has not read, so it reads more. */
static bool is_long(const struct call *call, uint64_t length) {
    uint64_t all = length * (call->key_count - 1);
    return call->atomic ? all > client_memory_share(call->server, SHARE_UNSIZED)
                        : call_streams(call, all);
}

static struct byte_range part_bitop(const struct call *call, uint64_t length) {
    const struct combination *draft = call->client->drafts.combination;
    if (draft) length = min_u64(length, combination_head_bytes(draft));
    return (struct byte_range){0, is_long(call, length) ? 0 : length};
}

/* The draft, if there is one that can be used. Any other is given up, to free its room. */
static struct combination *current_draft(const struct call *call,
                                         const struct bit_formula *formula) {
    struct drafts *drafts = &call->client->drafts;
    if (drafts->combination && !combination_is_current(drafts->combination, formula))
        drafts_release(drafts, call->pager);
    return drafts->combination;
}

static bool sources_are_strings(const struct call *call) {
    for (size_t i = 1; i < call->key_count; i++) {
        const struct entry *entry = keyspace_find(call->keyspace, &call->keys[i]);
        if (entry && entry->type != TYPE_STRING) return false;
    }
    return true;
}

static void plan_bitop(const struct call *call) {
    struct bit_formula formula;
    /* In a transaction, an earlier command may change a source's type. */
    if (!parse_formula(call, &formula) && (call->atomic || sources_are_strings(call)))
        combination_plan(call->keyspace, &formula, current_draft(call, &formula));
}

static bool has_long_source(const struct call *call) {
    for (size_t i = 1; i < call->key_count; i++) {
        const struct paged_value *value = pager_paged_value(call->pager, &call->keys[i]);
        if (value && is_long(call, value->length)) return true;
    }
    return false;
}

static struct combination *open_combination(const struct call *call,
                                            const struct bit_formula *formula) {
    return combination_open(call->keyspace, formula,
                            client_memory_share(call->server, SHARE_UNSIZED));
}

/* True if it has begun a draft. It tries only once, so that a busy source cannot starve it. */
static bool begin_draft(struct call *call, const struct bit_formula *formula) {
    struct drafts *drafts = &call->client->drafts;
    if (call->atomic || drafts->tried_combination || !has_long_source(call)) return false;
    /* Using the short sources keeps them from being evicted to make room for the draft. */
    struct pager_value value;
    for (size_t i = 0; i < formula->count; i++)
        if (call_key_exists(call, &formula->sources[i]))
            (void)keyspace_get(call->keyspace, &formula->sources[i], &value);
    drafts->tried = drafts->tried_combination = true;
    drafts->combination = open_combination(call, formula);
    return drafts->combination != NULL;
}

static void command_bitop(struct call *call) {
    struct bit_formula formula;
    const char *error = parse_formula(call, &formula);
    if (error) {
        reply_error(call->reply, "%s", error);
        return;
    }
    if (call_failed(call, sources_are_strings(call) ? PAGER_OK : PAGER_WRONG_TYPE)) return;
    call->again = begin_draft(call, &formula);
    if (call->again) return;
    uint64_t length = 0;
    enum pager_status status = PAGER_ABSENT;
    struct drafts *drafts = &call->client->drafts;
    if (drafts->combination) {
        status = combination_store(drafts->combination, &formula, &length);
        /* The reservation covers only the head, so starting afresh needs a new one. */
        call->again = status == PAGER_ABSENT;
        drafts_release(drafts, call->pager);
        if (call->again) return;
    }
    while (status == PAGER_ABSENT) { /* each time, one more source is known to be lost */
        struct combination *combination = open_combination(call, &formula);
        status = combination ? combination_store(combination, &formula, &length) : PAGER_NO_MEMORY;
        if (combination) combination_close(combination);
    }
    if (!call_failed(call, status)) reply_integer(call->reply, (int64_t)length);
}

/* clang-format off */
const struct command bitop_commands[] = {
    {.name = "bitop", .handler = command_bitop, .arity = -4, .flags = GROWS,
     .types = STRINGS, .keys = {KEY(2, WRITE | DELETE), KEYS_FROM(3, READ)}, .plan = plan_bitop,
     .part = part_bitop, .events.name = "set",
     .docs = {"bitmap", "AND|OR|XOR|NOT destination key [key ...]",
              "Combines strings bit by bit, and stores the result"}},
    {0},
};
/* clang-format on */
