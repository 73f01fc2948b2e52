/* A script's commands on hashes, sets, sorted sets and lists. */
#include "tests/soak/draft.h"

enum { LONGEST_SEARCH = 40 };

/* It is usually of the same type, and never one that expires soon. */
static unsigned partner_of(struct draft *draft, unsigned key, enum value_type type) {
    bool any_type = !below(draft, 4);
    for (unsigned i = 0; i < LONGEST_SEARCH; i++) {
        unsigned partner = any_key(draft);
        struct state state = state_of(draft, partner);
        if (!state_is_mortal(state) && (any_type || state.type == type)) return partner;
    }
    return key;
}

static void send_action(struct draft *draft, const struct action *action, const unsigned *keys) {
    struct text names[ACTION_KEYS];
    for (size_t i = 0; i < ACTION_KEYS; i++) names[i] = ledger_name(draft->ledger, keys[i]);
    size_t length;
    char *command = action_format(
        action, (const char *[]){names[0].data, names[1].data, names[2].data}, &length);
    REQUIRE(redisAppendFormattedCommand(draft->redis, command, length) == REDIS_OK);
    free(command);
    draft->step->bytes += length;
}

static void queue_action(struct draft *draft, const struct action *action, unsigned key) {
    unsigned keys[ACTION_KEYS] = {key, key, key};
    struct contents strings[ACTION_KEYS], *contents[ACTION_KEYS];
    for (size_t i = 0; i < ACTION_KEYS; i++) {
        if (i && i < action_key_count(action)) keys[i] = partner_of(draft, key, action->type);
        struct state state = state_of(draft, keys[i]);
        strings[i] = (struct contents){TYPE_STRING, 1, NULL};
        contents[i] = state.length && state.type == TYPE_STRING
                          ? &strings[i]
                          : &draft->ledger->accounts[keys[i]].contents;
    }
    send_action(draft, action, keys);
    struct expectation *expected = expect(draft, action_pattern(action), key);
    expected->kind = EXPECT_ANSWER;
    expected->action = *action;
    expected->answer = action_apply(action, contents, NULL);
    for (size_t i = 0; i < action_key_count(action); i++) {
        if (!action_has_written(action, i, expected->answer)) continue;
        struct account *account = &draft->ledger->accounts[keys[i]];
        if (contents[i] == &strings[i]) account->contents = strings[i]; /* a STORE replaced it */
        uint64_t expiry = action_stores(action) ? 0 : account->sent.expiry;
        change(draft, keys[i], state_of_contents(&account->contents, expiry))->rewrites = true;
    }
}

void queue_collection_edit(struct draft *draft, unsigned key) {
    struct script *script = draft->script;
    enum value_type type = state_of(draft, key).type;
    if (type == TYPE_STRING) type = (enum value_type)(TYPE_HASH + below(draft, NEWEST_TYPE));
    struct action action;
    do
        action = action_choose(&script->random, type, &draft->ledger->accounts[key].contents,
                               script->most_items);
    while (action.is_random);
    queue_action(draft, &action, key);
}

void queue_collection_filling(struct draft *draft, unsigned key, enum value_type type) {
    struct action action =
        action_choose_filling(&draft->script->random, type, draft->script->most_items);
    queue_action(draft, &action, key);
}

void queue_collection_read(struct draft *draft, unsigned key) {
    struct state state = state_of(draft, key);
    queue_action(draft, &(struct action){.kind = ACTION_READ, .type = state.type}, key);
    draft->step->bytes += state.length;
}
